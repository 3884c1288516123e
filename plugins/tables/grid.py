"""The cells of a sheet as text. Each distinct text of a column is kept, and later parsed, once."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import count, islice, zip_longest
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from dispatchqp.core.arrays import Indices, Mask
from dispatchqp.core.errors import InputError

MOST_COLUMNS = 16_384
MOST_CELLS = 250_000_000
_BATCH = 2048
_GUARDED = re.compile(r"""="([^"]+)"|'(-?\d[^']*)'?""")


def plain(name: str) -> str:
    """A name without what people do not see as a difference: letter case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def words(name: str) -> list[str]:
    """The words of a header, be it `HourEnding`, `hour_ending` or `Hour Ending`."""
    return re.findall(r"[^\W\d_]+", plain(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name)))


@attrs.frozen(eq=False)
class Column:
    """Row i holds `texts[codes[i]]`."""

    name: str
    texts: Sequence[str]
    codes: Indices

    def __getitem__(self, row: int | np.integer[Any]) -> str:
        return self.texts[int(self.codes[row])]

    def map(self, parse: Callable[[str], Any], dtype: type = float) -> NDArray[Any]:
        """`parse` of each row's text."""
        return np.array([parse(text) for text in self.texts], dtype=dtype)[self.codes]

    def filled(self) -> Mask:
        """The rows that are not empty."""
        return np.fromiter(map(bool, self.texts), bool)[self.codes]

    def take(self, rows: Indices | Mask) -> "Column":
        """These rows alone."""
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        return Column(self.name, [self.texts[code] for code in used.tolist()], codes)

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

    def row(self, index: int) -> list[str]:
        """The cells of one row."""
        return [column[index] for column in self.columns]


def gather(rows: Iterable[tuple[int, Sequence[str]]], separator: str = "", sheet: str = "") -> Grid:
    """A grid from numbered rows, of which only a batch is in memory at a time."""
    filled = ((line, cells) for line, cells in rows if "".join(cells).strip())
    lines: list[int] = []
    widths: list[int] = []
    known: list[dict[str, int]] = []
    codes: list[list[Indices]] = []
    while batch := list(islice(filled, _BATCH)):
        numbers, cells = zip(*batch, strict=True)
        sizes = list(map(len, cells))
        width = max(len(known), *sizes)
        if width > MOST_COLUMNS or width * (len(lines) + len(batch)) > MOST_CELLS:
            raise InputError(f"is too large: the limits are {MOST_COLUMNS:,} columns and {MOST_CELLS:,} cells")
        while len(known) < width:
            known.append(defaultdict(count(1).__next__, {"": 0}))
            codes.append([np.zeros(len(lines), np.int32)])
        by_column = zip_longest(*cells, fillvalue="")
        for seen, parts, texts in zip_longest(known, codes, by_column, fillvalue=[""] * len(batch)):
            parts.append(np.fromiter(map(seen.__getitem__, texts), np.int32))  # type: ignore[arg-type]
        lines += numbers
        widths += sizes
    columns = [_trimmed(seen, np.concatenate(parts)) for seen, parts in zip(known, codes, strict=True)]
    return Grid(columns, np.array(lines, int), np.array(widths, int), separator, sheet)


def _bare(text: str) -> str:
    """A cell without its padding, and without the marks that make a spreadsheet keep digits as text."""
    text = text.strip("\0\u200b").strip()
    guarded = text.startswith(("=", "'")) and _GUARDED.fullmatch(text)
    return guarded[1] or guarded[2] if guarded else text


def _trimmed(texts: Iterable[str], codes: Indices) -> Column:
    distinct: dict[str, int] = {}
    merged = [distinct.setdefault(_bare(text), len(distinct)) for text in texts]
    return Column("", list(distinct), np.array(merged, np.int32)[codes])
