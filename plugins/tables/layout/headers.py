"""Where the header of a grid is, and what stands around it."""

import math
import re
from collections.abc import Collection, Sequence
from itertools import takewhile

import attrs
import numpy as np

from dispatchqp.core.errors import InputError
from dispatchqp.plugins.tables.cells.numerals import is_missing, is_number, number
from dispatchqp.plugins.tables.cells.stamps import is_stamp
from dispatchqp.plugins.tables.cells.units import units_in
from dispatchqp.plugins.tables.cells.vocabulary import plain
from dispatchqp.plugins.tables.layout.table import Table
from dispatchqp.plugins.tables.opening.grid import Grid, has_values

_UNIT = re.compile(
    r"[(\[].*[^-\d\s.,\[\]].*[)\]]|\[-?\]|.*/[kmg]?wh?|[kmg]wh?(/.*)?|[-%$€£]|h|eur|usd|gbp|utc|units?|p\.?u\.?|yyyy.*|hh:.*"
)


def find_table(grid: Grid, label: str, wanted: Collection[str]) -> Table:
    """The table in a grid. Its header is the row with most of the `wanted` names, else the last before the data."""
    rows = grid.top
    if not rows:
        raise InputError(f"{label}: is empty")
    header, first = (0, 1) if grid.typed else _find_header(rows, grid.names_found(wanted))
    units: list[str] = []
    while header is not None and first < len(rows) and _is_units(rows[first]):
        units, first = rows[first], first + 1
    if first == len(grid.lines):
        raise InputError(f"{label}: has no rows of data below line {grid.lines[-1]}")
    body = np.arange(first, len(grid.lines))
    names = [str(place + 1) for place in range(len(grid.columns))] if header is None else rows[header]
    columns = [attrs.evolve(column.take(body), name=name) for column, name in zip(grid.columns, names, strict=True)]
    others = [] if header is None else _around(rows, header)
    last = (grid[index] for index in range(max(first + 1, len(grid) - 10), len(grid)))
    return Table(
        label,
        columns,
        grid.lines[body],
        np.zeros(len(body), bool) if header is None else grid.overfull(header)[body],
        grid.separator,
        titles=[*grid.titles(first if header is None else header), grid.sheet],
        footnotes=[" ".join(filter(None, row)) for row in last if not _is_data(row)],
        headed=header is not None,
        units=units,
        other_names=others,
        keys={"timezone": grid.zone} if grid.zone else {},
        epoch=grid.epoch,
    )


def _around(rows: list[list[str]], header: int) -> list[list[str]]:
    def names_columns(row: list[str]) -> bool:
        return sum(map(bool, row)) > 1 and not _is_data(row)

    return [*takewhile(names_columns, reversed(rows[:header])), *takewhile(names_columns, rows[header + 1 :])]


def _find_header(rows: list[list[str]], found: Sequence[int]) -> tuple[int | None, int]:
    """The header's row, if there is one, and the first row of data."""
    filled = [sum(map(bool, row)) for row in rows]
    if any(found):
        header = max(range(len(rows)), key=lambda index: (found[index], filled[index]))
        return header, header + 1
    data = [index for index, row in enumerate(rows) if _is_data(row)]
    if not data:
        header = filled.index(max(filled))
        return header, header + 1
    usual = sorted(filled[index] for index in data)[len(data) // 2]
    # Details of an export, such as "Created,2026-01-31", look like data, but not like the rows of this table.
    typical = _kinds(rows[data[len(data) // 2]])
    certain = next(i for i in data if _kinds(rows[i]) == typical or (_all_data(rows[i]) and filled[i] >= usual))
    headers = [
        index
        for index, row in enumerate(rows[:certain])
        if index not in data and filled[index] >= usual - (not row[0]) and not all(map(is_missing, row))
    ]
    if headers:
        header = next((index for index in reversed(headers) if not _is_units(rows[index])), headers[-1])
        return header, header + 1
    # Headers may be numbers, such as those of buses. The time column's is still a word, or is left out.
    for index, row in enumerate(rows[: next(i for i in data if any(_kinds(rows[i])[0]))] if any(typical[0]) else ()):
        if filled[index] >= usual - (not row[0]) and usual > 1 and not re.search(r"\d", row[0]):
            return index, index + 1
    alike = (index for index, row in enumerate(rows) if filled[index] >= usual or _all_data(row))
    return None, next(alike)


def _kinds(row: Sequence[str]) -> list[tuple[bool, bool]]:
    return [(is_number(cell), is_stamp(cell)) for cell in row[:50]]


def _is_data(row: Sequence[str]) -> bool:
    return has_values(row) and not _labels_hours(row)


def _all_data(row: Sequence[str]) -> bool:
    return all(is_missing(cell) or is_number(cell) or is_stamp(cell) for cell in row[:50])


def _labels_hours(row: Sequence[str]) -> bool:
    """Whether a row reads like `Date, 1, 2, ..., 24`."""
    labels = [cell for cell in row if is_number(cell) or is_stamp(cell)]
    numbers = [number(cell, ".") for cell in labels]
    counted = numbers == list(range(1, len(labels) + 1)) or numbers == list(range(len(labels)))
    return len(labels) >= 23 and (counted or all(map(math.isnan, numbers)))


def _is_one_unit(cell: str) -> bool:
    return cell in ("cet", "cest", "gmt") or any(unit.text == cell for unit in units_in(cell))


def _is_units(row: Sequence[str]) -> bool:
    cells = [plain(cell) for cell in row if cell]
    units = [cell for cell in cells if (_UNIT.fullmatch(cell) or _is_one_unit(cell)) and not is_missing(cell)]
    return 2 * len(units) >= len(cells) and not any(is_number(cell) or is_stamp(cell) for cell in cells)
