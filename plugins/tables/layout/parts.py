"""The part that one column plays in telling the time, by its header and its cells."""

import math
import re
from collections.abc import Iterable
from itertools import pairwise

from dispatchqp.plugins.tables.cells.counts import count_in, month_in
from dispatchqp.plugins.tables.cells.numerals import is_number
from dispatchqp.plugins.tables.cells.stamps import day_number, parse_bare_clock, parse_serial, stamp_in
from dispatchqp.plugins.tables.cells.vocabulary import (
    CLOSING,
    COUNTERS,
    FILLER,
    OPENING,
    QUALIFIERS,
    REPEAT_FLAGS,
    SECONDS,
    TIME,
    Part,
    is_about_zone,
    plain,
    words,
)
from dispatchqp.plugins.tables.cells.yearless import are_yearless
from dispatchqp.plugins.tables.cells.zone_names import mark_offset, states_utc
from dispatchqp.plugins.tables.opening.grid import Column

_NO_DAY = day_number(1900, 1, 1)
"""Spreadsheets and databases put a time of day on this date, or just before it."""


def part_of(column: Column, chosen: bool) -> Part | None:
    """None for a column that does not tell the time. A `chosen` one is known to."""
    texts, names = column.sample(), set(words(column.name))
    about_time = chosen or (not TIME.isdisjoint(names) and names <= TIME | FILLER | OPENING | CLOSING)
    of_days = bool(names) and names <= COUNTERS["day"] | FILLER and not names <= FILLER
    serial = about_time or of_days or (not TIME.isdisjoint(names) and names <= TIME | SECONDS)
    stamps = [stamp for text in texts if (stamp := stamp_in(text, serial))]
    if 2 * len(stamps) >= len(texts) > 0:
        if 2 * sum(stamp.dated and not stamp.day_first <= _NO_DAY for stamp in stamps) < len(stamps):
            # No clock shows 25:00, so these count the hours.
            return "hour" if "25:00" in column.texts else "clock"
        timed = any(stamp.clock > 0 for stamp in stamps) or _any_clock(column, serial)
        return "moment" if timed else "date"
    of_months = bool(names) and names <= COUNTERS["month"]
    if of_months and 2 * sum(month_in(text) <= 12 for text in texts) > len(texts):
        return "month"
    # Under a header that is not about time, 1/2 may be a half.
    numeric = not texts or is_number(texts[0]) or (not serial and re.fullmatch(r"\d+/\d+", texts[0]))
    if not (of_months or numeric) and are_yearless(texts):
        return "month and day"
    if 2 * sum(not math.isnan(count_in(text)) for text in texts) > len(texts):
        for part, spellings in COUNTERS.items():
            rest = names - spellings - FILLER - OPENING - CLOSING - COUNTERS["day"] - COUNTERS["year"]
            # "Hour of day" counts hours, and "Day-ahead" counts nothing.
            alone = names <= spellings | FILLER if part in ("day", "year") else chosen or rest <= QUALIFIERS
            if names & spellings and alone:
                return part
        if names in ({"t"}, {"time"}, {"time", "h"}) or chosen:
            return "hour" if "h" in names else "period"
    if mark_of(column, chosen):
        return None
    date_like = sum(bool(re.search(r"\d[-/.:]\d+[-/.:]\d|\d:\d\d", text)) and not is_number(text) for text in texts)
    return "unknown" if (about_time and (texts or chosen) and names != {"data"}) or 2 * date_like > len(texts) else None


def mark_of(column: Column, chosen: bool) -> Part | None:
    """The part of a column that gives each stamp its zone, or flags the repeated hour."""
    names, texts = set(words(column.name)), [plain(text) for text in column.texts[:20] if text]
    if not texts:
        return None
    if names & REPEAT_FLAGS and set(texts) <= {"y", "n", "yes", "no", "true", "false", "0", "1"}:
        return "repeat"
    about_zone = is_about_zone(names) or "offset" in names
    marks = (text for text in texts if "utc" in names or not is_number(text) or "offset" not in names)
    if chosen and not any(math.isnan(mark_offset(text)) for text in texts):
        return "zone"
    return "zone" if about_zone and any(not math.isnan(mark_offset(text)) or "/" in text for text in marks) else None


def within(columns: Iterable[Column], most: int) -> bool:
    """Whether columns count in whole numbers up to `most`, as the hours of a day do and those of a year do not."""
    return not any(((counts := column.map(count_in)) > most).any() or (counts % 1 > 0).any() for column in columns)


def edge_named(column: Column) -> str | None:
    """ "start" or "end", where the header says which edge of an interval its stamps are."""
    names = words(column.name)
    opens, closes = not OPENING.isdisjoint(names), not CLOSING.isdisjoint(names)
    return None if opens == closes else "start" if opens else "end"


def is_absolute(column: Column) -> bool:
    """Whether a column's stamps are tied to UTC, by its header or by their own offsets."""
    return states_utc(column.name) or any(stamp.mark for text in column.sample(3) if (stamp := stamp_in(text, True)))


def runs_like_serials(column: Column, unix: bool = False) -> bool:
    """Whether a column holds a spreadsheet's dates, which lost their format: recent, and evenly spaced."""
    stamps = [stamp for text in column.texts[:24] if (stamp := parse_serial(text)) and (unix or not stamp.mark)]
    minutes = sorted(round(1440 * stamp.day_first + stamp.clock / 60) for stamp in stamps)
    spacings = {late - early for early, late in pairwise(minutes)}
    return len(stamps) == len(column.texts[:24]) > 2 and len(spacings) == 1 and 0 < spacings.pop() <= 1440


def holds_bare_clocks(column: Column) -> bool:
    """Whether a column's numbers are times of day, such as 1330 or 0.5625, and too large or small to count anything."""
    texts = [text for text in column.texts if not math.isnan(count_in(text))]
    largest = max(map(count_in, texts))
    return all(map(parse_bare_clock, texts)) and (largest > 300 or (largest <= 1 and len(texts) > 12))


def _any_clock(column: Column, serial: bool) -> bool:
    # A sample taken at even strides can fall on midnight every time.
    return any(stamp.clock > 0 for text in column.texts[:100] if (stamp := stamp_in(text, serial)))
