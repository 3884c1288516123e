"""Named columns, and errors that point at a line."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeVar, cast

import attrs
import numpy as np

from dispatchqp.core.arrays import Indices, Mask
from dispatchqp.core.errors import InputError, suggest
from dispatchqp.plugins.tables.cells.numerals import is_missing, number
from dispatchqp.plugins.tables.cells.vocabulary import plain
from dispatchqp.plugins.tables.opening.grid import Column

T = TypeVar("T")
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
    footnotes: Sequence[str] = ()
    headed: bool = True
    units: Sequence[str] = ()
    """The cells of a row of units under the header."""
    other_names: Sequence[Sequence[str]] = ()
    """The rows of words around the header, as a header may have several."""
    keys: Mapping[str, Any] = attrs.field(factory=dict)
    """The keys of a series that the file's format settles."""
    own_time: Sequence[str] = ()
    """The time columns that a format has made. They count beside any that a series names."""
    notes: tuple[str, ...] = ()
    epoch: int = 0
    """Days to add to a spreadsheet's serials."""
    whole: "Table | None" = None
    """The table that these rows were selected from. All of it shows how dates and numbers are written."""
    parsed: dict[Hashable, Any] = attrs.field(factory=dict)
    """Shared by all selections, since each zone of a long file has the same stamps."""
    _known: dict[Hashable, Any] = attrs.field(factory=dict, init=False)

    def once(self, question: Hashable, answer: Callable[[], T]) -> T:
        """What is the same for every series of these rows, so that a wide table is not searched for each column."""
        if question not in self._known:
            self._known[question] = answer()
        return cast(T, self._known[question])

    @cached_property
    def places(self) -> dict[Column, int]:
        """The position of each column, from 0."""
        return {column: place for place, column in enumerate(self.columns)}

    @cached_property
    def _by_name(self) -> dict[tuple[int, str], list[Column]]:
        named: dict[tuple[int, str], list[Column]] = defaultdict(list)
        for place, column in enumerate(self.columns):
            others = {(2, plain(row[place])) for row in self.other_names if row[place]}
            for name in ((0, column.name), (1, plain(column.name)), *others):
                named[name].append(column)
        return dict(named)

    def named(self, name: str) -> list[Column]:
        """The columns with exactly this name, else with it in any spelling, else in another row of the header."""
        spellings = enumerate((name.strip(), plain(name), plain(name)))
        return next(filter(None, map(self._by_name.get, spellings)), [])

    def error(self, problem: str, row: int | np.integer[Any] | None = None) -> InputError:
        """An error that names the file, and the line of a row."""
        return InputError(f"{self.label}{'' if row is None else f', line {self.lines[row]}'}: {problem}")

    def column(self, name: str, key: str) -> Column:
        """The column with this name, else at this position."""
        found = self.named(name)
        if len(found) > 1:
            places = [self.columns.index(column) + 1 for column in found]
            raise self.error(f'columns {places} are all named {name!r}. Give `{key}` a position, such as "{places[0]}"')
        if found:
            return found[0]
        numbered = self.once("numbered", lambda: any(column.name.isdecimal() for column in self.columns))
        if re.fullmatch(r"[1-9]\d{0,4}", name) and int(name) <= len(self.columns) and not numbered:
            return self.columns[int(name) - 1]
        names = [column.name for column in self.columns if column.name]
        unnamed = "" if self.headed else "No header was found, so columns go by position. "
        raise self.error(f"`{key}` names {name!r}, but there is no such column. {unnamed}{suggest(name, names, 30)}")

    def headers(self, column: Column) -> list[str]:
        """What a row of units, the header and its other rows say of a column."""
        if (place := self.places.get(column)) is None:
            return []
        unit = [f"({self.units[place].strip('()[]')})"] if self.units and not is_missing(self.units[place]) else []
        return [*unit, column.name, *(row[place] for row in self.other_names if row[place] and row != self.units)]

    def unselected(self, column: Column) -> Column:
        """The same column with the rows that were not selected."""
        return self.whole.columns[self.places[column]] if self.whole and column in self.places else column

    def take(self, rows: Indices | Mask) -> "Table":
        """These rows alone."""

        def taken() -> Table:
            kept = np.flatnonzero(rows) if rows.dtype == bool else rows
            columns = [column.take(kept) for column in self.columns]
            whole = self.whole or self
            return attrs.evolve(
                self, columns=columns, lines=self.lines[kept], overfull=self.overfull[kept], whole=whole
            )

        return self.once((np.packbits(rows) if rows.dtype == bool else rows).tobytes(), taken)

    def cut(self, column: Column, rows: Indices | Mask) -> Column:
        """The same column in `take(rows)`."""
        return self.take(rows).columns[self.places[column]] if column in self.places else column.take(rows)

    def select(self, where: Mapping[str, Any]) -> "Table":
        """The rows with these values. Of several values, those that no row has go into `notes`."""
        table, notes = self, []
        for name, wanted in where.items():
            column = table.column(name, "where")
            values = wanted if isinstance(wanted, tuple | list) else [wanted]
            matches = [_equal(column, value) for value in values]
            for value in (value for value, rows in zip(values, matches, strict=True) if not rows.any()):
                known = suggest(value, filter(None, column.texts[:1000]))
                notes.append(f"`where` finds no row with {value!r} in column {column.name!r}. {known}")
            if not np.any(matches):
                raise self.error(notes[-1])
            table = table.take(np.any(matches, axis=0))
        return attrs.evolve(table, notes=(*table.notes, *notes)) if notes else table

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
        return self.once(("summaries", loosely), lambda: self._summaries(loosely))

    def _summaries(self, loosely: bool) -> Mask:
        says = _SUMMARY.match if loosely else _SUMMARY.fullmatch
        rows = np.zeros(len(self.lines), bool)
        for column in self.columns:
            marked = column.map(lambda text: text[:1].isalpha() and bool(says(text.casefold())), bool)
            # Such a word on many rows is the name of a series.
            if not marked.all() and (not loosely or marked.sum() <= max(5, len(marked) / 5)):
                rows |= marked
        return rows


def selected_values(where: Mapping[str, Any]) -> list[str]:
    """Every value that a `where` names."""
    return [str(item) for value in where.values() for item in (value if isinstance(value, tuple | list) else [value])]


def _equal(column: Column, value: Any) -> Mask:
    if not isinstance(value, str | bool):
        return column.map(lambda text: number(text.replace(",", "."), ".") == value, bool)
    wanted = plain(str(value))
    return column.map(lambda text: plain(text) == wanted, bool)
