"""A grid with its header found: named columns, and errors that point at a line."""

import math
import re
from collections.abc import Collection, Hashable, Mapping, Sequence
from itertools import takewhile
from typing import Any

import attrs
import numpy as np

from dispatchqp.core.arrays import Indices, Mask
from dispatchqp.core.errors import InputError, suggest
from dispatchqp.plugins.tables.grid import Column, Grid, plain
from dispatchqp.plugins.tables.numerals import is_missing, is_number, number
from dispatchqp.plugins.tables.stamps import is_stamp

_MOST_TITLE_ROWS = 200
_UNIT = re.compile(r"[(\[].*[)\]]|.*/[kmg]?wh?|[kmg]wh?(/.*)?|[-%$€£]|h|eur|usd|gbp|utc|units?|p\.?u\.?|yyyy.*|hh:.*")
_SUMMARY = re.compile(
    r"((grand|daily|monthly|annual) |sub)?"
    r"(total[es]?|totaal|sum|summe|gesamt|average|avg|mean|mittelwert|moyenne|min(imum)?|max(imum)?)\b:?"
)


@attrs.frozen(eq=False)
class Table:
    """The rows under a header. Without a header, columns are named by position, from "1"."""

    label: str
    columns: Sequence[Column]
    lines: Indices
    overfull: Mask
    """Rows with more cells than the header."""
    separator: str = ""
    titles: Sequence[str] = ()
    """The cells above the header."""
    headed: bool = True
    units: Sequence[str] = ()
    """The cells of a row of units under the header."""
    other_names: Sequence[Sequence[str]] = ()
    """The rows of words around the header, as a header may have several."""
    whole: "Table | None" = None
    """The table that these rows were selected from. All of it shows how dates and numbers are written."""
    parsed: dict[Hashable, Any] = attrs.field(factory=dict)
    """Shared by all selections, since each zone of a long file has the same stamps."""

    def error(self, problem: str, row: int | np.integer[Any] | None = None) -> InputError:
        """An error that names the file, and the line of a row."""
        return InputError(f"{self.label}{'' if row is None else f', line {self.lines[row]}'}: {problem}")

    def column(self, name: str, key: str) -> Column:
        """The column with this name, else at this position."""
        found = [column for column in self.columns if column.name == name.strip()]
        found = found or [column for column in self.columns if plain(column.name) == plain(name)]
        found = found or [
            column
            for place, column in enumerate(self.columns)
            if name and any(plain(row[place]) == plain(name) for row in self.other_names)
        ]
        if len(found) > 1:
            places = [self.columns.index(column) + 1 for column in found]
            raise self.error(f'columns {places} are all named {name!r}. Give `{key}` a position, such as "{places[0]}"')
        if found:
            return found[0]
        numbered = any(column.name.isdecimal() for column in self.columns)
        if re.fullmatch(r"[1-9]\d{0,4}", name) and int(name) <= len(self.columns) and not numbered:
            return self.columns[int(name) - 1]
        names = [column.name for column in self.columns if column.name]
        unnamed = "" if self.headed else "No header was found, so columns go by position. "
        raise self.error(f"`{key}` names {name!r}, but there is no such column. {unnamed}{suggest(name, names, 30)}")

    def unit(self, column: Column) -> str:
        """What a row of units says of a column."""
        return self.units[self.columns.index(column)] if self.units else ""

    def unselected(self, column: Column) -> Column:
        """The same column with the rows that were not selected."""
        return self.whole.columns[self.columns.index(column)] if self.whole else column

    def take(self, rows: Indices | Mask) -> "Table":
        """These rows alone."""
        return attrs.evolve(
            self,
            columns=[column.take(rows) for column in self.columns],
            lines=self.lines[rows],
            overfull=self.overfull[rows],
            whole=self.whole or self,
        )

    def select(self, where: Mapping[str, Any]) -> "Table":
        """The rows with these values."""
        table = self
        for name, value in where.items():
            column = table.column(name, "where")
            rows = _equal(column, value)
            if not rows.any():
                known = suggest(value, filter(None, column.texts[:1000]))
                raise self.error(f"`where` finds no row with {value!r} in column {column.name!r}. {known}")
            table = table.take(rows)
        return table

    def refuse_overfull(self) -> None:
        """Stop where a row's cells may have moved under the wrong headers."""
        if self.overfull.any():
            raise self.error(
                f"the row has more cells than the header. Put quotes around a cell that holds {self.separator!r}, "
                "such as a number with a decimal comma or a thousands mark, or name every column",
                np.argmax(self.overfull),
            )

    def summaries(self, loosely: bool = False) -> Mask:
        """The rows that say of themselves that they are a total, a mean or the like. `loosely`, more may follow."""
        says = _SUMMARY.match if loosely else _SUMMARY.fullmatch
        rows = np.zeros(len(self.lines), bool)
        for column in self.columns:
            marked = column.map(lambda text: text[:1].isalpha() and bool(says(text.casefold())), bool)
            # Such a word on many rows is the name of a series.
            if not marked.all() and (not loosely or marked.sum() <= max(5, len(marked) / 5)):
                rows |= marked
        return rows


