"""Reports that hold several tables, one below the other. A series ends where the next table begins."""

import numpy as np

from dispatchqp.plugins.tables.cells.numerals import is_missing, is_number
from dispatchqp.plugins.tables.cells.stamps import is_stamp
from dispatchqp.plugins.tables.cells.vocabulary import plain
from dispatchqp.plugins.tables.layout.table import Table
from dispatchqp.plugins.tables.opening.grid import Column


def within_section(table: Table, name: str | None, notes: list[str]) -> Table:
    """The rows above the first later header that does not have the column `name` in the same place."""
    if name is None or not table.headed:
        return table
    whole = table.whole or table
    if "later headers" not in table.parsed:
        table.parsed["later headers"] = _later_headers(whole)
    column = table.column(name, "column")
    place, wanted = table.columns.index(column), plain(column.name)
    for row in table.parsed["later headers"]:
        names = [plain(other[row]) for other in whole.columns]
        above = table.lines < whole.lines[row]
        if names[place] == wanted or above.all():
            continue
        if wanted in names or not above.any():
            raise whole.error("another table begins here, with other columns. Give each a file of its own", row)
        notes.append(f"left out the rows from line {whole.lines[row]}, where another table begins")
        return table.take(above)
    return table


def _later_headers(table: Table) -> list[int]:
    """Rows of words between rows of data, except those that already stand at the top, such as units."""
    key = _leading_column(table)
    if key is None:
        return []
    worded = key.map(_is_word, bool)
    data = key.filled() & ~worded
    first = int(np.argmax(data))
    top = [[column[row] for column in table.columns] for row in range(first)] + [list(table.units)]
    least = max(2, sum(bool(column.name) for column in table.columns) // 4)
    headers = []
    for row in first + np.flatnonzero(worded[first:-1] & data[first + 1 :]):
        cells = [column[row] for column in table.columns]
        words = sum(map(_is_word, cells))
        if words >= max(least, 3 * sum(map(is_number, cells))) and not any(map(is_stamp, cells)) and cells not in top:
            headers.append(int(row))
    return headers


def _leading_column(table: Table) -> Column | None:
    """The first column of stamps, else of numbers."""
    top = range(min(len(table.lines), 4))
    holders = (
        column for holds in (is_stamp, is_number) for column in table.columns if any(holds(column[row]) for row in top)
    )
    return next(holders, None)


def _is_word(text: str) -> bool:
    return text[:1].isalpha() and not (is_missing(text) or is_stamp(text) or is_number(text))
