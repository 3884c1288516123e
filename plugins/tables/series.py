"""One series from a file, as samples."""

import math
import re
from datetime import tzinfo
from functools import partial
from typing import NamedTuple

import attrs
import numpy as np

from dispatchqp.core.arrays import Indices, Mask
from dispatchqp.core.case.series import SeriesFile
from dispatchqp.plugins.tables.files import Files
from dispatchqp.plugins.tables.grid import Column, words
from dispatchqp.plugins.tables.instants import Stamped
from dispatchqp.plugins.tables.layout import Layout, count_in, find_layout, is_dated, why_no_time
from dispatchqp.plugins.tables.numerals import is_number, number
from dispatchqp.plugins.tables.readings import Readings, read_time
from dispatchqp.plugins.tables.samples import Samples
from dispatchqp.plugins.tables.sections import within_section
from dispatchqp.plugins.tables.stated_zones import Zones, zones_of
from dispatchqp.plugins.tables.table import Table
from dispatchqp.plugins.tables.timed import read_timed
from dispatchqp.plugins.tables.titles import title_edge, unused_columns, with_title_date
from dispatchqp.plugins.tables.undated import from_first_day, read_list
from dispatchqp.plugins.tables.values import decimal_mark, is_numeric, read_numbers
from dispatchqp.plugins.tables.vocabulary import UNIT_HEADERS
from dispatchqp.plugins.tables.zones import offsets_at

_STAND_INS = (-999, -9999, -99999, -999999)


class Rows(NamedTuple):
    """The rows of one series, before their stamps become intervals."""

    stamped: Stamped
    column: Column
    zones: Zones
    notes: list[str]


def names_in(source: SeriesFile) -> list[str]:
    """The headers that a series looks for."""
    return [*([source.column] if source.column else []), *(source.time or ()), *(source.where or ())]


def read_series(source: SeriesFile, files: Files, case_zone: tzinfo | None, step: float, steps: int | None) -> Samples:
    """The samples that a reference points to. `step` and `steps` are the case's."""
    table = files.table(source.file, source.sheet, names_in(source), source.column).select(source.where or {})
    return samples_of(read_rows(table, source, case_zone), source, step, steps)


def read_rows(table: Table, source: SeriesFile, case_zone: tzinfo | None) -> Rows:
    """The times and the values of a table's rows of data."""
    notes = list(table.notes)
    table, layout, column = _locate(source, table, notes)
    zones = zones_of(source, table, layout, case_zone)
    readings = read_time(table, layout, source.date_order or table.keys.get("date_order"), zones.stamps)
    rows = _rows_of_data(table, layout, readings, column, notes)
    if not rows.all():
        readings, layout = readings.take(rows), {part: table.cut(old, rows) for part, old in layout.items()}
        table, column = table.take(rows), table.cut(column, rows)
    if "first day" in layout:
        readings = from_first_day(table, layout, readings)
    table.refuse_overfull()
    mark = source.decimal or table.keys.get("decimal") or decimal_mark(table, column, None, notes, layout.values())
    values = read_numbers(table, column, mark)
    if np.isnan(values).all():
        raise table.error(f"column {column.name!r} has no values")
    notes += [column.remark] if column.remark else []
    return Rows(Stamped(table, layout, readings, values, zones.stamps), column, zones, notes)


def samples_of(rows: Rows, source: SeriesFile, step: float, steps: int | None) -> Samples:
    """The rows' values over their intervals, scaled."""
    stamped, column, _, notes = rows
    table, layout, values = stamped.table, stamped.layout, stamped.values
    if is_dated(layout) or {"clock", "hour", "minute", "month"} & set(layout):
        edge = source.stamps or table.keys.get("stamps") or table.once("edge", lambda: title_edge(table))
        samples = read_timed(stamped, edge, source.skipped_hour == "drop", step, notes)
    else:
        samples = read_list(table, layout, values, step, steps)
    if np.isin(values, _STAND_INS).any():
        row = np.argmax(np.isin(values, _STAND_INS))
        notes.append(f"took {column[row]} on line {table.lines[row]} for a value; if it marks a gap, empty its cell")
    samples = _with_zones(samples, rows)
    selection = "".join(f", {name} = {value}" for name, value in (source.where or {}).items())
    times = " and ".join(repr(item.name) for item in layout.values())
    with np.errstate(over="ignore"):
        scaled = samples.values * source.scale
    return attrs.evolve(
        samples,
        values=scaled,
        scale=source.scale,
        unit_texts=_unit_texts(table, column, source),
        titles=(*table.titles, *table.footnotes),
        fill=source.fill,
        source=f"{table.label}, column {column.name!r}{selection}" + (f", timed by {times}" if times else ""),
        notes=tuple(notes),
    )


