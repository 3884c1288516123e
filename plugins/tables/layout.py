"""Which columns of a table tell the time, and what part each plays."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from datetime import UTC
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from dispatchqp.plugins.tables.grid import Column, plain, words
from dispatchqp.plugins.tables.numerals import is_number
from dispatchqp.plugins.tables.stamps import (
    ZONE_PAIR,
    Stamp,
    day_number,
    is_stamp,
    month_named,
    parse_bare_clock,
    parse_cell,
    parse_serial,
)
from dispatchqp.plugins.tables.table import Table
from dispatchqp.plugins.tables.vocabulary import (
    CLERICAL,
    CLOSING,
    COUNTERS,
    FILLER,
    OPENING,
    QUALIFIERS,
    SECONDS,
    TIME,
    UNCALCULATED,
    Part,
)
from dispatchqp.plugins.tables.zones import header_zone, mark_offset, states_utc

Layout: TypeAlias = dict[Part, Column]

_COUNT = re.compile(r"(?:he|h|hr|hour|sp|tp|period)?[ _]*(\d{1,6}(?:[.,]\d+)?(?:e\+?0\d)?)(?::00)? ?[abx*]?", re.ASCII)
_NO_DAY = day_number(1900, 1, 1)
"""Spreadsheets and databases put a time of day on this date, or just before it."""


def count_in(text: str) -> float:
    """The number of an hour or a period, as in "7", "HE 07", "02X" or "H2Q3"."""
    if quarter := re.fullmatch(r"H(\d\d?)Q([1-4])", text):
        return 4 * (int(quarter[1]) - 1) + int(quarter[2])
    match = _COUNT.fullmatch(text.casefold())
    return float(match[1].replace(",", ".")) if match else math.nan


def month_in(text: str) -> float:
    """The number of a month that is given by its number or its name."""
    return count_in(text) if len(text) < 3 or text[0].isdecimal() else month_named(plain(text).rstrip(".")) or math.nan


def within(columns: Iterable[Column], most: int) -> bool:
    """Whether columns count in whole numbers up to `most`, as the hours of a day do and those of a year do not."""
    return not any(((counts := column.map(count_in)) > most).any() or (counts % 1 > 0).any() for column in columns)


def is_dated(layout: Layout) -> bool:
    """Whether the rows have a date with its year."""
    return bool({"moment", "date", "year", "first day"} & set(layout))


def why_no_time(text: str) -> str:
    """The reason that a stamp cannot be read, where there is a plain one."""
    year = re.search(r"^(\d{4,5})[-/. ]\d\d?[-/. ]\d|\d[-/.]\w+[-/.](\d{4,5})(?![\d.])", text)
    if year and not 1800 <= int(year[1] or year[2]) < 2400:
        return f"Its year is {int(year[1] or year[2])}, but must be from 1800 to 2399"
    return UNCALCULATED if re.search(r"(^| )=", text) else ""


def edge_named(column: Column) -> str | None:
    """ "start" or "end", where the header says which edge of an interval its stamps are."""
    names = words(column.name)
    opens, closes = not OPENING.isdisjoint(names), not CLOSING.isdisjoint(names)
    return None if opens == closes else "start" if opens else "end"


def zone_label(column: Column) -> str:
    """The zone that closes every cell, as in "00:00 - 01:00 (UTC)". It speaks for the column, as a header does."""
    texts = column.sample(20)
    if pair := next(filter(None, map(ZONE_PAIR.search, texts)), None):
        return pair[1]
    marks = {(start.mark, end.mark if end else "") for start, end in map(parse_cell, texts) if start}
    if len(marks) != 1 or (mark := marks.pop())[0]:
        return ""
    return "utc" if mark[1] == "z" else f"utc{mark[1]}" if mark[1].startswith(("+", "-")) else mark[1]


def find_layout(table: Table, named: Sequence[str] | None, taken: Collection[Column]) -> Layout:
    """The time columns among those `named`, else among all that are not `taken`. Empty for a plain list."""
    always = [table.column(name, "time") for name in table.keys.get("time", ())]
    chosen = list(dict.fromkeys([*(table.column(name, "time") for name in named), *always])) if named else []

    def parts() -> list[tuple[Column, Part]]:
        first = table.columns[0]
        known = [*chosen, *always, *([first] if len(table.columns) > 1 and _runs_like_serials(first) else [])]
        return [(column, part) for column in chosen or table.columns if (part := _part(column, column in known))]

    found: dict[Part, list[Column]] = defaultdict(list)
    for column, part in table.once(("parts", *chosen), parts):
        found[part] += [column] if chosen or column not in taken else []
    _by_position(table, found, chosen)
    if found["date"] and not found["clock"]:
        found["clock"] = [column for column in found["period"] + found["hour"] if _holds_bare_clocks(column)]
    layout = _assemble(table, found, bool(chosen))
    if found["unknown"] and (chosen or not is_dated(layout)):
        column = found["unknown"][0]
        row = np.argmin(column.map(is_stamp, bool))
        advice = why_no_time(column[row]) or "Write it as in 2026-01-31 13:00, or name the right columns in `time`"
        raise table.error(
            f"{column[row]!r} in column {column.name!r} is not a date or time that can be read. {advice}", row
        )
    marks = table.once(("marks", *chosen), lambda: [(c, m) for c in table.columns if (m := _mark_part(c, c in chosen))])
    for column, mark in marks if layout else ():
        if column not in layout.values():
            layout.setdefault(mark, column)
    return layout


def _part(column: Column, chosen: bool) -> Part | None:
    texts, names = column.sample(), set(words(column.name))
    about_time = chosen or (not TIME.isdisjoint(names) and names <= TIME | FILLER | OPENING | CLOSING)
    serial = about_time or (not TIME.isdisjoint(names) and names <= TIME | SECONDS)
    stamps = [stamp for text in texts if (stamp := stamp_in(text, serial))]
    if 2 * len(stamps) >= len(texts) > 0:
        if 2 * sum(stamp.dated and not stamp.day_first <= _NO_DAY for stamp in stamps) < len(stamps):
            # No clock shows 25:00, so these count the hours.
            return "hour" if "25:00" in column.texts else "clock"
        timed = any(stamp.clock > 0 for stamp in stamps) or _any_clock(column, serial)
        return "moment" if timed else "date"
    if names and names <= COUNTERS["month"] and 2 * sum(month_in(text) <= 12 for text in texts) > len(texts):
        return "month"
    if 2 * sum(not math.isnan(count_in(text)) for text in texts) > len(texts):
        for part, spellings in COUNTERS.items():
            rest = names - spellings - FILLER - OPENING - CLOSING - COUNTERS["day"] - COUNTERS["year"]
            # "Hour of day" counts hours, and "Day-ahead" counts nothing.
            alone = names <= spellings | FILLER if part in ("day", "year") else chosen or rest <= QUALIFIERS
            if names & spellings and alone:
                return part
        if names in ({"t"}, {"time"}, {"time", "h"}) or chosen:
            return "hour" if "h" in names else "period"
    if _mark_part(column, chosen):
        return None
    date_like = sum(bool(re.search(r"\d[-/.:]\d+[-/.:]\d|\d:\d\d", text)) and not is_number(text) for text in texts)
    return "unknown" if (about_time and (texts or chosen) and names != {"data"}) or 2 * date_like > len(texts) else None


def _runs_like_serials(column: Column) -> bool:
    """Whether a column holds a spreadsheet's dates, which lost their format: recent, and evenly spaced."""
    stamps = [stamp for text in column.texts[:24] if (stamp := parse_serial(text)) and not stamp.mark]
    minutes = sorted(round(1440 * stamp.day_first + stamp.clock / 60) for stamp in stamps)
    spacings = {late - early for early, late in pairwise(minutes)}
    return len(stamps) == len(column.texts[:24]) > 2 and len(spacings) == 1 and 0 < spacings.pop() <= 1440


