"""Series that follow the wall clock: a time-of-use tariff by its rules, or one profile for every day."""

import math
import re
from collections.abc import Mapping
from datetime import time, timedelta
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from dispatchqp.core.arrays import Floats, Indices, Mask
from dispatchqp.core.case.calendar import Calendar
from dispatchqp.core.case.fields import Key, as_number, custom, declare, number
from dispatchqp.core.case.structure import structure
from dispatchqp.core.errors import InputError

_MINUTES = 24 * 60
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_SAMPLES_AT_ONCE = 1_000_000


def _minute(clock: str) -> int:
    return int(clock[:2]) * 60 + int(clock[3:])


def _as_clock(value: Any) -> str:
    text = value.isoformat() if isinstance(value, time) else value
    match = re.fullmatch(r"\s*([0-9]{1,2}):([0-5][0-9])(?::00)?\s*", text) if isinstance(text, str) else None
    if not match or _minute(clock := f"{int(match[1]):02}:{match[2]}") > _MINUTES:
        raise ValueError('must be a time of day from "00:00" to "24:00"')
    return clock


def _weekday(name: str) -> int:
    for position, weekday in enumerate(_WEEKDAYS):
        if len(name) >= 3 and weekday.startswith(name):
            return position
    raise ValueError(f'{name!r} is no day of the week; write days such as "sat", "mon-fri" or "mon,wed,fri-sun"')


def _weekdays(days: str) -> list[int]:
    """Monday is 0. A range may pass the end of the week."""
    chosen: list[int] = []
    for part in days.lower().split(","):
        ends = [_weekday(name.strip()) for name in re.split("[-–]", part, maxsplit=1)]
        chosen += [(ends[0] + later) % 7 for later in range((ends[-1] - ends[0]) % 7 + 1)]
    return chosen


def _as_days(value: Any) -> str:
    days = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    _weekdays(days)
    return days


def _as_months(value: Any) -> tuple[int, ...]:
    months = value if isinstance(value, list | tuple | range) else [value]
    if not months or not all(item is not True and item in range(1, 13) for item in months):
        raise ValueError("must be a list of months, each from 1 to 12")
    return tuple(map(int, months))


@attrs.frozen(kw_only=True)
class Rule:
    """When one value applies. A key that is left out matches always."""

    start: str = declare(Key(spelling="from", doc="Time of day at which it begins"), _as_clock, "00:00")
    to: str = custom(_as_clock, "24:00", doc="Time of day at which it ends; it may lie past midnight")
    days: str | None = custom(_as_days, None, doc='Days of the week, such as "mon-fri" or "sat,sun"')
    months: tuple[int, ...] | None = custom(_as_months, None, doc="Months, from 1 to 12")
    value: float = number(absent=math.inf, doc="The series' value then")

    def __attrs_post_init__(self) -> None:
        if self.start == self.to or (self.start, self.to) == ("24:00", "00:00"):
            raise InputError(f"is {self.to!r}, the same time as `from`; for the whole day, leave both out", "to")

    def matches(self, dates: NDArray[np.datetime64], minute: Indices) -> Mask:
        """Whether it applies at each of these local dates and minutes of the day."""
        begun, ended = minute >= _minute(self.start), minute >= _minute(self.to)
        matches: Mask = begun & ~ended if self.start < self.to else begun | ~ended
        if self.days:
            matches &= np.is_busday(dates, np.isin(np.arange(7), _weekdays(self.days)).tolist())
        if self.months:
            matches &= np.isin(dates.astype("datetime64[M]").astype(np.int64) % 12 + 1, self.months)
        return matches


def _as_rules(value: Any) -> tuple[Rule, ...]:
    if not isinstance(value, list | tuple):
        raise ValueError('must be a list of rules such as { from = "17:00", to = "20:00", value = 0.4 }')
    rules = []
    for position, item in enumerate(value, 1):
        try:
            rules.append(structure(Rule, item))
        except InputError as error:
            raise error.within(f"#{position}") from None
    return tuple(rules)


def _as_profile(value: Any) -> tuple[float, ...]:
    if isinstance(value, str | Mapping) or not hasattr(value, "__len__") or not len(value):
        raise ValueError("must be a list of numbers")
    minutes, left = divmod(_MINUTES, len(value))
    if left or (minutes % 15 and 60 % minutes):
        advice = "give a number such as 4, 24, 48, 96 or 288"
        raise ValueError(f"{len(value)} values do not divide the day at even times of the clock; {advice}")
    try:
        return tuple(as_number(item, Key(absent=math.inf)) for item in value)
    except ValueError as error:
        raise ValueError(f"each value {error}") from None


@attrs.frozen(kw_only=True)
class ClockSeries:
    """A series that depends on the local time alone."""

    default: float | None = number("", None, absent=math.inf, doc="The value where no rule applies")
    daily: tuple[float, ...] | None = custom(_as_profile, None, doc="Or values for equal parts of the clock's 24 hours")
    rules: tuple[Rule, ...] = custom(_as_rules, (), doc="Other values at certain times; a later rule wins")

    def __attrs_post_init__(self) -> None:
        if (self.default is None) == (self.daily is None):
            raise InputError("needs either `default` or `daily`, and not both, for the times when no rule applies")

    def within(self, key: Key) -> "ClockSeries":
        """Itself, once every value is known to lie in the key's range."""
        named = [("daily" if self.daily else "default", value) for value in self._base]
        named += [(f"rules.#{position}.value", rule.value) for position, rule in enumerate(self.rules, 1)]
        for name, value in named:
            try:
                as_number(value, key)
            except ValueError as error:
                raise InputError(f"holds {value:g}, but {error}", name) from None
        return self

    def at(self, calendar: Calendar, steps: Indices) -> Floats:
        """Its value in any steps of a case with dates. A step within which it changes gets its mean."""
        assert calendar.start is not None
        edges = [_minute(clock) for rule in self.rules for clock in (rule.start, rule.to)]
        # Clocks move by whole half hours, so no part that is shorter holds a change of value.
        minutes = math.gcd(30, _MINUTES // len(self._base), calendar.start.minute, *edges)
        seconds = math.gcd(60 * minutes, round(calendar.step.total_seconds()))
        parts = round(calendar.step / timedelta(seconds=seconds))
        finer = attrs.evolve(calendar, step=calendar.step / parts)
        means = []
        for some in np.array_split(steps, steps.size * parts // _SAMPLES_AT_ONCE + 1):
            values = self._values(finer.wall_clock((some[:, None] * parts + np.arange(parts)).ravel()))
            values = values.reshape(-1, parts)
            means.append(np.where((values == values[:, :1]).all(axis=1), values[:, 0], values.mean(axis=1)))
        return np.concatenate(means)

    @property
    def _base(self) -> tuple[float, ...]:
        return self.daily or (self.default or 0.0,)

    def _values(self, moments: NDArray[np.datetime64]) -> Floats:
        dates = moments.astype("datetime64[D]")
        minute = (moments - dates) // np.timedelta64(1, "m")
        values: Floats = np.array(self._base)[minute * len(self._base) // _MINUTES]
        for rule in self.rules:
            values[rule.matches(dates, minute)] = rule.value
        return values


def follows_clock(value: Any) -> bool:
    """Whether a series is given in this form."""
    is_table = isinstance(value, Mapping) and "file" not in value
    return isinstance(value, ClockSeries) or (is_table and not value.keys().isdisjoint(("default", "daily", "rules")))
