"""One series, from a file or from memory, as samples."""

import math
import re
from datetime import tzinfo
from functools import partial
from typing import NamedTuple

import attrs
import numpy as np

from dispatchqp.core.arrays import Mask
from dispatchqp.core.case.series import SeriesFile
from dispatchqp.plugins.tables import wide
from dispatchqp.plugins.tables.files import Files
from dispatchqp.plugins.tables.grid import Column, plain
from dispatchqp.plugins.tables.instants import Stamped
from dispatchqp.plugins.tables.layout import Layout, count_in, find_layout, zone_label
from dispatchqp.plugins.tables.numerals import is_number, number
from dispatchqp.plugins.tables.readings import Readings, read_time
from dispatchqp.plugins.tables.samples import Samples, length_text
from dispatchqp.plugins.tables.sections import within_section
from dispatchqp.plugins.tables.table import Table
from dispatchqp.plugins.tables.timed import read_timed
from dispatchqp.plugins.tables.undated import read_list
from dispatchqp.plugins.tables.values import decimal_mark, is_numeric, read_numbers
from dispatchqp.plugins.tables.zones import header_zone, named_zone, states_utc

_STAND_INS = (-999, -9999, -99999, -999999)


def names_in(source: SeriesFile) -> list[str]:
    """The headers that a series looks for."""
    return [*([source.column] if source.column else []), *(source.time or ()), *(source.where or ())]


def read_series(source: SeriesFile, files: Files, case_zone: tzinfo | None, step: float, steps: int | None) -> Samples:
    """The samples that a reference points to. `step` and `steps` are the case's."""
    table = files.table(source.file, source.sheet, names_in(source)).select(source.where or {})
    return samples_of(read_rows(table, source, case_zone), source, step, steps)


class Rows(NamedTuple):
    """The rows of one series, before their stamps become intervals."""

    stamped: Stamped
    column: Column
    own_zone: tzinfo | None
    notes: list[str]


def read_rows(table: Table, source: SeriesFile, case_zone: tzinfo | None) -> Rows:
    """The times and the values of a table's rows of data."""
    notes: list[str] = []
    table, layout, column = _locate(source, table, notes)
    own_zone, zone = zones_of(source, table, layout, case_zone)
    readings = read_time(table, layout, source.date_order, zone)
    rows = _rows_of_data(table, layout, readings, column, notes)
    if not rows.all():
        table, readings, whole = table.take(rows), readings.take(rows), table
        layout = {part: table.columns[whole.columns.index(old)] for part, old in layout.items()}
        column = table.columns[whole.columns.index(column)]
    table.refuse_overfull()
    others = [other for other in table.columns if other not in layout.values()]
    mark = source.decimal or decimal_mark(table, column, others, notes)
    values = read_numbers(table, column, mark)
    if np.isnan(values).all():
        raise table.error(f"column {column.name!r} has no values")
    return Rows(Stamped(table, layout, readings, values, zone), column, own_zone, notes)


def samples_of(rows: Rows, source: SeriesFile, step: float, steps: int | None) -> Samples:
    """The rows' values over their intervals, scaled."""
    stamped, column, own_zone, notes = rows
    table, layout, readings = stamped.table, stamped.layout, stamped.readings
    values, zone = stamped.values, stamped.zone
    if {"moment", "date", "year", "clock", "hour", "minute"} & set(layout):
        samples = read_timed(stamped, source.stamps, step, notes)
    else:
        samples = read_list(table, layout, values, step, steps)
    if np.isin(values, _STAND_INS).any():
        row = np.argmax(np.isin(values, _STAND_INS))
        notes.append(f"took {column[row]} on line {table.lines[row]} for a value; if it marks a gap, empty its cell")
    if source.scale == 1:
        notes += _unit_advice(f"{column.name} {table.unit(column)}", samples.step)
    selection = "".join(f", {name} = {value}" for name, value in (source.where or {}).items())
    times = " and ".join(repr(item.name) for item in layout.values())
    with np.errstate(over="ignore"):
        scaled = samples.values * source.scale
    return attrs.evolve(
        samples,
        values=scaled,
        zone=(own_zone or (zone if np.isnan(readings.offset).any() else None)) if samples.kind == "instants" else None,
        fill=source.fill,
        source=f"{table.label}, column {column.name!r}{selection}" + (f", timed by {times}" if times else ""),
        notes=tuple(notes),
    )


