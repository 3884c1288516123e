"""Which columns of a table tell the time."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from datetime import UTC
from typing import TypeAlias

import numpy as np

from dispatchqp.core.errors import InputError
from dispatchqp.plugins.tables.cells.counts import count_in
from dispatchqp.plugins.tables.cells.stamps import is_stamp, why_no_time
from dispatchqp.plugins.tables.cells.vocabulary import CLERICAL, COUNTERS, TIME, Part, words
from dispatchqp.plugins.tables.cells.zone_names import header_zone, states_utc
from dispatchqp.plugins.tables.layout.parts import (
    edge_named,
    holds_bare_clocks,
    is_absolute,
    mark_of,
    part_of,
    runs_like_serials,
    within,
)
from dispatchqp.plugins.tables.layout.table import Table
from dispatchqp.plugins.tables.opening.grid import Column

Layout: TypeAlias = dict[Part, Column]
Candidates: TypeAlias = dict[Part, list[Column]]


def is_dated(layout: Layout) -> bool:
    """Whether the rows have a date with its year."""
    return bool({"moment", "date", "year", "first day", "first year"} & set(layout))


def has_calendar(layout: Layout) -> bool:
    """Whether the rows have a date, be it without a year."""
    return is_dated(layout) or bool({"month", "month and day"} & set(layout))


def find_layout(table: Table, named: Sequence[str] | None, taken: Collection[Column]) -> Layout:
    """The time columns among those `named`, else among all that are not `taken`. Empty for a plain list."""
    named = named or table.keys.get("time")
    chosen = list(dict.fromkeys(table.column(name, "time") for name in (*named, *table.own_time))) if named else []
    found: Candidates = defaultdict(list)
    for column, part in table.once(("parts", *chosen), lambda: _parts(table, chosen)):
        found[part] += [column] if chosen or column not in taken else []
    if chosen:
        _by_position(found, chosen)
    else:
        _drop_clerical(table, found)
    layout = _edges(table, "moment", found["moment"], bool(chosen)) if found["moment"] else {}
    layout = layout or _date_and_time(table, found, bool(chosen))
    if found["unknown"] and (chosen or not is_dated(layout)):
        raise _unreadable(table, found["unknown"][0])
    marks = table.once(("marks", *chosen), lambda: [(c, m) for c in table.columns if (m := mark_of(c, c in chosen))])
    for column, mark in marks if layout else ():
        if column not in layout.values():
            layout.setdefault(mark, column)
    return layout


def _parts(table: Table, chosen: Sequence[Column]) -> list[tuple[Column, Part]]:
    known = {*chosen, *(table.column(name, "time") for name in table.own_time)}
    if len(table.columns) > 1 and runs_like_serials(table.columns[0]):
        known.add(table.columns[0])
    return [(column, part) for column in chosen or table.columns if (part := part_of(column, column in known))]


def _by_position(found: Candidates, chosen: Sequence[Column]) -> None:
    """Chosen columns with no telling name that begin with a year are year, month and day."""
    if len(chosen) >= 3 and not found["year"] and not found["date"] and not found["moment"]:
        year, month, day = (count_in(column[0]) for column in chosen[:3])
        if 1900 <= year < 2400 and 1 <= month <= 12 and 1 <= day <= 31:
            for part in COUNTERS:
                found[part] = [column for column in found[part] if column not in chosen[:3]]
            found["year"], found["month"], found["day"] = ([column] for column in chosen[:3])


def _date_and_time(table: Table, found: Candidates, chosen: bool) -> Layout:
    """The columns that tell the day, with those that tell the time within it."""

    def each(*parts: Part) -> Layout:
        return {part: _only(table, found[part]) for part in parts if found[part]}

    clocks = found["clock"]
    if (found["date"] or found["month and day"]) and not clocks:
        clocks = list(filter(holds_bare_clocks, found["period"] + found["hour"]))
    layout: Layout = {}
    if found["date"]:
        layout = {"date": _edges(table, "date", found["date"], chosen=False)["date"]}
    elif found["year"] and found["month"]:
        layout = each("year", "month", "day")
    elif found["day"] and found["month"] and within(found["day"], 31) and (clocks or within(found["hour"], 25)):
        layout = each("month", "day")
    elif found["month and day"] and (
        clocks or found["hour"] or found["period"] or _dates_rows(found["month and day"][0])
    ):
        layout = each("year", "month and day")
        clocks = found["month and day"] if any(":" in text for text in layout["month and day"].sample()) else clocks
    elif clocks or found["hour"]:
        layout = each("day")
    return layout | (_edges(table, "clock", clocks, chosen) if clocks else each("hour", "minute", "period"))


def _dates_rows(column: Column) -> bool:
    """Whether a column is meant to tell the time alone. Else it only labels the rows of a list."""
    return len(column.texts) == len(column) or not TIME.isdisjoint(words(column.name))


def _unreadable(table: Table, column: Column) -> InputError:
    row = np.argmin(column.map(is_stamp, bool))
    advice = why_no_time(column[row]) or "Write it as in 2026-01-31 13:00, or name the right columns in `time`"
    return table.error(
        f"{column[row]!r} in column {column.name!r} is not a date or time that can be read. {advice}", row
    )


def _drop_clerical(table: Table, found: Candidates) -> None:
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


def _only(table: Table, columns: list[Column]) -> Column:
    if len(columns) > 1:
        names = ", ".join(repr(column.name) for column in columns)
        raise table.error(f"the time may be in any of the columns {names}. Name the right one in `time`")
    return columns[0]
