"""From the time on the wall to the instant, through clock changes. Times are seconds since 1970."""

import math
import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from dispatchqp.core.arrays import Floats, Mask
from dispatchqp.core.errors import InputError
from dispatchqp.plugins.tables.grid import plain, words
from dispatchqp.plugins.tables.stamps import DAY

_EPOCH = datetime(1970, 1, 1)
_ABBREVIATIONS = {
    name: hours
    for hours, names in {
        0: "z utc gmt wet",
        1: "bst cet mez west",
        2: "cest mesz eet",
        3: "eest",
        -4: "edt",
        -5: "est cdt",
        -6: "cst mdt",
        -7: "mst pdt",
        -8: "pst",
        8: "awst",
        9: "jst kst",
        9.5: "acst",
        10: "aest",
        10.5: "acdt",
        11: "aedt",
        12: "nzst",
        13: "nzdt",
    }.items()
    for name in names.split()
}
_PREVAILING = {
    name: zone
    for zone, names in {
        "Europe/Brussels": "cet cest mez mesz",
        "Europe/Athens": "eet eest",
        "Europe/Lisbon": "wet",
        "Europe/London": "bst",
        "America/New_York": "ept edt",
        "America/Chicago": "cpt cdt",
        "America/Denver": "mpt mdt",
        "America/Los_Angeles": "ppt pdt",
    }.items()
    for name in names.split()
}


def named_zone(name: str) -> tzinfo:
    """The zone that a `timezone` key names."""
    try:
        return ZoneInfo(name)
    except (ValueError, KeyError, OSError):
        raise InputError(f'is {name!r}, but must be an IANA time zone, such as "Europe/Berlin"', "timezone") from None


def header_zone(name: str) -> tzinfo | None:
    """The zone that a header states, as in `HourUTC`, `MTU (CET/CEST)` or `Time (UTC+01:00)`."""
    if prevailing := next((_PREVAILING[word] for word in words(name) if word in _PREVAILING), None):
        return ZoneInfo(prevailing)
    written = re.search(r"(?:utc|gmt) ?[-+]\d\d?(?::?\d\d)?", plain(name))
    marks = [written[0]] if written else [word for word in words(name) if word not in ("z", "west")]
    offset = next((offset for offset in map(mark_offset, marks) if not math.isnan(offset)), None)
    return None if offset is None else fixed_zone(offset)


def states_utc(name: str) -> bool:
    """Whether a header ties its stamps to UTC."""
    return not {"utc", "gmt"}.isdisjoint(words(name)) and isinstance(header_zone(name), timezone)


def fixed_zone(offset: float) -> tzinfo:
    """The zone that is always so many seconds ahead of UTC."""
    return timezone(timedelta(seconds=offset)) if offset else UTC


def mark_offset(mark: str, zone: tzinfo | None = None) -> float:
    """Seconds ahead of UTC for "+01:00" or "edt", else NaN. The zone settles abbreviations that countries share."""
    if match := re.fullmatch(r"(?:utc|gmt)? ?([-+])(\d\d?)(?::?([0-5]\d))?", mark):
        seconds = 3600 * int(match[2]) + 60 * int(match[3] or 0)
        return math.nan if seconds > 14 * 3600 else -seconds if match[1] == "-" else seconds
    for month in (1, 7) if zone else ():
        moment = datetime(2025, month, 15, tzinfo=zone)
        if str(moment.tzname()).casefold() == mark:
            return offset_of(moment)
    return 3600 * _ABBREVIATIONS.get(mark, math.nan)


def offset_of(moment: datetime) -> float:
    """Seconds ahead of UTC, and 0 for a moment without a zone."""
    return (moment.utcoffset() or timedelta()).total_seconds()


def wall_seconds(moment: datetime) -> float:
    """What the moment's own clock shows."""
    return (moment.replace(tzinfo=None) - _EPOCH).total_seconds()


def moment_at(seconds: float, zone: tzinfo | None) -> datetime:
    """An instant in a zone, or without a zone a time on the wall."""
    moment = _EPOCH + timedelta(seconds=float(seconds))
    return moment.replace(tzinfo=UTC).astimezone(zone) if zone else moment


def offsets_at(wall: Floats, zone: tzinfo) -> tuple[Floats, Floats]:
    """The offsets before and after any change at these wall times.

    The first is the greater in an hour that is repeated, and the smaller in one that is skipped.
    """

    def offsets(times: Floats, fold: int = 0) -> Floats:
        distinct, places = np.unique(times, return_inverse=True)
        return np.array([offset_of(moment_at(t, None).replace(tzinfo=zone, fold=fold)) for t in distinct])[places]

    midnight = wall // DAY * DAY
    before = offsets(midnight - DAY)
    after = before.copy()
    near_change = before != offsets(midnight + 2 * DAY)
    before[near_change], after[near_change] = offsets(wall[near_change]), offsets(wall[near_change], fold=1)
    return before, after


def second_pass(wall: Floats, repeated: Mask) -> tuple[Mask, Mask]:
    """From the order of the rows: which lie in the second pass of a repeated hour, and for which it cannot tell."""
    second, unknown = np.zeros(len(wall), bool), np.zeros(len(wall), bool)
    days = wall // DAY
    for day in np.unique(days[repeated]):
        rows = np.flatnonzero(repeated & (days == day))
        moves = np.sign(np.diff(wall[~repeated & (days == day)]))
        if (moves > 0).any() and (moves < 0).any():
            unknown[rows] = True
        direction = -1 if (moves < 0).any() else 1
        rows = rows[::direction]
        _, first, counts = np.unique(wall[rows], return_index=True, return_counts=True)
        turns = np.flatnonzero(np.diff(wall[rows]) <= 0)
        if (counts == 2).all():
            second[np.delete(rows, first)] = True
        elif len(turns):
            second[rows[turns[0] + 1 :]] = True
        elif wall.min() == wall[rows].min() and wall.max() > wall[rows].max():
            second[rows] = True
    return second, unknown