def _locate(source: SeriesFile, table: Table, notes: list[str]) -> tuple[Table, Layout, Column]:
    name = source.column
    table = within_section(table, name, notes)
    time = source.time
    if name is None and (long := wide.stacked(table)):
        table, name, time = long, wide.VALUES, time and (*time, "hour")
    column = table.column(name, "column") if name else None
    layout = find_layout(table, time, [column] if column else [])
    if column is None:
        used = [*layout.values(), *(table.column(key, "where") for key in source.where or ())]
        numeric = [item for item in table.columns if item not in used and is_numeric(item)]
        # A nameless first column is the index that pandas writes.
        numeric = [item for item in numeric if item.name] or numeric
        if len(numeric) != 1:
            names = ", ".join(repr(item.name) for item in (numeric or table.columns)[:30])
            problem = "several columns hold numbers" if numeric else "no column of values was found"
            raise table.error(f"{problem}. Set `column` to one of: {names}")
        column = numeric[0]
    return table, layout, column


def zones_of(
    source: SeriesFile, table: Table, layout: Layout, case: tzinfo | None
) -> tuple[tzinfo | None, tzinfo | None]:
    """The zone that the series names for itself, and the zone of its stamps that carry no offset."""
    given = named_zone(source.timezone) if source.timezone else None
    header = " ".join(
        f"{column.name} {zone_label(column)}" for part, column in layout.items() if part not in ("zone", "repeat")
    )
    if states_utc(header):
        return given, header_zone(header)
    if not given and "zone" in layout and re.fullmatch(r"[A-Za-z]+/[\w/+-]+", layout["zone"][0]):
        if len(layout["zone"].texts) > 1:
            raise table.error(f"column {layout['zone'].name!r} names several zones. Select one with `where`")
        given = named_zone(layout["zone"][0])
    return given, given or header_zone(header) or case


def _rows_of_data(table: Table, layout: Layout, readings: Readings, column: Column, notes: list[str]) -> Mask:
    """Leave out totals, footnotes and repeated headers. A value whose time cannot be read is an error."""
    timed = np.ones(len(table.lines), bool)
    if {"moment", "date", "year"} & set(layout):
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
    elif (stray := ~timed & ~summaries & column.map(is_number, bool) & ~_sum_below(column, timed)).any():
        row = np.argmax(stray)
        cells = " ".join(item[row] for part, item in layout.items() if part not in ("zone", "repeat")).strip()
        raise table.error(
            f"the value {column[row]} has no time that can be read: {cells!r}. Mend or remove the row, "
            "or name the right columns in `time`",
            row,
        )
    if not timed.any():
        raise table.error("no row has a time that can be read. Name the right columns in `time`")
    if not timed.all():
        lines = table.lines[~timed]
        notes.append(f"left out {len(lines)} row(s) of totals or notes, the first on line {lines[0]}")
    return timed


def _sum_below(column: Column, timed: Mask) -> Mask:
    """The last row, if it holds the sum of the timed ones: a spreadsheet puts it there with no label."""
    rows = np.zeros(len(timed), bool)
    for mark in ".,":
        values = column.map(partial(number, mark=mark))
        rows[-1] |= np.count_nonzero(timed) > 3 and math.isclose(np.nansum(values[timed]), values[-1], rel_tol=1e-5)
    return rows


def _unit_advice(header: str, step: float) -> list[str]:
    unit = re.search(r"(?<![a-z/])(?<!per )(?<!/ )([kmg])w(h?)(?![a-z])", plain(header))
    if not unit or re.search(r"price|preis|prix|eur|usd|gbp|dkk|[$€£]", plain(header)):
        return []
    scale = {"k": 1e-3, "m": 1, "g": 1e3}[unit[1]] * (3600 / step if unit[2] else 1)
    said = unit[0].upper().replace("K", "k").replace("H", f"h per {length_text(step)}")
    return [] if math.isclose(scale, 1) else [f"the header says {said}; for MW, set `scale` to {scale:.6g}"]