def _holds_bare_clocks(column: Column) -> bool:
    """Whether a column's numbers are times of day, such as 1330 or 0.5625, and too large or small to count anything."""
    texts = [text for text in column.texts if not math.isnan(count_in(text))]
    largest = max(map(count_in, texts))
    return all(map(parse_bare_clock, texts)) and (largest > 300 or (largest <= 1 and len(texts) > 12))


def stamp_in(text: str, serial: bool) -> Stamp | None:
    """The stamp in a cell. A bare number counts only where the column is known to tell the time."""
    return parse_cell(text)[0] or (parse_serial(text) if serial else None)


def _any_clock(column: Column, serial: bool) -> bool:
    # A sample taken at even strides can fall on midnight every time.
    return any(stamp.clock > 0 for text in column.texts[:100] if (stamp := stamp_in(text, serial)))


def _mark_part(column: Column, chosen: bool) -> Part | None:
    names, texts = set(words(column.name)), [plain(text) for text in column.texts[:20] if text]
    if not texts:
        return None
    if names & {"dst", "dstflag", "repeated"} and set(texts) <= {"y", "n", "yes", "no", "true", "false", "0", "1"}:
        return "repeat"
    about_zone = names & {"timezone", "tz", "zeitzone"} or {"time", "zone"} <= names or "offset" in names
    marks = (text for text in texts if "utc" in names or not is_number(text) or "offset" not in names)
    if chosen and not any(math.isnan(mark_offset(text)) for text in texts):
        return "zone"
    return "zone" if about_zone and any(not math.isnan(mark_offset(text)) or "/" in text for text in marks) else None


