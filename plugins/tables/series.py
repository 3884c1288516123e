"""One series from a file, as samples."""

from datetime import tzinfo
from typing import NamedTuple

import attrs
import numpy as np

from dispatchqp.core.case.series import SeriesFile
from dispatchqp.plugins.tables.files import Files
from dispatchqp.plugins.tables.layout.sections import within_section
from dispatchqp.plugins.tables.layout.table import Table
from dispatchqp.plugins.tables.layout.time_columns import Layout, find_layout, has_calendar, is_dated
from dispatchqp.plugins.tables.layout.titles import title_edge, with_title_date
from dispatchqp.plugins.tables.layout.values import decimal_mark, is_numeric, read_numbers
from dispatchqp.plugins.tables.opening.grid import Column
from dispatchqp.plugins.tables.timing.data_rows import rows_of_data
from dispatchqp.plugins.tables.timing.instants import Stamped
from dispatchqp.plugins.tables.timing.readings import read_time
from dispatchqp.plugins.tables.timing.samples import Samples
from dispatchqp.plugins.tables.timing.stated_zones import Zones, with_zones, zones_of
from dispatchqp.plugins.tables.timing.timed import read_timed
from dispatchqp.plugins.tables.timing.undated import from_first_day, read_list
from dispatchqp.plugins.tables.timing.unused import late_first_number, unused_columns, unused_date
from dispatchqp.plugins.tables.units.scaling import unit_texts

_STAND_INS = (-999, -9999, -99999, -999999, -999.9, -999.99, -9999.9, -32768)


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
    rows = rows_of_data(table, layout, readings, column, notes)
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
    stamped, column, zones, notes = rows
    table, layout, values = stamped.table, stamped.layout, stamped.values
    if has_calendar(layout) or {"clock", "hour", "minute"} & set(layout):
        edge = source.stamps or table.keys.get("stamps") or table.once("edge", lambda: title_edge(table))
        samples = read_timed(stamped, edge, source.skipped_hour == "drop", step, notes)
    else:
        samples = read_list(table, layout, values, step, steps)
    marks = np.isin(values, _STAND_INS)
    # A market's floor of -1,000 comes with other prices near it, and a logger's mark with none.
    if marks.any() and not (values[~marks] < values[marks].min() / 2).any():
        row = np.argmax(marks)
        notes.append(f"took {column[row]} on line {table.lines[row]} for a value; if it marks a gap, empty its cell")
    samples = with_zones(samples, zones, stamped.readings, notes)
    selection = "".join(f", {name} = {value}" for name, value in (source.where or {}).items())
    times = " and ".join(repr(item.name) for item in dict.fromkeys(layout.values()))
    with np.errstate(over="ignore"):
        scaled = samples.values * source.scale
    return attrs.evolve(
        samples,
        values=scaled,
        scale=source.scale,
        unit_texts=unit_texts(table, column, source),
        titles=(*table.titles, *table.footnotes),
        fill=source.fill,
        source=f"{table.label}, column {column.name!r}{selection}" + (f", timed by {times}" if times else ""),
        notes=tuple(notes),
    )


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
    notes += unused or ([] if has_calendar(layout) else unused_date(table, column.name))
    notes += unused_columns(table, layout, taken) + late_first_number(layout)
    return table, layout, column
