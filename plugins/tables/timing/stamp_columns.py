"""The stamps of a whole column."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dispatchqp.core.arrays import Indices
from dispatchqp.plugins.tables.cells.stamps import DAY, Stamp, parse_bare_clock, parse_cell, parse_serial
from dispatchqp.plugins.tables.cells.zone_names import mark_offset
from dispatchqp.plugins.tables.opening.grid import Column

_NO_STAMP = Stamp()
_ANY_DAY = "2000-01-01"
_DATE = r"([^:\n]*\d)"
_PARTS = re.compile(rf"(?:{_DATE}([ T]\d\d?:(?:[^ \n]++| (?!- ))*+)(?: - {_DATE}([ T]\d\d?:.*))?|.*)\n")


class Stamps(NamedTuple):
    """Text i has the date of `dates[date[i]]`, and the clock and mark of `clocks[clock[i]]`."""

    dates: list[Stamp]
    date: Indices
    clocks: list[Stamp]
    clock: Indices


def parse_texts(texts: Sequence[str], epoch: int = 0) -> tuple[Stamps, Stamps | None]:
    """The stamps of many cells, and their ends if they are ranges.

    A year of stamps has few dates and few times of day, so each of those is parsed once.
    """
    tight = _has_tight_ranges(texts)
    joined = "\n".join(texts)
    if joined.count("\n") >= len(texts):
        joined = "\n".join(text.replace("\n", " ") for text in texts)
    # A flat list, since a tuple for each cell would keep the garbage collector busy.
    parts = _PARTS.split(joined + "\n")
    first, first_clock, last, last_clock = (_coded(parts[place::5]) for place in range(1, 5))
    pairs, pair = np.unique(first_clock.codes.astype(np.int64) << 32 | last_clock.codes, return_inverse=True)
    templates = (
        f"{_ANY_DAY}{first_clock.texts[code >> 32]}" + (f" - {_ANY_DAY}{end}" if end else "")
        for code, end in ((code, last_clock.texts[code & 0xFFFFFFFF]) for code in pairs.tolist())
    )
    cells = [parse_cell(template, tight) for template in templates]
    dates = [[_plain_date(text) for text in column.texts] for column in (first, last)]
    split = np.array([bool(start) for start, _ in cells])[pair]
    split &= np.array([stamp.dated for stamp in dates[0]])[first.codes]
    has_end = np.array([bool(end) for _, end in cells])[pair]
    split &= ~last.filled() | (np.array([stamp.dated for stamp in dates[1]])[last.codes] & has_end)
    rest = np.flatnonzero(~split).tolist()
    whole = [parse_cell(texts[code], tight) for code in rest]
    stamped = split.any() or any(start for start, _ in whole)
    whole = [
        (start or parse_serial(texts[code], epoch) or (None if stamped else parse_bare_clock(texts[code])), end)
        for code, (start, end) in zip(rest, whole, strict=True)
    ]

    def stamps(edge: int, column: Column) -> Stamps:
        clocks, unsplit = ([cell[edge] or _NO_STAMP for cell in items] for items in (cells, whole))
        date, clock = column.codes.astype(np.intp), pair.copy()
        date[rest], clock[rest] = len(dates[edge]) + np.arange(len(rest)), len(clocks) + np.arange(len(rest))
        return Stamps(dates[edge] + unsplit, date, clocks + unsplit, clock)

    return stamps(0, first), stamps(1, last) if has_end[split].any() or any(end for _, end in whole) else None


def _coded(parts: Sequence[str | None]) -> Column:
    if not any(parts):
        return Column("", [""], np.zeros(len(parts), np.int32))
    column = Column.of("", parts)  # type: ignore[arg-type]
    return Column("", [text or "" for text in column.texts], column.codes)


def _plain_date(text: str) -> Stamp:
    stamp = parse_cell(f"{text} 00:00")[0]
    return stamp if stamp and stamp.clock == 0 and not stamp.mark else _NO_STAMP


def _has_tight_ranges(texts: Sequence[str]) -> bool:
    """Whether what looks like an offset in "2026-01-31 04:00-05:00" moves with the clock, and so is an end."""
    stamps = [stamp for text in texts[:200] if (stamp := parse_cell(text)[0]) and stamp.mark.startswith("-")]
    lengths = {(-mark_offset(stamp.mark) - stamp.clock) % DAY for stamp in stamps}
    marks = {stamp.mark for stamp in stamps}
    unreadable = any(math.isnan(length) for length in lengths)
    return unreadable or (len(marks) > 1 and all(0 < length <= 3600 for length in lengths))
