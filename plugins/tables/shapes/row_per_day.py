"""The format with a row per day, and a column per hour or period."""

import re
from collections.abc import Sequence
from typing import cast

import numpy as np

from dispatchqp.core.case.table_format import Sheet, TidyTable
from dispatchqp.core.errors import InputError
from dispatchqp.plugins.tables.cells.counts import count_in
from dispatchqp.plugins.tables.cells.numerals import is_number
from dispatchqp.plugins.tables.cells.stamps import Stamp, parse_cell
from dispatchqp.plugins.tables.cells.units import units_in
from dispatchqp.plugins.tables.opening.grid import Grid
from dispatchqp.plugins.tables.shapes.unfolding import (
    days_of_a_month,
    interval_label,
    is_date,
    is_remark,
    spare_labels,
    unfolded,
    units_after,
)


def read_row_per_day(sheet: Sheet) -> TidyTable | None:
    """The date is in a column, or in the title."""
    grid = cast(Grid, sheet)
    if not (found := _header_of_hours(grid)):
        return None
    header, labels = found
    times = [
        count_in(label) if label.isdecimal() else (parse_cell(label)[0] or Stamp()).clock for label in labels.values()
    ]
    labels = dict(reversed(labels.items())) if np.median(np.diff(times)) < 0 else labels
    row, names = grid[header], list(labels.values())
    if "00:00" not in (names[0].zfill(5)[:5], names[1].zfill(5)[:5]):
        names = [re.sub(r"^0?0:00(:00)?$", "24:00", name) for name in names]
    below = grid.top[header + 1 : header + 3]
    units = [cells for cells in below if cells != row and all(is_remark(cells[place]) for place in labels)]
    rows = np.arange(header + 1 + len(units), len(grid))
    for line in grid.lines[rows][grid.overfull(header)[rows]][:1]:
        raise InputError(f"line {line} has more cells than the header. Put quotes around a cell with a separator")
    source, place = np.repeat(rows, len(labels)), np.tile(np.arange(len(labels)), len(rows))
    titles = [*grid.titles(header), *(cells[min(labels)] for cells in units), *units_after(row[p] for p in labels)]
    # The corner, over the dates, may name the unit.
    titles += [row[0]] if len(rows) and is_date(grid[rows[0]][0]) and units_in(row[0]) else []
    return unfolded(grid, row, list(labels), source, place, ("hour", names), spare_labels(names)[place], titles)


def _header_of_hours(grid: Grid) -> tuple[int, dict[int, str]] | None:
    """The row that names the intervals of a day, and its labels by their columns."""
    for header, row in enumerate(grid.top if len(grid.columns) >= 23 else ()):
        if any(map(is_date, row[:8])) and sum(map(is_number, row)) >= 23:
            return None
        labels = {place: label for place, cell in enumerate(row) if (label := interval_label(cell))}
        if _spans_a_day(list(labels.values())) and not days_of_a_month(row, grid.titles(header)):
            return (header, labels) if len(units_after(row[place] for place in labels)) <= 1 else None
    return None


def _spans_a_day(labels: Sequence[str]) -> bool:
    numbers = sorted({int(label) for label in labels if label.isdecimal()})
    if not numbers:
        return len(labels) >= 23
    # The short day may skip an hour's number.
    return len(numbers) >= max(23, len(labels) - 12) and numbers[0] <= 1 and numbers[-1] <= len(numbers) * 24 / 23
