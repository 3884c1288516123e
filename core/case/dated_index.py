"""The dates in a pandas index, in whichever form it holds them."""

import numbers
import re
from collections.abc import Callable, Sequence
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

_DAY_AND_MONTH = re.compile(r"(?:^|\s)(\d\d?)([-/.]) ?(\d\d?)\2 ?(?:\d{4}|\d\d)(?!\d)")
_DATE = re.compile(
    rf"{_DAY_AND_MONTH.pattern}|(?<!\d)(?:18|19|2\d)\d\d(?:[-/.年][01]?\d(?!\d)|[01]\d[0-3]\d|-?[QW]\d)"
    r"|(?i:\b|\d)(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\b.*\d\d"
    r"|^\d\d?[-/.]\d\d?\.?[ T]+\d\d?:\d\d"
)
_COMPACT = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_ADVICE = "make it a DatetimeIndex with pandas.to_datetime, or pass `.to_numpy()` to go by position"


def stamps_of(index: Any) -> tuple[datetime, ...] | None:
    """The start of each entry, or None if the index holds no dates. Dates that are in doubt raise ValueError."""
    if not hasattr(index, "nlevels") or not len(index):
        return None
    if index.nlevels > 1:
        return _from_levels(index)
    index = getattr(index, "left", index)
    index = index.to_timestamp() if hasattr(index, "to_timestamp") else index
    items = list(index.to_pydatetime() if hasattr(index, "to_pydatetime") else index)
    if all(isinstance(item, tuple) for item in items):
        import pandas as pd

        return _from_levels(pd.MultiIndex.from_tuples(items))
    if all(isinstance(item, numbers.Real) for item in items):
        return _from_numbers(items)
    if not any(isinstance(item, date | np.datetime64) or _DATE.search(str(item)) for item in items):
        return None
    read_text = _text_reader([item for item in items if isinstance(item, str)])
    stamps = []
    for item in items:
        try:
            stamps.append(read_text(item.strip()) if isinstance(item, str) else _moment(item))
        except (ValueError, TypeError, OverflowError):
            raise ValueError(f"its index has {item!r} among its dates; {_ADVICE}") from None
    return in_standard_zones(stamps)


def in_standard_zones(stamps: Sequence[datetime]) -> tuple[datetime, ...]:
    """The same instants. A zone of pytz pins a stamp to one offset, and one of dateutil cannot be compared."""
    zones = {id(stamp.tzinfo): stamp.tzinfo for stamp in stamps}
    foreign = {key: _named(zone) for key, zone in zones.items() if not isinstance(zone, ZoneInfo | timezone | None)}
    return tuple(
        stamp.astimezone(foreign[id(stamp.tzinfo)] or timezone(stamp.utcoffset() or timedelta()))
        if id(stamp.tzinfo) in foreign
        else stamp
        for stamp in stamps
    )


def _named(zone: tzinfo | None) -> ZoneInfo | None:
    name = getattr(zone, "zone", None) or str(getattr(zone, "_filename", "")).rpartition("zoneinfo/")[2]
    try:
        return ZoneInfo(name)
    except (ValueError, KeyError, OSError):
        return None


def _moment(item: Any) -> datetime:
    item = item.astype("datetime64[us]").item() if isinstance(item, np.datetime64) else item
    item = getattr(item, "left", item)
    item = getattr(item, "start_time", item)
    if not isinstance(item, date) or item != item:
        raise ValueError
    if hasattr(item, "to_pydatetime"):
        item = item.to_pydatetime()
    return item if isinstance(item, datetime) else datetime.combine(item, time())


