"""The data files of one case, each read once."""

from collections.abc import Collection
from pathlib import Path

import attrs

from dispatchqp.core.errors import InputError, suggest
from dispatchqp.plugins.readers.text import decode, read_bytes, without_web_marks
from dispatchqp.plugins.tables.delimited import read_delimited, unwrapped
from dispatchqp.plugins.tables.grid import Grid, plain
from dispatchqp.plugins.tables.numerals import is_number
from dispatchqp.plugins.tables.table import Table, find_table, names_found
from dispatchqp.plugins.tables.workbook import read_workbook

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "is an old xls workbook, or has a password. Save it as xlsx or CSV",
    b"\x1f\x8b": "is compressed. Unpack it first",
    b"PAR1": "is a Parquet file. Save it as CSV, or pass a pandas series in Python",
    b"%PDF": "is a PDF document, not a table",
}


@attrs.define
class Files:
    """Tables by file name. `expected` holds the names that the case looks for in them."""

    folder: Path
    expected: Collection[str] = ()
    guesses: list[str] = attrs.field(factory=list, init=False)
    """A warning for each file whose code page had to be guessed."""
    _grids: dict[Path, list[Grid]] = attrs.field(factory=dict, init=False)
    _tables: dict[tuple[Grid, tuple[int, ...]], Table] = attrs.field(factory=dict, init=False)

    def table(self, file: str, sheet: str | None, wanted: Collection[str]) -> Table:
        """The table that has the wanted columns."""
        try:
            grid = _choose_sheet(self._read(file), sheet, wanted)
        except InputError as error:
            raise InputError(f"{file}: {error.problem}") from None
        # Series whose names stand in the same row share a table.
        identity = grid, tuple(names_found(_top(grid), wanted))
        if identity not in self._tables:
            self._tables[identity] = find_table(grid, f"{file}, sheet {grid.sheet!r}" if grid.sheet else file, wanted)
        return self._tables[identity]

    def _read(self, file: str) -> list[Grid]:
        path = self.folder / file
        if "\\" in file and not self._exists(path):
            path = self.folder / file.replace("\\", "/")
        if path not in self._grids:
            data = read_bytes(path)
            for signature, problem in _OTHER_FORMATS.items():
                if data.startswith(signature):
                    raise InputError(problem)
            if data.startswith(b"PK\x03\x04"):
                grids = read_workbook(data)
            else:
                text, guesses = decode(data, self.expected)
                self.guesses += guesses
                grids = [read_delimited(without_web_marks(text))]
            self._grids[path] = list(map(unwrapped, grids))
        return self._grids[path]

    @staticmethod
    def _exists(path: Path) -> bool:
        try:
            return path.exists()
        except OSError:
            return False


def _top(grid: Grid) -> list[list[str]]:
    return [grid.row(index) for index in range(min(len(grid.lines), 200))]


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
        (max(names_found(rows, wanted), default=0), any(is_number(cell) for row in rows for cell in row), bool(rows))
        for rows in map(_top, grids)
    ]
    best = [grid for grid, merit in zip(grids, merits, strict=True) if merit == max(merits)]
    if len(best) > 1:
        raise InputError(f"several sheets could be meant. Set `sheet` to one of: {', '.join(g.sheet for g in best)}")
    return best[0]
