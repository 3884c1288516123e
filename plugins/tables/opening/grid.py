"""The cells of a sheet as text. Each distinct text of a column is kept, and later parsed, once."""

import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from datetime import datetime, time, timedelta
from decimal import Decimal
from functools import cached_property
from itertools import compress, count, islice
from numbers import Integral, Real
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from dispatchqp.core.arrays import Indices, Mask
from dispatchqp.plugins.readers.text import without_web_marks
from dispatchqp.plugins.tables.cells.numerals import is_number
from dispatchqp.plugins.tables.cells.stamps import is_stamp
from dispatchqp.plugins.tables.cells.vocabulary import plain

_TOP = 200


@attrs.frozen(eq=False)
class Column:
    """Row i holds `texts[codes[i]]`."""

    name: str
    texts: Sequence[str]
    codes: Indices
    remark: str = ""
    """A warning for any series that is read from it."""

    @classmethod
    def of(cls, name: str, cells: Iterable[str]) -> "Column":
        """The column with these cells."""
        distinct: dict[str, int] = defaultdict(count().__next__)
        codes = np.fromiter(map(distinct.__getitem__, cells), np.int32)
        return cls(name, list(distinct), codes)

    def __len__(self) -> int:
        return len(self.codes)

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator[str]:
        return map(self.texts.__getitem__, self.codes.tolist())

    def __getitem__(self, row: int | np.integer[Any]) -> str:
        return self.texts[int(self.codes[row])]

    def map(self, parse: Callable[[str], Any], dtype: type = float) -> NDArray[Any]:
        """`parse` of each row's text."""
        return np.array([parse(text) for text in self.texts], dtype=dtype)[self.codes]

    def filled(self) -> Mask:
        """The rows that are not empty."""
        return self._filled

    @cached_property
    def _filled(self) -> Mask:
        return np.not_equal(self.codes, self.texts.index("") if "" in self.texts else -1)

    def take(self, rows: Indices | Mask) -> "Column":
        """These rows alone."""
        codes = self.codes[rows]
        if 20 * len(codes) < len(self.texts):
            few, codes = np.unique(codes, return_inverse=True)
            return Column(self.name, [self.texts[code] for code in few.tolist()], codes, self.remark)
        used = np.bincount(codes, minlength=len(self.texts)) > 0
        texts = list(compress(self.texts, used.tolist()))
        return Column(self.name, texts, (np.cumsum(used, dtype=np.int32) - 1)[codes], self.remark)

    def sample(self, size: int = 60) -> list[str]:
        """The texts of rows from all over the column, without the empty ones."""
        filled = self.codes[self.filled()]
        return [self.texts[code] for code in filled[:: max(1, len(filled) // size)].tolist()]


@attrs.frozen(eq=False)
class Grid:
    """The rows that are not blank, titles and header included."""

    columns: Sequence[Column]
    lines: Indices
    widths: Indices
    separator: str = ""
    """Empty for a workbook, or a file of one column."""
    sheet: str = ""
    quoted: bool = False
    """Every cell is in quotes, so none was split by a separator within it."""

    typed: bool = False
    """The first row is known to be the header."""
    zone: str = ""
    """The zone of a typed column of instants."""
    epoch: int = 0
    """Days to add to a spreadsheet's serials, in a workbook that counts from 1904."""

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, index: int) -> list[str]:
        return [column[index] for column in self.columns]

    def __iter__(self) -> Iterator[list[str]]:
        yield from map(list, self.top)
        yield from map(list, islice(zip(*self.columns, strict=True), len(self.top), None))

    @cached_property
    def top(self) -> list[list[str]]:
        """The rows among which the header must be."""
        by_column = ([column.texts[code] for code in column.codes[:_TOP].tolist()] for column in self.columns)
        return list(map(list, zip(*by_column, strict=True)))

    def titles(self, header: int) -> list[str]:
        """The cells above a row."""
        return [cell for row in self.top[:header] for cell in row if cell]

    def overfull(self, header: int) -> Mask:
        """The rows with cells beyond the last name of a header, which a separator within a cell has pushed there."""
        rows = np.zeros(len(self), bool)
        named = max(place for place, name in enumerate(self.top[header]) if name or not place)
        for column in self.columns[named + 1 :] if self.separator and not self.quoted else ():
            rows |= column.filled()
        rows &= self.widths > self.widths[header]
        return rows

    def names_found(self, wanted: Collection[str]) -> tuple[int, ...]:
        """For each row of the top, how many of the wanted names it holds. Positions are not names."""
        names = {plain(name) for name in wanted if not name.isdecimal()}
        return tuple(len(names & row) for row in self._plain_top)

    @cached_property
    def _plain_top(self) -> list[set[str]]:
        return [set(map(plain, set(row))) for row in self.top]


def cell_text(cell: Any) -> str:
    """A typed cell as text that can be read in one way only."""
    if cell is None or isinstance(cell, str):
        return without_web_marks(unicodedata.normalize("NFC", cell or "")).strip()
    if isinstance(cell, Integral | np.bool_):
        return str(cell)
    if isinstance(cell, Real | Decimal):
        text = repr(float(cell)).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(cell, time):
        cell = datetime.combine(datetime.min, cell.replace(tzinfo=None)) - datetime.min
    if isinstance(cell, datetime):
        if not 1899 <= cell.year <= 1904:
            rounded = cell + timedelta(seconds=0.5) if cell.microsecond and cell.year < 9999 else cell
            return rounded.isoformat(" ", "seconds")
        # A time of 24:00 or later is stored as a day at the start of the calendar.
        cell -= datetime(1904, 1, 1) if cell.year == 1904 else datetime(1899, 12, 31)
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return "=(array formula)" if type(cell).__name__.endswith("Formula") else str(cell)


def has_values(row: Sequence[str]) -> bool:
    """Whether a row holds a number or a stamp."""
    return any(is_number(cell) or is_stamp(cell) for cell in row[:50])
