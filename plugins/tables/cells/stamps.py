"""The grammar of one cell that holds a date, a time of day, both, or a range of them."""

import math
import re
import unicodedata
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from dispatchqp.plugins.tables.cells.vocabulary import UNCALCULATED

DAY = 86_400
_EPOCH = date(1970, 1, 1).toordinal()

_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio januari",
    "february februar février febrero febbraio februari",
    "march märz mrz mars marzo maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio mei",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august août agosto augustus",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember décembre diciembre dicembre",
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? |[a-z]{2}\.?,? )?"
_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_YEAR = r"(?P<year>\d{4}|\d\d(?!:))(?!\d)"
_DATES = tuple(
    re.compile(_WEEKDAY + pattern)
    for pattern in (
        r"(?P<year>\d{4})[-/.年] ?(?P<month>\d\d?)[-/.月] ?(?P<day>\d\d?)(?!\d)[日.]?",
        rf"(?P<day>\d\d?)(?P<between>[-/.]) ?(?P<month>\d\d?)(?P=between) ?{_YEAR}",
        r"(?P<year>(?:19|20)\d\d)(?P<month>[01]\d)(?P<day>[0-3]\d)",
        rf"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?{_NAME}[-/ ,]*{_YEAR}",
        rf"{_NAME}[-/ ](?P<day>\d\d?)(?:st|nd|rd|th)?[-/ ,]+{_YEAR}",
        r"(?P<year>(?:19|20)\d\d)[-/](?P<month>\d\d)$",
        rf"{_NAME}[- ](?P<year>\d{{4}})$",
    )
)
# A, B, X, * and DST tag the repeated hour in some files. The order of the rows says as much.
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)[ab]?(?:[:.h]?(?P<minute>[0-5]\d)(?:[:.]?(?P<second>[0-5]\d(?:[.,]\d+)?))?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?|h|uhr|[abx*]|dst|\(dst\))?"
    r" ?\(?(?P<mark>(?:utc|gmt)? ?[-+]\d\d?(?::?[0-5]\d)?|z|utc|[a-z]{1,3}[tz])?\)?(?:\[[\w/+-]+\])?"
)
_CLOCK_FIRST = re.compile(r"(\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?),? (\d+[-/. ]\w+[-/. ]\d+)")
_YEAR_LAST = re.compile(r"([a-z]{3} [a-z]{3} \d\d?) (\d\d:\d\d.*) (\d{4})")
ZONE_PAIR = re.compile(r" \(?([a-z]{3,4}/[a-z]{3,4})\)?$", re.IGNORECASE)
"""As in "(CET/CEST)", which names a zone and gives no offset."""
_SHORT_NUMBER = re.compile(r"-?\d{0,7}(?:[.,]\d+)?")
_RANGE = re.compile(r" - | ?[–—~] ?| (?:to|bis) |(?<=[\dz])/(?=\d{4}-)")
_TIGHT_RANGE = re.compile(r"(?!\d{4}-\d\d$)[\d:.]+[ab]?-[\d:.]+[ab]?")


class Stamp(NamedTuple):
    """Days count from 1970 and are NaN where there is no such date. `clock` is in seconds, or NaN if not given."""

    day_first: float = math.nan
    month_first: float = math.nan
    clock: float = math.nan
    mark: str = ""
    """An offset or the abbreviation of a zone, as written."""
    dotted: bool = False
    """The date is written as in 31.01.2026, which is day first wherever it is used."""

    @property
    def dated(self) -> bool:
        """Whether there is a date in either order."""
        return not (math.isnan(self.day_first) and math.isnan(self.month_first))


def day_number(year: float, month: float, day: float) -> float:
    """Days since 1970, or NaN where there is no such date."""
    try:
        return date(int(year), int(month), int(day)).toordinal() - _EPOCH if 1800 <= year < 2400 else math.nan
    except (ValueError, OverflowError):
        return math.nan


def is_stamp(text: str) -> bool:
    """Whether a cell holds a date or a time of day."""
    return parse_cell(text)[0] is not None


def parse_cell(text: str, tight_ranges: bool = False) -> tuple[Stamp | None, Stamp | None]:
    """A cell's stamp and, if it is a range, its end.

    After a date, 00:00-01:00 is a time with an offset, unless `tight_ranges` is set.
    """
    if len(text) > 100 or _SHORT_NUMBER.fullmatch(text):
        return None, None
    text = " ".join(unicodedata.normalize("NFKC", text).casefold().replace("−", "-").split())
    parts = _RANGE.split(text := ZONE_PAIR.sub("", text))
    if len(parts) == 1 and (tight_ranges or _TIGHT_RANGE.fullmatch(text)):
        parts = text.rsplit("-", 1)
    if len(parts) == 2:
        start, end = (_stamp(part.strip(), in_range=True) for part in parts)
        if start and end and not math.isnan(start.clock + end.clock):
            return start, end
    return _stamp(text.replace(" - ", " ")), None