def _equal(column: Column, value: Any) -> Mask:
    if not isinstance(value, str | bool):
        return column.map(lambda text: number(text.replace(",", "."), ".") == value, bool)
    wanted = plain(str(value))
    return column.map(lambda text: plain(text) == wanted, bool)


def find_table(grid: Grid, label: str, wanted: Collection[str]) -> Table:
    """The table in a grid. Its header is the row with most of the `wanted` names, else the last before the data."""
    rows = [grid.row(index) for index in range(min(len(grid.lines), _MOST_TITLE_ROWS))]
    if not rows:
        raise InputError(f"{label}: is empty")
    header, first = _find_header(rows, wanted)
    units: list[str] = []
    while header is not None and first < len(rows) and _is_units(rows[first]):
        units, first = rows[first], first + 1
    if first == len(grid.lines):
        raise InputError(f"{label}: has no rows of data below line {grid.lines[-1]}")
    body = np.arange(first, len(grid.lines))
    names = [str(place + 1) for place in range(len(grid.columns))] if header is None else rows[header]
    if header is not None and grid.separator == "\t":
        names = _over_their_values(names, rows[first : first + 12])
    columns = [attrs.evolve(column.take(body), name=name) for column, name in zip(grid.columns, names, strict=True)]
    overfull = np.zeros(len(body), bool)
    if header is not None and grid.separator and not grid.quoted:
        for column in columns[max(place for place, name in enumerate(names) if name or not place) + 1 :]:
            overfull |= column.filled() & (grid.widths[body] > grid.widths[header])
    titles = [cell for row in rows[: first if header is None else header] for cell in row if cell]
    others = [] if header is None else _around(rows, header)
    return Table(label, columns, grid.lines[body], overfull, grid.separator, titles, header is not None, units, others)


def _around(rows: list[list[str]], header: int) -> list[list[str]]:
    def names_columns(row: list[str]) -> bool:
        return sum(map(bool, row)) > 1 and not _is_data(row)

    return [*takewhile(names_columns, reversed(rows[:header])), *takewhile(names_columns, rows[header + 1 :])]


def _over_their_values(names: list[str], rows: Sequence[Sequence[str]]) -> list[str]:
    """Text that is lined up by eye has fewer tabs after a long name, which moves the later names off their columns."""
    named = [place for place, name in enumerate(names) if name]
    patterns = {tuple(place for place, cell in enumerate(row) if cell) for row in rows}
    if len(patterns) != 1 or len(used := patterns.pop()) != len(named) or used[0] != named[0]:
        return names
    if np.count_nonzero(np.diff(used) > 1) < 2:
        return names
    moved = dict(zip(used, filter(None, names), strict=True))
    return [moved.get(place, "") for place in range(len(names))]


def names_found(rows: Sequence[Sequence[str]], wanted: Collection[str]) -> list[int]:
    """For each row, how many of the wanted names it holds. Positions are not names."""
    names = {plain(name) for name in wanted if not name.isdecimal()}
    return [len(names.intersection(map(plain, row))) for row in rows]


def _find_header(rows: list[list[str]], wanted: Collection[str]) -> tuple[int | None, int]:
    """The header's row, if there is one, and the first row of data."""
    filled = [sum(map(bool, row)) for row in rows]
    found = names_found(rows, wanted)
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
    return any(is_number(cell) or is_stamp(cell) for cell in row[:50]) and not _labels_hours(row)


def _all_data(row: Sequence[str]) -> bool:
    return all(is_missing(cell) or is_number(cell) or is_stamp(cell) for cell in row[:50])


def _labels_hours(row: Sequence[str]) -> bool:
    """Whether a row reads like `Date, 1, 2, ..., 24`."""
    labels = [cell for cell in row if is_number(cell) or is_stamp(cell)]
    numbers = [number(cell, ".") for cell in labels]
    counted = numbers == list(range(1, len(labels) + 1)) or numbers == list(range(len(labels)))
    return len(labels) >= 23 and (counted or all(map(math.isnan, numbers)))


def _is_units(row: Sequence[str]) -> bool:
    cells = [plain(cell) for cell in row if cell]
    units = [cell for cell in cells if _UNIT.fullmatch(cell) and not is_missing(cell)]
    return 2 * len(units) >= len(cells) and not any(is_number(cell) or is_stamp(cell) for cell in cells)
