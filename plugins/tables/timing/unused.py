"""Notes on what a table says of its time, and that was not used."""

import math
import re
from collections.abc import Collection

import numpy as np

from dispatchqp.core.arrays import Indices
from dispatchqp.plugins.tables.cells.counts import count_in
from dispatchqp.plugins.tables.cells.vocabulary import CALENDAR, FILLER, is_about_zone, words
from dispatchqp.plugins.tables.cells.yearless import are_yearless, is_yearless
from dispatchqp.plugins.tables.cells.zone_names import mark_offset, speaks_of_zone
from dispatchqp.plugins.tables.layout.parts import runs_like_serials
from dispatchqp.plugins.tables.layout.table import Table
from dispatchqp.plugins.tables.layout.time_columns import Layout, has_calendar, is_dated
from dispatchqp.plugins.tables.opening.grid import Column

_PART_OF_A_DATE = re.compile(
    r"(?i)\b(?:date|datum|year|jahr|month|monat|week)\W{1,4}\d+(?:[-/.]\d+)*"
    r"|\b\d{4}-\d\d-\d\d\b|(?<![\d.])\d\d?\.\d\d\.(?!\d)"
)
_DAY_AND_MONTH = re.compile(r"(?=(\b\d\d?(?:st|nd|rd|th|\.)?[- ][^\W\d]{3,10}|\b[^\W\d]{3,10}[- ]\d\d?\b))")


def unused_date(table: Table, header: str) -> list[str]:
    """A note on a date, or a part of one, that stands over or under rows with none."""

    def mention(text: str) -> str | None:
        days = filter(is_yearless, _DAY_AND_MONTH.findall(text))
        return next(days, None) or next(iter(_PART_OF_A_DATE.findall(text)), None)

    around = " ".join([*table.titles, *table.footnotes]).replace("_", " ")
    said = mention(header) or table.once("part of a date", lambda: mention(around))
    return [f"the date {said!r} was not used; to date the rows, give them a column of dates"] if said else []


def unused_columns(table: Table, layout: Layout, taken: Collection[Column]) -> list[str]:
    """A note for each column that bears on the time, by its header or by its cells, and that told nothing."""
    of_zone = table.once("columns of zones", lambda: list(filter(_names_zones, table.columns)))
    advice = dict.fromkeys(of_zone, "set `timezone`")
    if not is_dated(layout):
        of_time = table.once(("columns of time", *layout.values()), lambda: _of_time(table, layout))
        advice |= dict.fromkeys(of_time, "see `time`")
    unused = (column for column in advice if column not in (*layout.values(), *taken))
    return [f"column {column.name!r} was not used to tell the time; {advice[column]}" for column in unused]


def late_first_number(layout: Layout) -> list[str]:
    """A note where rows with no date count their days or steps from the middle, since they begin with the run."""
    counter = None if has_calendar(layout) else layout.get("day") or (len(layout) == 1 and layout.get("period"))
    first = min((number for number in map(count_in, counter.texts) if number >= 0), default=0) if counter else 0
    if not counter or first <= 1:
        return []
    return [f"column {counter.name!r} begins at {first:g}, which was taken for the first of the run"]


def _names_zones(column: Column) -> bool:
    """A column "Zone" may hold those of a market, and EST may be Estonia, so it is never used unasked."""
    names, texts = set(words(column.name)), column.texts[:20]
    offsets = "offset" in names and not any(math.isnan(mark_offset(text)) for text in texts)
    return any(texts) and (is_about_zone(names) or offsets or (names == {"zone"} and all(map(speaks_of_zone, texts))))


def _of_time(table: Table, layout: Layout) -> list[Column]:
    hourly = (column for column in table.columns if len(column.texts) == 24)
    counter = layout.get("clock") or layout.get("hour") or layout.get("period") or next(hourly, None)
    # Each day begins with the same cell.
    mornings = np.flatnonzero(counter.codes == counter.codes[0]) if counter else np.zeros(0, int)
    mornings = mornings[:0] if has_calendar(layout) or "day" in layout else mornings

    def tells(column: Column) -> bool:
        names = set(words(column.name))
        by_name = bool(names & CALENDAR) and names <= CALENDAR | FILLER and any(column.texts)
        return (
            by_name
            or are_yearless(column.texts[:20])
            or runs_like_serials(column, unix=True)
            or _counts_days(column, mornings)
        )

    return list(filter(tells, table.columns))


def _counts_days(column: Column, mornings: Indices) -> bool:
    """Whether a column changes only overnight, and mostly by one."""
    if len(mornings) < 2 or len(column.texts) > len(mornings) + 2:
        return False
    steps = np.diff(column.take(mornings).map(count_in))
    return bool(2 * np.count_nonzero(steps == 1) > len(steps)) and column[mornings[1] - 1] == column[0]
