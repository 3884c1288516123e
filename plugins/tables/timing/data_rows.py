"""Which rows of a table hold data, as they have a time."""

import math
from functools import partial

import numpy as np

from dispatchqp.core.arrays import Indices, Mask
from dispatchqp.plugins.tables.cells.counts import count_in
from dispatchqp.plugins.tables.cells.numerals import is_number, number
from dispatchqp.plugins.tables.cells.stamps import why_no_time
from dispatchqp.plugins.tables.layout.table import Table
from dispatchqp.plugins.tables.layout.time_columns import Layout, has_calendar
from dispatchqp.plugins.tables.opening.grid import Column
from dispatchqp.plugins.tables.timing.readings import Readings


def rows_of_data(table: Table, layout: Layout, readings: Readings, column: Column, notes: list[str]) -> Mask:
    """Leave out totals, footnotes and repeated headers. A value whose time cannot be read is an error."""
    timed = np.ones(len(table.lines), bool)
    if has_calendar(layout):
        timed &= ~np.isnan(readings.day)
    if "date" in layout and not layout["date"].filled().all():
        # The date above does not hold for a row of totals.
        timed &= layout["date"].filled() | ~table.summaries(loosely=True)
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