def _by_position(table: Table, found: dict[Part, list[Column]], chosen: Sequence[Column]) -> None:
    """Columns with no telling name that begin with a year are year, month, day and period."""
    columns = chosen or ([] if table.headed else table.columns[:-1])
    if len(columns) >= 3 and not found["year"] and not found["date"] and not found["moment"]:
        year, month, day = (count_in(column[0]) for column in columns[:3])
        if 1900 <= year < 2400 and 1 <= month <= 12 and 1 <= day <= 31:
            for part in COUNTERS:
                found[part] = [column for column in found[part] if column not in columns[:3]]
            found["year"], found["month"], found["day"] = ([column] for column in columns[:3])
            if not chosen:
                found["period"] = list(columns[3:4])


def _assemble(table: Table, found: dict[Part, list[Column]], chosen: bool) -> Layout:
    if not chosen:
        _drop_clerical(table, found)
    if found["moment"]:
        return _edges(table, "moment", found["moment"], chosen)
    if not chosen and (settled := _settlement_periods(found)):
        return settled
    layout: Layout = {}
    if found["date"]:
        layout = _edges(table, "date", found["date"], chosen=False)
        layout.pop("until", None)
    elif found["year"] and found["month"]:
        layout = {part: _only(table, found[part]) for part in ("year", "month", "day") if found[part]}
    elif found["day"] and found["month"] and within(found["day"], 31) and (found["clock"] or within(found["hour"], 25)):
        layout = {part: _only(table, found[part]) for part in ("month", "day")}
    elif found["day"] and (found["clock"] or found["hour"]):
        layout = {"day": _only(table, found["day"])}
    if found["clock"]:
        return layout | _edges(table, "clock", found["clock"], chosen)
    return layout | {part: _only(table, found[part]) for part in ("hour", "minute", "period") if found[part]}


def _settlement_periods(found: dict[Part, list[Column]]) -> Layout:
    """A settlement day and period, where the file has another date, with a clock that may be either edge."""
    dates, periods = ([c for c in found[part] if "settlement" in words(c.name)] for part in ("date", "period"))
    doubtful = len(found["date"]) > 1 and not any(map(edge_named, found["clock"]))
    return {"date": dates[0], "period": periods[0]} if doubtful and len(dates) == len(periods) == 1 else {}


def _drop_clerical(table: Table, found: dict[Part, list[Column]]) -> None:
    """Leave out stamps that say when a row was published, unless there are no others."""
    moments, dates = ([c for c in found[p] if CLERICAL.isdisjoint(words(c.name))] for p in ("moment", "date"))
    # One moment on every row is when the file was made.
    changing = [column for column in moments if len(column.texts) > 1 or len(table.lines) == 1]
    if moments or dates or found["year"]:
        found["moment"], found["date"] = changing if changing or dates or found["year"] else moments, dates


def _edges(table: Table, part: Part, columns: list[Column], chosen: bool) -> Layout:
    """One column, or a start and an end. Stamps tied to UTC are preferred, as no clock change touches them."""
    columns = [column for column in columns if is_absolute(column)] or columns
    columns = [column for column in columns if states_utc(column.name)] or columns
    columns = [column for column in columns if header_zone(column.name) is UTC] or columns
    edges = Counter(map(edge_named, columns))
    if len(columns) == 2 and edges["end"] == 1:
        start, end = sorted(columns, key=lambda column: edge_named(column) == "end")
        return {part: start, "until": end}
    if edges["start"] == edges["end"] == 1:
        return {part if edge_named(column) == "start" else "until": column for column in columns if edge_named(column)}
    if chosen and edges[None] == len(columns) == 2 and _follows(*columns):
        return {part: columns[0], "until": columns[1]}
    return {part: _only(table, columns)}


def _follows(start: Column, end: Column) -> bool:
    """Whether most rows end where another starts."""
    return start[0] != end[0] and 2 * len(set(start.texts) & set(end.texts)) >= len(start.texts)


def is_absolute(column: Column) -> bool:
    """Whether a column's stamps are tied to UTC, by its header or by their own offsets."""
    return states_utc(column.name) or any(stamp.mark for text in column.sample(3) if (stamp := stamp_in(text, True)))


def _only(table: Table, columns: list[Column]) -> Column:
    if len(columns) > 1:
        names = ", ".join(repr(column.name) for column in columns)
        raise table.error(f"the time may be in any of the columns {names}. Name the right one in `time`")
    return columns[0]