def _stamp(text: str, in_range: bool = False) -> Stamp | None:
    match = next(filter(None, (pattern.match(text) for pattern in _DATES)), None)
    if not match:
        if turned := _CLOCK_FIRST.fullmatch(text):
            return _stamp(f"{turned[2]} {turned[1]}")
        if turned := _YEAR_LAST.fullmatch(text):
            return _stamp(f"{turned[1]} {turned[3]} {turned[2]}")
        clock = _clock(text) if in_range or re.search(r":|\dh\d|[ap]\.? ?m", text) else None
        return Stamp(clock=clock[0], mark=clock[1]) if clock else None
    day_first, month_first, dotted = _date(match.re, match[0])
    rest = text[match.end() :].lstrip("t ,_:")
    clock = _clock(rest) if rest else (math.nan, "")
    stamp = Stamp(day_first, month_first, *clock, dotted) if clock else None
    return stamp if stamp and stamp.dated else None


@lru_cache(maxsize=4096)
def _date(pattern: re.Pattern[str], text: str) -> tuple[float, float, bool]:
    parts = next(pattern.finditer(text)).groupdict()
    year, day = int(parts["year"]), int(parts.get("day", 1))
    if len(parts["year"]) == 2:
        year += 2000 if year < 70 else 1900
    month = month_named(parts["name"]) if "name" in parts else int(parts["month"])
    day_first = day_number(year, month, day)
    month_first = day_number(year, day, month) if "between" in parts else day_first
    return day_first, month_first, parts.get("between") == "."


def month_named(name: str) -> int:
    """The month that a name in lower case, or its beginning, stands for. Else 0."""
    months = [n for n, names in enumerate(_MONTH_NAMES, 1) if any(full.startswith(name) for full in names.split())]
    return months[0] if len(months) == 1 else 0


@lru_cache(maxsize=4096)
def _clock(text: str) -> tuple[float, str] | None:
    match = _CLOCK.fullmatch(text)
    if not match:
        return None
    hour = int(match["hour"])
    if match["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    seconds = 3600 * hour + 60 * int(match["minute"] or 0) + round(float((match["second"] or "0").replace(",", ".")))
    return (seconds, (match["mark"] or "").strip()) if seconds <= DAY else None


def parse_bare_clock(text: str) -> Stamp | None:
    """A time of day that is written as a number: 1330, or a spreadsheet's share of a day."""
    if re.fullmatch(r"[01]|0[.,]\d+|1[.,]0+", text, re.ASCII):
        return Stamp(clock=round(float(text.replace(",", ".")) * DAY))
    clock = _clock(text.zfill(4)) if re.fullmatch(r"\d{0,3}[05]", text, re.ASCII) else None
    return Stamp(clock=clock[0]) if clock else None


def parse_serial(text: str, epoch: int = 0) -> Stamp | None:
    """A stamp that is written as a number: a spreadsheet's days since 1900, or Unix seconds or milliseconds."""
    if not re.fullmatch(r"\d{5,13}(?:[.,]\d+)?", text, re.ASCII):
        return None
    value = float(text.replace(",", "."))
    if 25_569 <= value + epoch < 73_051:
        seconds, mark = (value + epoch - 25_569) * DAY, ""
    elif 6e8 <= value < 4e9 or 6e11 <= value < 4e12:
        seconds, mark = value / (1000 if value > 4e9 else 1), "z"
    else:
        return None
    day, clock = divmod(round(seconds), DAY)
    return Stamp(day, day, clock, mark)


def stamp_in(text: str, serial: bool) -> Stamp | None:
    """The stamp in a cell. A bare number counts only where the column is known to tell the time."""
    return parse_cell(text)[0] or (parse_serial(text) if serial else None)


def why_no_time(text: str) -> str:
    """The reason that a stamp cannot be read, where there is a plain one."""
    year = re.search(r"^(\d{4,5})[-/. ]\d\d?[-/. ]\d|\d[-/.]\w+[-/.](\d{4,5})(?![\d.])", text)
    if year and not 1800 <= int(year[1] or year[2]) < 2400:
        return f"Its year is {int(year[1] or year[2])}, but must be from 1800 to 2399"
    return UNCALCULATED if re.search(r"(^| )=", text) else ""
