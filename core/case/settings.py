"""The tables of a case that belong to no formulation: `[time]`, `[tree]` and `[solver]`."""

import re
from collections.abc import Mapping
from datetime import date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import attrs

from dispatchqp.core.case.fields import Key, as_text, custom, declare, flag, integer, number
from dispatchqp.core.limits import MOST_STEPS

_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86400}
CALENDAR_PERIODS = {"day": timedelta(days=1), "week": timedelta(days=7), "month": timedelta(days=31)}
"""Each with its usual length."""
Period = timedelta | str
_BACKEND = Key(
    kind="text", spelling="backend", doc="Name of the backend; else piqp, and highs for the LPs that suit it"
)


def as_duration(value: Any) -> timedelta:
    """A positive duration from text such as "10min"."""
    match = re.fullmatch(r"\s*(\d{1,6}(?:\.\d+)?)\s*(s|min|h|d)\s*", value) if isinstance(value, str) else None
    duration = timedelta(seconds=float(match[1]) * _SECONDS[match[2]]) if match else value
    if not isinstance(duration, timedelta) or duration < timedelta(seconds=1):
        raise ValueError('must be a duration of a second or more, such as "1h", "10min", "30s" or "7d"')
    return duration


def as_period(value: Any) -> Period:
    """A duration, or a period of the calendar."""
    if isinstance(value, str) and value in CALENDAR_PERIODS:
        return value
    try:
        return as_duration(value)
    except ValueError as error:
        raise ValueError(f'{error}; or "day", "week" or "month", by the calendar') from None


def duration_text(duration: timedelta) -> str:
    """A duration as a case file spells it."""
    seconds = duration.total_seconds()
    unit = next((unit for unit in ("h", "min") if seconds % _SECONDS[unit] == 0), "s")
    return f"{seconds / _SECONDS[unit]:.12g}{unit}"


def _as_moment(value: Any) -> datetime:
    if isinstance(value, date):
        value = value.isoformat()
    try:
        return datetime.fromisoformat(value)
    except (TypeError, ValueError):
        raise ValueError('must be a date and time in ISO 8601, such as "2026-01-31T00:00"') from None


def _as_zone(value: Any) -> str:
    try:
        return str(ZoneInfo(value).key)
    except (TypeError, ValueError, KeyError, OSError):
        raise ValueError('must be an IANA time zone, such as "Europe/Berlin" or "UTC"') from None


def _as_options(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise ValueError("must be a table of the solver's own options, such as { max_iter = 500 }")
    return dict(value)


@attrs.frozen(kw_only=True)
class Time:
    """`[time]`: the steps of a case."""

    step: timedelta = custom(as_duration, "1h", doc="Length of a step")
    steps: int | None = integer(
        None, minimum=1, maximum=MOST_STEPS, doc="Number of steps; else the lists' length, else the files' shared span"
    )
    start: datetime | None = custom(_as_moment, None, doc="Start of the first step; earlier rows of a file are history")
    timezone: str | None = custom(_as_zone, None, doc="IANA zone of the case")
    periodic: bool = flag(False, doc="The last step precedes the first, and the series repeat")
    period: Period = custom(
        as_period, "24h", doc='What budgets and caps apply to: a duration, or the calendar\'s "day", "week" or "month"'
    )

    @property
    def period_length(self) -> timedelta:
        """How long a period usually is."""
        return CALENDAR_PERIODS[self.period] if isinstance(self.period, str) else self.period

    @property
    def hours(self) -> float:
        """The length of a step in hours."""
        return self.step.total_seconds() / 3600


@attrs.frozen(kw_only=True)
class SolverSettings:
    """`[solver]`: which backend solves the QPs, and how."""

    _backend: str | None = declare(_BACKEND, as_text, None)
    options: Mapping[str, Any] = custom(_as_options, attrs.Factory(dict), doc="The solver's own options")
    time_limit: float | None = number("s", None, positive=True, doc="Longest time for one window's solve")
    gap: float = number("", 0.001, minimum=0, maximum=1, doc="Relative gap at which a search of on/off decisions stops")
    fallback: bool = flag(True, doc="Hand a numerical failure to a second solver")
    warm_start: bool = flag(True, doc="Use what the last solve found")

    @property
    def backend(self) -> str:
        """The name of the backend."""
        return self._backend or "piqp"

    @property
    def names_backend(self) -> bool:
        """Whether the case chose its backend, which then gets the LPs too."""
        return self._backend is not None