def _with_zones(samples: Samples, rows: Rows) -> Samples:
    zones, readings = rows.zones, rows.stamped.readings
    if samples.kind == "time of year":
        return attrs.evolve(samples, stated_zone=zones.stamps if zones.own or zones.stated else None)
    if samples.kind in ("time of day", "list"):
        if samples.kind != "list" and (zones.stated or not np.isnan(readings.offset).all()):
            rows.notes.append("its zone was not used, since the rows have no dates: they follow the clock of the run")
        return samples
    unmarked = np.isnan(readings.offset).any()
    rows.notes.extend(zones.notes(readings.wall) if unmarked else ())
    if samples.offsets is None:
        return samples
    implied = zones.stated if unmarked and zones.source != "header" and not (zones.own or zones.case) else None
    if implied and zones.source == "format" and np.ptp(offsets_at(samples.starts + samples.offsets, implied)) == 0:
        # The file itself names no zone, and nothing has asked for one yet.
        starts, ends = samples.starts + samples.offsets, samples.ends + samples.offsets
        return attrs.evolve(samples, starts=starts, ends=ends, kind="wall", offsets=None, stated_zone=implied)
    zone = zones.own or (zones.stamps if unmarked or zones.source == "format" else None)
    return attrs.evolve(samples, zone=zone, stated_zone=implied)


def _unit_texts(table: Table, column: Column, source: SeriesFile) -> tuple[str, ...]:
    """Where the values' unit may be named, the nearest place first."""
    cell = re.sub(r"^[^%a-zA-Z]*", "", next(filter(is_number, column.texts), ""))
    if cell == "%":
        return ()
    named = table.once("units", lambda: [c for c in table.columns if set(words(c.name)) & UNIT_HEADERS])
    named = [other for other in named if other is not column and not is_numeric(other)]
    for other in named:
        if len({text.casefold() for text in other.texts if text}) > 1 and all(map(_is_of_power, other.texts)):
            raise table.error(f"column {other.name!r} names several units. Select the rows of one with `where`")
    stated = [f"({other.sample(1)[0]})" for other in named if any(other.texts)]
    labels = [other[0] for other in table.columns[:3] if len(other.texts) == 1 and "column" in table.keys]
    selected = [value for value in (source.where or {}).values() if isinstance(value, str)]
    return (*table.headers(column), cell, *stated, *selected, *labels)


def _is_of_power(text: str) -> bool:
    return bool(re.fullmatch(r"(?i)(.*/)?[kmg]?(w|var?)h?|", text))


def _locate(source: SeriesFile, table: Table, notes: list[str]) -> tuple[Table, Layout, Column]:
    table = within_section(table, source.column, notes)
    name = source.column or table.keys.get("column")
    column = table.column(name, "column") if name else None
    layout = find_layout(table, source.time, [column] if column else [])
    selectors = [table.column(key, "where") for key in source.where or ()]
    if column is None:
        numeric = [item for item in table.columns if item not in (*layout.values(), *selectors) and is_numeric(item)]
        # A nameless first column is the index that pandas writes.
        numeric = [item for item in numeric if item.name] or numeric
        if len(numeric) != 1:
            names = ", ".join(repr(item.name) for item in (numeric or table.columns)[:30])
            problem = "several columns hold numbers" if numeric else "no column of values was found"
            raise table.error(f"{problem}. Set `column` to one of: {names}")
        column = numeric[0]
    layout, unused = with_title_date(table, layout, column.name)
    taken = [column, *selectors, *(table.columns if source.time and is_dated(layout) and source.timezone else ())]
    notes += unused + unused_columns(table, layout, taken)
    return table, layout, column


def _rows_of_data(table: Table, layout: Layout, readings: Readings, column: Column, notes: list[str]) -> Mask:
    """Leave out totals, footnotes and repeated headers. A value whose time cannot be read is an error."""
    timed = np.ones(len(table.lines), bool)
    if is_dated(layout) or "month" in layout:
        timed &= ~np.isnan(readings.day)
    if "clock" in layout:
        timed &= ~np.isnan(readings.clock)
    for counter in (item for part, item in layout.items() if part in ("hour", "minute", "period")):
        timed &= ~np.isnan(counter.map(count_in))
    if layout and timed.all():
        return timed
    summaries = table.summaries(loosely=bool(layout))
    if not layout:
        timed = ~summaries
    elif len(stray := np.flatnonzero(~timed & ~summaries)):
        stray = stray[column.take(stray).map(is_number, bool)]
        for row in stray[:1] if len(stray) > 1 or not _is_sum_below(column, timed, stray) else ():
            cells = " ".join(item[row] for part, item in layout.items() if part not in ("zone", "repeat")).strip()
            advice = why_no_time(cells) or "Mend or remove the row, or name the right columns in `time`"
            raise table.error(f"the value {column[row]} has no time that can be read: {cells!r}. {advice}", row)
    if not timed.any():
        raise table.error("no row has a time that can be read. Name the right columns in `time`")
    if not timed.all():
        lines = table.lines[~timed]
        notes.append(f"left out {len(lines)} row(s) of totals or notes, the first on line {lines[0]}")
    return timed


def _is_sum_below(column: Column, timed: Mask, rows: Indices) -> bool:
    """Whether these rows are just the last, and it holds the sum of the timed ones, as a spreadsheet puts it there."""
    if rows.tolist() != [len(timed) - 1] or np.count_nonzero(timed) <= 3:
        return False
    readings = (column.map(partial(number, mark=mark)) for mark in ".,")
    return any(math.isclose(np.nansum(values[timed]), values[-1], rel_tol=1e-5) for values in readings)
