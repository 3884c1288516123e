"""Offers a sheet to the known formats, and takes the table of the first that knows it."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from dispatchqp.core.case.series import SeriesFile
from dispatchqp.core.case.table_format import TableFormat, TidyTable
from dispatchqp.core.errors import InputError, PluginError
from dispatchqp.plugins.tables.layout.table import Table
from dispatchqp.plugins.tables.opening.grid import Column, Grid, cell_text
from dispatchqp.plugins.tables.shapes.column_per_day import read_column_per_day
from dispatchqp.plugins.tables.shapes.row_per_day import read_row_per_day

_SHAPES = (TableFormat("row per day", read_row_per_day), TableFormat("column per day", read_column_per_day))
_KEYS = ("column", "time", "stamps", "date_order", "decimal", "timezone")


def tidy_table(grid: Grid, label: str, formats: Sequence[TableFormat]) -> Table | None:
    """None if no format knows the sheet. A table with no columns only adds to the sheet as it is written."""
    for known in (*formats, *_SHAPES) if len(grid) else ():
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
        if table.columns and not len(table.lines):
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
    lines = np.arange(1, max(map(len, columns), default=0) + 1) if tidy.lines is None else np.asarray(tidy.lines, int)
    if any(len(column) != len(lines) for column in columns):
        raise ValueError("its columns and lines differ in length")
    if unknown := set(tidy.keys) - set(_KEYS):
        raise ValueError(f"its keys may be {', '.join(_KEYS)}, and not {unknown.pop()!r}")
    checked = SeriesFile(file=label, **tidy.keys)
    keys = {key: getattr(checked, key) for key in tidy.keys}
    own_time = keys.pop("time", ()) if columns else ()
    return Table(
        label,
        columns,
        lines,
        np.zeros(len(lines), bool),
        grid.separator,
        titles=[*tidy.titles, grid.sheet],
        keys=keys,
        own_time=own_time or (),
        notes=tuple(tidy.warnings),
        epoch=grid.epoch,
    )
