"""The sheets of a file of any kind, and the one that is meant."""

import contextlib
from collections.abc import Collection
from pathlib import Path

from dispatchqp.core.errors import InputError, suggest
from dispatchqp.plugins.readers.text import decode, read_bytes, without_web_marks
from dispatchqp.plugins.tables.cells.numerals import is_number
from dispatchqp.plugins.tables.cells.vocabulary import plain
from dispatchqp.plugins.tables.opening.delimited import check_head, read_delimited, unwrapped
from dispatchqp.plugins.tables.opening.grid import Grid
from dispatchqp.plugins.tables.opening.lined_up import lined_up
from dispatchqp.plugins.tables.opening.parquet import read_parquet
from dispatchqp.plugins.tables.opening.workbook import read_workbook

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "is an old xls workbook, or has a password. Save it as xlsx or CSV",
    b"\x1f\x8b": "is compressed. Unpack it first",
    b"%PDF": "is a PDF document, not a table",
}


def open_sheets(path: Path, expected: Collection[str]) -> tuple[list[Grid], list[str]]:
    """The sheets, and a warning if the code page was a guess. The `expected` names help to tell it."""
    with contextlib.suppress(OSError, ValueError):
        check_head(path)
    data = read_bytes(path)
    for signature, problem in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise InputError(problem)
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data[:200]):
        return [read_parquet(data)], []
    if data.startswith(b"PK\x03\x04"):
        return [lined_up(unwrapped(grid)) for grid in read_workbook(data)], []
    text, guesses = decode(data, expected)
    return [lined_up(unwrapped(read_delimited(without_web_marks(text))))], list(guesses)


def choose_sheet(grids: list[Grid], sheet: str | None, wanted: Collection[str]) -> Grid:
    """The named sheet, else the one with most of the `wanted` names, else the only one with numbers."""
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
