"""Text that is lined up by eye has fewer tabs after a long name, which moves the later names off their columns."""

from collections.abc import Sequence
from itertools import dropwhile, pairwise

import attrs

from dispatchqp.plugins.tables.opening.grid import Column, Grid, has_values


def lined_up(grid: Grid) -> Grid:
    """The grid with the names of each header over their values."""
    top = grid.top if grid.separator == "\t" else []
    headers = {index: names for index, row in enumerate(top) if (names := _moved(row, top[index + 1 : index + 16]))}
    if not headers:
        return grid
    columns = (
        Column.of("", (headers[i][place] if i in headers else cell for i, cell in enumerate(column)))
        for place, column in enumerate(grid.columns)
    )
    return attrs.evolve(grid, columns=list(columns))


def _moved(row: Sequence[str], below: Sequence[Sequence[str]]) -> list[str] | None:
    """Only rows that all leave the same columns empty, at two places or more, show where the names belong."""
    if not below or all(below[-1]) or has_values(row):
        return None
    patterns = {_filled(cells) for cells in list(dropwhile(lambda cells: not has_values(cells), below))[:12]}
    named = _filled(row)
    if len(patterns) != 1 or len(used := patterns.pop()) != len(named) or used[0] != named[0] or used == named:
        return None
    if sum(right - left > 1 for left, right in pairwise(used)) < 2:
        return None
    names = dict(zip(used, filter(None, row), strict=True))
    return [names.get(place, "") for place in range(len(row))]


def _filled(row: Sequence[str]) -> tuple[int, ...]:
    return tuple(place for place, cell in enumerate(row) if cell)
