"""From rows of cells to a grid, in little memory and within the limits."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, count, islice, repeat, zip_longest
from typing import TypeAlias

import numpy as np

from dispatchqp.core.arrays import Indices
from dispatchqp.core.errors import InputError
from dispatchqp.plugins.tables.opening.grid import Column, Grid

MOST_COLUMNS = 16_384
MOST_CELLS = 250_000_000
Batch: TypeAlias = tuple[Sequence[int], Sequence[Sequence[str]]]
"""Some rows, after the lines that they stand on."""
BATCH = 256
_GUARDED = re.compile(r"""="([^"]+)"|'(-?\d[^']*)'?""")
_TRIAL, _MOST_HELD = 2_000, 500_000


def check_shape(rows: int, columns: int) -> None:
    """Refuse a table past the stated limits."""
    if columns > MOST_COLUMNS or rows * columns > MOST_CELLS:
        raise InputError(f"is too large: the limits are {MOST_COLUMNS:,} columns and {MOST_CELLS:,} cells")


def in_batches(rows: Iterable[tuple[int, Sequence[str]]]) -> Iterator[Batch]:
    """Numbered rows, a few at a time, without the empty ones."""
    filled = ((line, cells) for line, cells in rows if any(cells))
    while batch := list(islice(filled, BATCH)):
        yield [line for line, _ in batch], [cells for _, cells in batch]


def gather(batches: Iterable[Batch], separator: str = "", sheet: str = "", most: int = 0) -> Grid:
    """A grid from rows of which only a batch is in memory at a time. `most` rows are to come, if that is known."""
    lines: list[int] = []
    widths: list[int] = []
    coders: list[_Coder] = []
    for numbers, rows in batches:
        sizes = list(map(len, rows))
        width = max(len(coders), *sizes)
        check_shape(max(most, len(lines) + len(rows)), width)
        coders += [_Coder(len(lines)) for _ in range(width - len(coders))]
        by_column = chain(zip_longest(*rows, fillvalue=""), repeat([""] * len(rows)))
        for coder, cells in zip(coders, by_column, strict=False):
            coder.add(cells)
        lines += numbers
        widths += sizes
    columns = [coder.column() for coder in coders]
    filled = np.zeros(len(lines), bool)
    for column in columns:
        filled |= column.codes != 0
    kept = np.array(widths, int)[filled]
    columns = [Column("", column.texts, column.codes[filled]) for column in columns[: kept.max(initial=0)]]
    return Grid(columns, np.array(lines, int)[filled], kept, separator, sheet)


class _Coder:
    """Numbers the distinct texts of one column, from 0 for the empty one.

    A dictionary is slow where nearly all differ, as stamps and measurements do. Those are held, and sorted by hash.
    """

    def __init__(self, empty_rows: int) -> None:
        self._known: dict[str, int] = defaultdict(count(1).__next__, {"": 0})
        self._codes: list[Indices] = [np.zeros(empty_rows, np.int32)]
        self._held: list[str] = []
        self._rows = empty_rows

    def add(self, cells: Sequence[str]) -> None:
        if self._held or (_TRIAL < self._rows < min(2 * len(self._known), _MOST_HELD)):
            self._held += cells
            if len(self._held) < _MOST_HELD:
                return
            cells, self._held = self._held, []
        self._codes.append(np.fromiter(map(self._known.__getitem__, cells), np.int32))
        self._rows += len(cells)

    def column(self) -> Column:
        texts = [*self._known, *self._held]
        codes = np.concatenate([*self._codes, np.arange(len(self._known), len(texts), dtype=np.int32)])
        joined = "".join(texts)
        bare = list(map(_bare if any(mark in joined for mark in "\0\u200b='") else str.strip, texts))
        if not self._held and bare == texts:
            return Column("", texts, codes)
        merged = _by_hash(bare)
        return Column("", merged.texts, merged.codes[codes])


def _by_hash(cells: list[str]) -> Column:
    _, first, group = np.unique(np.fromiter(map(hash, cells), np.int64), return_index=True, return_inverse=True)
    earliest, texts = first[group], np.array(cells, object)
    is_first = earliest == np.arange(len(cells))
    if (texts[~is_first] != texts[earliest[~is_first]]).any():
        return Column.of("", cells)
    return Column("", texts[is_first].tolist(), (np.cumsum(is_first, dtype=np.int32) - 1)[earliest])


def _bare(text: str) -> str:
    """A cell without its padding, and without the marks that make a spreadsheet keep digits as text."""
    text = text.strip("\0\u200b").strip()
    guarded = text.startswith(("=", "'")) and _GUARDED.fullmatch(text)
    return guarded[1] or guarded[2] if guarded else text
