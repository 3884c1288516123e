"""The `forecast` of a series: its key, and its values by the step from which each is known."""

import functools
import re
from collections.abc import Mapping
from datetime import datetime, time, timedelta
from typing import Any

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats, Indices
from dispatchqp.core.case.calendar import Calendar
from dispatchqp.core.case.dated_index import stamps_of
from dispatchqp.core.case.fields import custom, flag
from dispatchqp.core.case.structure import given_keys
from dispatchqp.core.errors import InputError

ALWAYS = -(2**30)
"""The step from which a value is known that always was."""
_LONGEST_STAND_IN_DAYS = 366


def forecast_key() -> Any:
    """The key `forecast` of a series. Its table is checked when the series is read."""
    return custom(_as_forecast, None, doc="Your own [forecast](forecasts.md) of the series, which makes it uncertain")


def uncertain_key() -> Any:
    """The key `uncertain` of a series. It is declared after `forecast`, which sets it."""
    has_forecast: Any = attrs.Factory(lambda series: series.forecast is not None, takes_self=True)
    return flag(has_forecast, doc="Hides the future from the forecasting controllers; true where there is a forecast")


def _as_forecast(value: Any) -> dict[str, Any]:
    if attrs.has(type(value)):
        value = given_keys(value)
    if hasattr(value, "to_numpy") or isinstance(value, list | tuple | np.ndarray):
        value = {"values": value}
    if not isinstance(value, Mapping) or not value:
        raise ValueError('must be a table such as { column = "day_ahead" }, or a pandas series')
    table = {key: item for key, item in value.items() if item is not None}
    if "values" in table:
        table = _dates_of(table["values"]) | table
        table |= {key: _listed(table[key], key) for key in ("stamps", "issued", "values") if key in table}
    if "published" in table:
        table["published"] = _time_of_day(table["published"])
        if "issued" in table:
            raise InputError("cannot stand beside `issued`; keep the one that says when a value is known", "published")
    return table


def _dates_of(values: Any) -> dict[str, Any]:
    """A pandas series brings its stamps, and in a first level of dates, or one named so, the times of issue."""
    index: Any = getattr(values, "index", None)
    if getattr(index, "nlevels", 1) == 2:
        first = list(index.names).index("issued") if "issued" in index.names else 0
        issued, stamps = (stamps_of(index.get_level_values(level)) for level in (first, 1 - first))
        if issued is not None and stamps is not None:
            return {"issued": issued, "stamps": stamps}
    return {} if (stamps := stamps_of(index)) is None else {"stamps": stamps}


def _listed(items: Any, key: str) -> tuple[Any, ...]:
    if isinstance(items, str | Mapping) or not hasattr(items, "__len__") or getattr(items, "ndim", 1) != 1:
        raise InputError("must be a list, with one entry for each value of the forecast", key)
    listed = []
    for position, item in enumerate(items, 1):
        try:
            listed.append(float(item) if key == "values" else _moment(item))
        except (TypeError, ValueError):
            wanted = "a number" if key == "values" else "a date and time"
            raise InputError(f"entry {position} is {item!r}, but must be {wanted}", key) from None
    return tuple(listed)


def _moment(item: Any) -> datetime:
    if item != item:
        raise ValueError
    if hasattr(item, "to_pydatetime"):
        item = item.to_pydatetime()
    return item if isinstance(item, datetime) else datetime.fromisoformat(str(item))


def _time_of_day(value: Any) -> str:
    text = value.isoformat() if isinstance(value, time) else str(value)
    if not (match := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(:00)?", text.strip())):
        raise InputError(f'is {value!r}, but must be a local time of day such as "14:00"', "published")
    return f"{match[1]:0>2}:{match[2]}"


@attrs.frozen(eq=False, slots=False)
class Vintages:
    """Every value that was forecast for a step, in order of step and then of `known`. History's steps are negative."""

    step: Indices
    known: Indices
    """The first step at whose start the value was known."""
    values: Floats
    calendar: Calendar

    def as_of(self, now: Indices, steps: Indices) -> Floats:
        """The forecast of `steps` at the start of the steps `now`; the two broadcast. NaN where nothing is known.

        Beyond what is known, the same time of the last known day stands in, else the last known step.
        """
        now, steps = np.broadcast_arrays(now, steps)
        shape, now, steps = now.shape, now.ravel(), steps.ravel()
        values = self.stated(now, steps)
        lacking = np.flatnonzero(np.isnan(values))
        earlier = steps[lacking]
        for _ in range(_LONGEST_STAND_IN_DAYS):
            if not lacking.size:
                break
            earlier = earlier - self._day_back[np.clip(earlier - self.step[0], 0, len(self._day_back) - 1)]
            values[lacking] = self.stated(now[lacking], earlier)
            go_on = np.isnan(values[lacking]) & (earlier > self.step[0])
            lacking, earlier = lacking[go_on], earlier[go_on]
        lacking = np.flatnonzero(np.isnan(values) & (steps >= min(self.step[0], 0)))
        values[lacking] = self._last_known(now[lacking])
        return values.reshape(shape)

    def stated(self, now: Indices, steps: Indices) -> Floats:
        """The same without stand-ins."""
        row = np.searchsorted(self._order, pair_keys(steps, now), "right") - 1
        return np.where((row >= 0) & (self.step[row] == steps), self.values[row], np.nan)

    def _last_known(self, now: Indices) -> Floats:
        by_issue = self._by_issue
        count = np.searchsorted(self.known[by_issue], now, "right")
        furthest = np.maximum.accumulate(self.step[by_issue])[count - 1]
        return np.where(count > 0, self.stated(now, furthest), np.nan)

    @functools.cached_property
    def _by_issue(self) -> Indices:
        return np.argsort(self.known, kind="stable")

    @functools.cached_property
    def _order(self) -> Indices:
        return pair_keys(self.step, self.known)

    @functools.cached_property
    def _day_back(self) -> Indices:
        """For each step from the first, how many steps ago the clocks showed the same time."""
        steps, length = np.arange(self.step[0], self.step[-1] + 1), self.calendar.step
        usual = max(round(timedelta(days=1) / length), 1)
        if self.calendar.start is None or length > timedelta(hours=1):
            return np.full(len(steps), usual)
        elapsed = self.calendar.wall_clock(steps) - self.calendar.wall_clock(steps - usual)
        moved: Indices = np.rint(elapsed / np.timedelta64(length)).astype(np.intp) - usual
        return np.maximum(usual - moved, 1)


def pair_keys(major: Indices, minor: Indices) -> Indices:
    """One integer per pair, which sorts as the pairs do."""
    return (major.astype(np.int64) << 32) + (minor - ALWAYS)
