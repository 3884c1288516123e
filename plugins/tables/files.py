"""The data files of one case, each read once."""

import os
from collections.abc import Collection, Sequence
from pathlib import Path

import attrs

from dispatchqp.core.case.table_format import TableFormat
from dispatchqp.core.errors import InputError
from dispatchqp.plugins.tables.known_formats import tidy_table
from dispatchqp.plugins.tables.layout.headers import find_table
from dispatchqp.plugins.tables.layout.table import Table
from dispatchqp.plugins.tables.opening.grid import Grid
from dispatchqp.plugins.tables.opening.sheets import choose_sheet, open_sheets


@attrs.define
class Files:
    """Tables by file name. `expected` holds the names that the case looks for in them."""

    folder: Path
    expected: Collection[str] = ()
    formats: Sequence[TableFormat] = ()
    guesses: list[str] = attrs.field(factory=list, init=False)
    """A warning for each file whose code page had to be guessed."""
    _grids: dict[Path, list[Grid]] = attrs.field(factory=dict, init=False)
    _tidy: dict[Grid, Table | None] = attrs.field(factory=dict, init=False)
    _tables: dict[tuple[Grid, tuple[int, ...]], Table] = attrs.field(factory=dict, init=False)

    def table(self, file: str, sheet: str | None, wanted: Collection[str], column: str | None = None) -> Table:
        """The table that has the wanted columns, of which `column` holds a series' values."""
        try:
            grid = choose_sheet(self._read(file), sheet, wanted)
        except InputError as error:
            raise InputError(f"{file}: {error.problem}") from None
        label = f"{file}, sheet {grid.sheet!r}" if grid.sheet else file
        if grid not in self._tidy:
            self._tidy[grid] = tidy_table(grid, label, self.formats)
        if (tidy := self._tidy[grid]) and tidy.columns and not _means_the_file(tidy, grid, wanted, column):
            return tidy
        # Series whose names stand in the same row share a table.
        identity = grid, grid.names_found(wanted)
        if identity not in self._tables:
            table = find_table(grid, label, wanted)
            if tidy and not tidy.columns:
                titles = list(dict.fromkeys([*tidy.titles, *table.titles]))
                table = attrs.evolve(table, keys={**table.keys, **tidy.keys}, titles=titles, notes=tidy.notes)
            self._tables[identity] = table
        return self._tables[identity]

    def _read(self, file: str) -> list[Grid]:
        path = self.folder / file
        if "\\" in file and not os.path.exists(path):  # noqa: PTH110 - Path.exists raises for a name that is too long
            path = self.folder / file.replace("\\", "/")
        if path not in self._grids:
            self._grids[path], guesses = open_sheets(path, self.expected)
            self.guesses += guesses
        return self._grids[path]


def _means_the_file(tidy: Table, grid: Grid, wanted: Collection[str], column: str | None) -> bool:
    """Whether the case points at a column of the file as it is written, which its format has folded away."""
    if column and column.isdecimal() and "column" in tidy.keys:
        return True
    return any(grid.names_found([name for name in wanted if not tidy.named(name)]))
