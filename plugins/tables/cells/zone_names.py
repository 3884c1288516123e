"""The zone that a key, a header or a title names, and the offset of an abbreviation."""

import contextlib
import math
import re
from datetime import datetime, timezone, tzinfo
from zoneinfo import ZoneInfo

from dispatchqp.core.errors import InputError
from dispatchqp.plugins.tables.cells.vocabulary import (
    CALENDAR,
    CLOSING,
    FILLER,
    OPENING,
    SECONDS,
    TIME,
    plain,
    word_set,
    words,
)
from dispatchqp.plugins.tables.cells.wall_clock import fixed_zone, offset_of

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
        "Australia/Sydney": "aedt",
        "Australia/Adelaide": "acdt",
        "Pacific/Auckland": "nzdt",
    }.items()
    for name in names.split()
}
_NO_PLACES = word_set("dst dt lt t unix epoch excel iso serial text clock format wall last next east west").union(
    CALENDAR, TIME, FILLER, OPENING, CLOSING, SECONDS, word_set("minutes days hourly daily lokal ortszeit locale")
)
_IANA = re.compile(r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific|Etc|US|Canada)/[A-Z][\w/+-]*")
_SPELLED = re.compile(
    r"\b(?:australian )?(?:eastern|central|western|mountain|pacific|british|greenwich)(?: european)?"
    r"(?: standard| daylight| summer| prevailing| mean)? time\b"
)
_ABOUT_ZONE = re.compile(
    r"(?i:time ?zone|zeitzone|(?:standard|winter|solar|universal) time|winterzeit|no daylight sav|\b(?:utc|gmt|zulu)\b"
    r"|\btz ?[:=]|offset\W+\d\d?:\d\d|\btimes?\W+(?:are |in )*(?:eastern|central|mountain|pacific)\b)|北京时间"
    r"|\((?!DST)[A-Z]{1,3}[SD]T\)|\bLST\b|\b(?:in|are) (?!Local|Real)[A-Z][a-z]+ [Tt]ime\b"
)
_IN_HEADER = re.compile(
    r"[(\[](?:Z|NEM|[A-Z][a-z]+(?: [A-Z][a-z]+)?(?: time)?)[)\]]|(?<=[ _(\[])[A-Z]{1,3}T\b|_[a-z]st\b"
)


def named_zone(name: str) -> tzinfo:
    """The zone that a `timezone` key names."""
    try:
        return ZoneInfo(name)
    except (ValueError, KeyError, OSError):
        raise InputError(f'is {name!r}, but must be an IANA time zone, such as "Europe/Berlin"', "timezone") from None


def header_zone(name: str, case: tzinfo | None = None) -> tzinfo | None:
    """The zone that a header states, as in `HourUTC`, `MTU (CET/CEST)` or `Time (UTC+01:00)`.

    Countries share abbreviations. One that the `case`'s zone uses means what it does there.
    """
    name = re.sub(r"(?i)\(z\)|\bzulu\b|\buniversal time\b|\((?=[-+]\d\d:\d\d\))", " UTC", name)
    name = re.sub(r"(?i)(?:\b(?:utc|gmt)[ _])?offset(?: (?:from|to) (?:utc|gmt))?[ :=]+(?=[-+−] ?\d)", "UTC", name)
    for key in _IANA.findall(name):
        with contextlib.suppress(InputError):
            return named_zone(key)
    if written := re.search(r"(?:utc|gmt) ?[-+] ?\d\d?(?::?\d\d)?", plain(name).replace("−", "-")):
        offset = mark_offset(written[0].replace(" ", ""))
        if not math.isnan(offset) and _PREVAILING.keys().isdisjoint(words(name)):
            return fixed_zone(offset)
    # "UTC offset" only says what a number elsewhere counts from.
    no_marks = ("z", "west", "utc", "gmt") if "offset" in words(name) else ("z", "west")
    marks = [word for word in words(name) if word not in no_marks]
    seasons = _seasons(case)
    for phrase in _SPELLED.findall(plain(name)):
        mark = "".join(word[0] for word in phrase.replace("european standard", "european").split())
        # Australia has an eastern time too, and not all of America's mountain time has a summer.
        if len(mark) == 2 and (f"a{mark[0]}st" in seasons or (f"{mark[0]}st" in seasons and max(seasons.values()) < 0)):
            return case
        marks.append(f"a{mark}" if f"a{mark}" in seasons else f"{mark[0]}pt" if len(mark) == 2 else mark)
    for mark in marks:
        if mark in seasons and (mark in _PREVAILING or seasons[mark] > min(seasons.values())):
            return case
    if prevailing := next((_PREVAILING[mark] for mark in marks if mark in _PREVAILING), None):
        return ZoneInfo(prevailing)
    offsets = (mark_offset(mark, case) for mark in marks)
    return next((fixed_zone(offset) for offset in offsets if not math.isnan(offset)), None)


def speaks_of_zone(text: str) -> bool:
    """Whether a text names a zone, be it one that is known or not."""
    capitals = {word.casefold() for word in re.findall(r"\b[A-Z]{3,4}\b", text)} - {"west", "wet"}
    known = capitals & {*_ABBREVIATIONS, *_PREVAILING, "ist", "hkt", "msk", "sast", "wib", "hst"}
    return bool(known or _IANA.search(text) or _SPELLED.search(plain(text)) or _ABOUT_ZONE.search(text))


def hints_at_zone(header: str) -> bool:
    """The same for a time column's header, where an abbreviation or a name in brackets can mean little else."""
    hints = (set(words(hint)) for hint in _IN_HEADER.findall(header))
    return speaks_of_zone(header) or any(not hint <= _NO_PLACES for hint in hints)


def _seasons(zone: tzinfo | None) -> dict[str, float]:
    moments = [datetime(2025, month, 15, tzinfo=zone) for month in (1, 7)] if zone else []
    return {str(moment.tzname()).casefold(): offset_of(moment) for moment in moments}


def states_utc(name: str) -> bool:
    """Whether a header ties its stamps to UTC."""
    return not {"utc", "gmt"}.isdisjoint(words(name)) and isinstance(header_zone(name), timezone)


def mark_offset(mark: str, zone: tzinfo | None = None) -> float:
    """Seconds ahead of UTC for "+01:00" or "edt", else NaN. The zone settles abbreviations that countries share."""
    if match := re.fullmatch(r"(?:utc|gmt)? ?([-+])(\d\d?)(?::?([0-5]\d))?", mark):
        seconds = 3600 * int(match[2]) + 60 * int(match[3] or 0)
        return math.nan if seconds > 14 * 3600 else -seconds if match[1] == "-" else seconds
    return _seasons(zone).get(mark, 3600 * _ABBREVIATIONS.get(mark, math.nan))
