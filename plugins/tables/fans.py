"""A fan from a CSV, TSV or xlsx file, with one row per scenario and step. Steps count from 1.

The columns are `scenario`, `step`, one per series under its key in the case, and optionally `weight`.
"""

import functools
from pathlib import Path

import numpy as np

from dispatchqp.core.arrays import Floats, Indices
from dispatchqp.core.case.fields import LARGEST
from dispatchqp.core.errors import InputError, suggest
from dispatchqp.plugins.tables.cells.vocabulary import plain
from dispatchqp.plugins.tables.files import Files
from dispatchqp.plugins.tables.layout.table import Table
from dispatchqp.plugins.tables.layout.values import decimal_mark, read_numbers
from dispatchqp.plugins.tables.opening.grid import Column

WEIGHT_HEADERS = ("weight", "probability")


def read_fan(path: Path, names: tuple[str, ...]) -> tuple[dict[str, Floats], Floats | None]:
    """A (scenario, step) array for each of the series `names`, and the scenarios' weights if the file has them."""
    try:
        status = path.stat()
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    return _read(path.absolute(), names, (status.st_mtime_ns, status.st_size))


@functools.lru_cache(maxsize=4)
def _read(path: Path, names: tuple[str, ...], version: tuple[int, int]) -> tuple[dict[str, Floats], Floats | None]:
    """Every window asks again, so the file is read once per `version`."""
    required = ("scenario", "step", *names)
    table = Files(path.parent, required).table(path.name, None, required)
    table.refuse_overfull()
    scenario, step, *series = (table.column(name, "fan") for name in required)
    weight = next((column for column in table.columns if plain(column.name) in WEIGHT_HEADERS), None)
    for column in table.columns:
        # A misspelt weight would else pass for equal weights.
        if weight is None and column not in (scenario, step, *series) and column.name and any(column.texts):
            raise table.error(f"column {column.name!r} is not known. {suggest(column.name, [*required, 'weight'])}")
    rows = _arrange(table, scenario, _numbers(table, step))
    named = {name: _numbers(table, column)[rows] for name, column in zip(names, series, strict=True)}
    if weight is None:
        return named, None
    weights = _numbers(table, weight)[rows]
    if (differs := weights != weights[:, :1]).any():
        raise table.error("a scenario must have the same weight in all its rows", rows[differs][0])
    return named, weights[:, 0]


def _numbers(table: Table, column: Column) -> Floats:
    values = read_numbers(table, column, decimal_mark(table, column, table.columns, None))
    if len(bad := np.flatnonzero(~(np.abs(values) <= LARGEST))):
        raise table.error(f"{column[bad[0]][:60]!r} in column {column.name!r} must be a finite number", bad[0])
    return values


def _arrange(table: Table, scenario: Column, step: Floats) -> Indices:
    """The row of each (scenario, step), with scenarios in the order in which they first appear."""
    _, first, which = np.unique(scenario.codes, return_index=True, return_inverse=True)
    order = np.lexsort((step, first[which]))
    groups = np.split(order, np.flatnonzero(np.diff(which[order])) + 1)
    steps = max(map(len, groups))
    for rows in groups:
        if not np.array_equal(step[rows], np.arange(1, steps + 1)):
            raise table.error(
                f"scenario {scenario[rows[0]]!r} must have each of the steps 1 to {steps} exactly once", rows[0]
            )
    return np.array(groups)
