"""When steps start, and the periods that they fall into: of elapsed time, or by the calendar of the case's zone."""

import functools
from datetime import UTC, date, datetime, time, timedelta

import attrs
import numpy as np
from numpy.typing import NDArray

from dispatchqp.core.arrays import Indices
from dispatchqp.core.case.settings import CALENDAR_PERIODS, Period

_MICROSECOND = timedelta(microseconds=1)
_NEVER = 2**40


@attrs.frozen(eq=False)
class Calendar:
    """The clock of one case. Steps count from 0."""

    step: timedelta = timedelta(hours=1)
    period: Period = timedelta(hours=24)
    start: datetime | None = None

    def moment(self, step: int) -> datetime | None:
        """When a step starts, if the case has dates."""
        start, elapsed = self.start, step * self.step
        if start is None or start.tzinfo is None:
            return start and start + elapsed
        return (start.astimezone(UTC) + elapsed).astimezone(start.tzinfo)

    def step_at(self, moment: datetime) -> float:
        """How many steps after the start a moment lies. One without a zone is in the case's."""
        assert self.start is not None
        if self.start.tzinfo is None:
            return (moment.replace(tzinfo=None) - self.start) / self.step
        moment = moment if moment.tzinfo else moment.replace(tzinfo=self.start.tzinfo)
        return (moment.astimezone(UTC) - self.start.astimezone(UTC)) / self.step

    def wall_clock(self, steps: Indices) -> NDArray[np.datetime64]:
        """What the local clocks show at the start of each step."""
        assert self.start is not None
        elapsed = steps * np.timedelta64(self.step)
        if self.start.tzinfo is None:
            return np.asarray(np.datetime64(self.start) + elapsed)
        import pandas as pd

        instants = pd.DatetimeIndex(np.datetime64(self.start.astimezone(UTC).replace(tzinfo=None)) + elapsed, tz=UTC)
        return instants.tz_convert(self.start.tzinfo).tz_localize(None).to_numpy()

    def stretch(self, steps: Indices, period: Period | None = None) -> tuple[Indices, Indices]:
        """For each step, the first step of the period in which it starts, and the first step of the next.

        Without dates, days and weeks count from the first step, and the whole case lies within one month.
        """
        period = period or self.period
        if isinstance(period, str) and self.start is not None:
            edges = self._edges(period, int(steps.min()), int(steps.max()))
            place = np.searchsorted(edges, steps, side="right")
            return np.maximum(edges[place - 1], 0), edges[place]
        if period == "month":
            return np.zeros_like(steps), np.full(steps.shape, _NEVER)
        step = self.step // _MICROSECOND
        length = (CALENDAR_PERIODS[period] if isinstance(period, str) else period) // _MICROSECOND
        number = steps * step // length
        return -(-number * length // step), -(-(number + 1) * length // step)

    def _edges(self, period: str, first: int, last: int) -> Indices:
        begins, ends = self.moment(first), self.moment(last)
        assert begins is not None
        assert ends is not None
        # A day to spare on each side, for the zones whose clocks go back across midnight.
        return _edges(self, period, begins.date() - timedelta(days=1), ends.date() + timedelta(days=1))


@functools.lru_cache(maxsize=16)
def _edges(calendar: Calendar, period: str, first: date, last: date) -> Indices:
    """The first step of each period, from the one that holds `first` to the one after `last`."""
    if period == "month":
        days = np.arange(np.datetime64(first, "M"), np.datetime64(last, "M") + 2).astype("datetime64[D]")
    else:
        length = CALENDAR_PERIODS[period].days
        monday_or_day = np.datetime64(first) - first.weekday() % length
        days = np.arange(monday_or_day, np.datetime64(last) + length + 1, length)
    steps = [calendar.step_at(datetime.combine(day, time())) for day in days.tolist()]
    return np.array(np.ceil(np.round(steps, 9)), dtype=np.int64)
