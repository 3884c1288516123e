"""The data files of one case, each read once."""

import contextlib
from collections.abc import Collection, Sequence
from pathlib import Path

import attrs

from dispatchqp.core.case.table_format import TableFormat
from dispatchqp.core.errors import InputError, suggest
from dispatchqp.plugins.readers.text import decode, read_bytes, without_web_marks
from dispatchqp.plugins.tables.delimited import check_head, read_delimited, unwrapped
from dispatchqp.plugins.tables.grid import Grid, plain
from dispatchqp.plugins.tables.headers import find_table
from dispatchqp.plugins.tables.numerals import is_number
from dispatchqp.plugins.tables.parquet import read_parquet
from dispatchqp.plugins.tables.table import Table
from dispatchqp.plugins.tables.tidy import tidy_table
from dispatchqp.plugins.tables.workbook import read_workbook

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "is an old xls workbook, or has a password. Save it as xlsx or CSV",
    b"\x1f\x8b": "is compressed. Unpack it first",
    b"%PDF": "is a PDF document, not a table",
}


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
            grid = _choose_sheet(self._read(file), sheet, wanted)
        except InputError as error:
            raise InputError(f"{file}: {error.problem}") from None
        label = f"{file}, sheet {grid.sheet!r}" if grid.sheet else file
        if grid not in self._tidy:
            self._tidy[grid] = tidy_table(grid, label, self.formats)
        if (tidy := self._tidy[grid]) and not _means_the_file(tidy, grid, wanted, column):
            return tidy
        # Series whose names stand in the same row share a table.
        identity = grid, grid.names_found(wanted)
        if identity not in self._tables:
            self._tables[identity] = find_table(grid, label, wanted)
        return self._tables[identity]

    def _read(self, file: str) -> list[Grid]:
        path = self.folder / file
        if "\\" in file and not self._exists(path):
            path = self.folder / file.replace("\\", "/")
        if path not in self._grids:
            with contextlib.suppress(OSError, ValueError):
                check_head(path)
            data = read_bytes(path)
            for signature, problem in _OTHER_FORMATS.items():
                if data.startswith(signature):
                    raise InputError(problem)
            if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data[:200]):
                self._grids[path] = [read_parquet(data)]
            elif data.startswith(b"PK\x03\x04"):
                self._grids[path] = list(map(unwrapped, read_workbook(data)))
            else:
                text, guesses = decode(data, self.expected)
                self.guesses += guesses
                self._grids[path] = [unwrapped(read_delimited(without_web_marks(text)))]
        return self._grids[path]

    @staticmethod
    def _exists(path: Path) -> bool:
        try:
            return path.exists()
        except OSError:
            return False


def _means_the_file(tidy: Table, grid: Grid, wanted: Collection[str], column: str | None) -> bool:
    """Whether the case points at a column of the file as it is written, which its format has folded away."""
    if column and column.isdecimal() and "column" in tidy.keys:
        return True
    return any(grid.names_found([name for name in wanted if not tidy.named(name)]))


def _choose_sheet(grids: list[Grid], sheet: str | None, wanted: Collection[str]) -> Grid:
    if not grids:
        raise InputError("has no worksheet")
    if sheet is not None:
        if not grids[0].sheet:
            raise InputError("is not a workbook, so leave out `sheet`")
        for grid in grids:
            if plain(grid.sheet) == plain(sheet):
                return grid
        raise InputError(f"has no `sheet` named {sheet!r}. {suggest(sheet, (grid.sheet for grid in grids))}")
    if len(grids) == 1:
        return grids[0]
    merits = [
        (max(grid.names_found(wanted), default=0), any(is_number(cell) for row in grid.top for cell in row), bool(grid))
        for grid in grids
    ]
    best = [grid for grid, merit in zip(grids, merits, strict=True) if merit == max(merits)]
    if len(best) > 1:
        raise InputError(f"several sheets could be meant. Set `sheet` to one of: {', '.join(g.sheet for g in best)}")
    return best[0]
