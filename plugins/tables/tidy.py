"""Offers a sheet to the known formats, and takes the table of the first that knows it."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from dispatchqp.core.case.series import SeriesFile
from dispatchqp.core.case.table_format import TableFormat, TidyTable
from dispatchqp.core.errors import InputError, PluginError
from dispatchqp.plugins.tables.crossed import read_crossed
from dispatchqp.plugins.tables.grid import Column, Grid, cell_text
from dispatchqp.plugins.tables.table import Table

_KEYS = ("column", "time", "stamps", "date_order", "decimal", "timezone")


def tidy_table(grid: Grid, label: str, formats: Sequence[TableFormat]) -> Table | None:
    """None if no format knows the sheet."""
    for known in (*formats, TableFormat("crossed", read_crossed)) if len(grid) else ():
        try:
            tidy = known.read(grid)
        except InputError as error:
            raise InputError(f"{label}: {error.problem}") from None
        except Exception as error:
            raise PluginError(f"the table format {known.name!r} failed on {label}: {error!r}") from error
        if tidy is None:
            continue
        try:
            table = _table(tidy, grid, label)
        except (InputError, TypeError, ValueError) as error:
            raise PluginError(f"the table format {known.name!r} gave no tidy table of {label}: {error}") from error
        if not len(table.lines):
            raise table.error("has no rows of data")
        return table
    return None


def _table(tidy: TidyTable, grid: Grid, label: str) -> Table:
    if not isinstance(tidy, TidyTable):
        raise TypeError(f"it returned a {type(tidy).__name__}, and not a TidyTable or None")
    columns = [
        attrs.evolve(cells, name=name) if isinstance(cells, Column) else Column.of(name, map(cell_text, cells))
        for name, cells in (tidy.columns.items() if isinstance(tidy.columns, Mapping) else tidy.columns)
    ]
    lines = np.arange(1, max(map(len, columns)) + 1) if tidy.lines is None else np.asarray(tidy.lines, int)
    if any(len(column) != len(lines) for column in columns):
        raise ValueError("its columns and lines differ in length")
    if unknown := set(tidy.keys) - set(_KEYS):
        raise ValueError(f"its keys may be {', '.join(_KEYS)}, and not {unknown.pop()!r}")
    checked = SeriesFile(file=label, **tidy.keys)
    return Table(
        label,
        columns,
        lines,
        np.zeros(len(lines), bool),
        grid.separator,
        titles=[*tidy.titles, grid.sheet],
        keys={key: getattr(checked, key) for key in tidy.keys},
        notes=tuple(tidy.warnings),
        epoch=grid.epoch,
    )