def _text_reader(texts: Sequence[str]) -> Callable[[str], datetime]:
    from dateutil.parser import parse

    pairs = [match for match in map(_DAY_AND_MONTH.search, texts) if match]
    day_first = any(int(match[1]) > 12 for match in pairs)
    month_first = any(int(match[3]) > 12 for match in pairs)
    doubtful = next((match.string for match in pairs if int(match[1]) != int(match[3])), None)
    if doubtful and day_first == month_first and (day_first or any(match[2] != "." for match in pairs)):
        raise ValueError(f"its index has {doubtful!r}, which may have the day or the month first; {_ADVICE}")

    def read(text: str) -> datetime:
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            # A range would pass for an offset, and a missing year for this one.
            if re.search(r"\d ?[–~] ?\d|\d - \d+[:./-]", text):
                raise
            moment: datetime = parse(
                text, default=datetime.min, dayfirst=bool(pairs) and not month_first, tzinfos=_offset_only
            )
            if moment.year == 1:
                raise
            return moment

    return read


def _offset_only(name: str | None, offset: int | None) -> Any:
    """Countries share abbreviations, and dateutil reads UTC+1 as an hour behind."""
    if (name and offset != 0) or (offset and abs(offset) > 14 * 3600):
        raise ValueError
    return None if offset is None else timezone(timedelta(seconds=offset))


def _from_numbers(items: Sequence[Any]) -> tuple[datetime, ...] | None:
    """Dates such as 20260329, a spreadsheet's serials with a time of day, or Unix time in seconds or a finer unit."""
    least, most = np.min(items), np.max(items)
    # Whole serials cannot be told from the row numbers of a slice.
    if 30_000 < least <= most < 80_000 and any(item % 1 for item in items):
        minutes = np.array(items) * 24 * 60
        if np.abs(minutes - minutes.round()).max() < 0.1:
            return tuple(datetime(1899, 12, 30) + timedelta(minutes=count) for count in minutes.round().tolist())
    if not 19e6 < least <= most < np.inf or any(item % 1 for item in items):
        return None
    try:
        pattern = _COMPACT[len(str(int(least)))]
        if str(least)[:2] in ("19", "20"):
            return tuple(datetime.strptime(str(int(item)), pattern) for item in items)
    except (KeyError, ValueError):
        pass
    per_second = next((unit for unit in (1, 10**3, 10**6, 10**9) if 6e8 * unit <= least <= most < 4e9 * unit), None)
    # Intervals begin on whole minutes, and the numbers of meters or customers do not.
    if per_second is None or any(item % (60 * per_second) for item in items):
        return None
    return tuple(datetime.fromtimestamp(int(item) // per_second, UTC) for item in items)


def _from_levels(index: Any) -> tuple[datetime, ...] | None:
    """One level of stamps, one of dates with one of times or hours from 0, or levels named year, month and day."""
    levels = [index.get_level_values(place) for place in range(index.nlevels)]
    named = {str(level.name).lower(): level for level in levels}
    dated = [(level, stamps) for level in levels if (stamps := stamps_of(level)) is not None]
    if not dated and {"year", "month"} <= named.keys():
        days = zip(named["year"], named["month"], named.get("day", [1] * len(index)), strict=True)
        dated = [(named["year"], tuple(datetime(int(y), int(m), int(d)) for y, m, d in days))]
    if not dated:
        return None
    starts = dated[0][1]
    for level in levels:
        name = str(level.name).lower()
        if level is dated[0][0] or name in ("month", "day"):
            continue
        if isinstance(level[0], time | timedelta) or re.fullmatch(r"\d\d?:\d\d(:\d\d)?", str(level[0])):
            starts = tuple(start + _since_midnight(item) for start, item in zip(starts, level, strict=True))
        elif name in ("hour", "minute") and level.dtype.kind in "iu" and (name == "minute" or level.min() == 0):
            lengths = (timedelta(**{f"{name}s": int(item)}) for item in level)
            starts = tuple(start + length for start, length in zip(starts, lengths, strict=True))
        elif level.nunique() > 1 or name == "hour":
            raise ValueError(f"its index has several levels, which give no one time for each value; {_ADVICE}")
    return starts


def _since_midnight(item: Any) -> timedelta:
    if isinstance(item, timedelta):
        return timedelta(seconds=item.total_seconds())
    return timedelta(seconds=sum(float(n) * unit for n, unit in zip(str(item).split(":"), (3600, 60, 1), strict=False)))
