"""A column's numbers, read with the decimal mark that the file uses."""

import re
from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np

from dispatchqp.core.arrays import Floats
from dispatchqp.plugins.tables.cells.numerals import (
    is_missing,
    is_number,
    marks_shown,
    number,
    numbers,
    reads_both_ways,
)
from dispatchqp.plugins.tables.cells.stamps import parse_cell
from dispatchqp.plugins.tables.cells.vocabulary import UNCALCULATED
from dispatchqp.plugins.tables.layout.table import Table
from dispatchqp.plugins.tables.opening.grid import Column

_NAMES = {".": "point", ",": "comma"}
_MANY = 20
_ENGLISH = re.compile(r"\d ?[AP]M\b|^[A-Z][a-z]+ \d\d?, \d{4}")


def is_numeric(column: Column) -> bool:
    """Whether most cells that hold anything hold a number."""
    texts = [text for text in column.sample() if not is_missing(text)]
    return 2 * sum(is_number(text) or text[0] == "=" for text in texts) > len(texts)


def decimal_mark(
    table: Table, column: Column, others: Sequence[Column] | None, notes: list[str] | None, but: Iterable[Column] = ()
) -> str:
    """The mark that the column proves, else the one that the `others` prove, else the one usual with the separator.

    Without `others`, they are all columns `but` some.
    The usual mark is an assumption. It goes into `notes`; without them, only a point between tabs is assumed.
    """
    shown = marks_shown(column.texts)
    if len(shown) == 2:
        rows = {mark: _first_row(column, text) for mark, text in shown.items()}
        early, late = sorted(rows, key=rows.__getitem__)
        raise table.error(
            f"column {column.name!r} has {shown[late]!r} with a decimal {_NAMES[late]}, but line "
            f"{table.lines[rows[early]]} has {shown[early]!r}. Use one decimal mark throughout",
            rows[late],
        )
    if shown:
        return next(iter(shown))
    doubtful = next(filter(reads_both_ways, column.texts), None)
    if doubtful is None or (table.separator == "," and "." in doubtful):
        return "."
    excluded = tuple(but)

    def evidence() -> tuple[list[Column], dict[str, str]]:
        numeric = [table.unselected(c) for c in others or table.columns if c not in excluded and is_numeric(c)]
        return numeric, marks_shown(chain.from_iterable(other.texts[:2000] for other in numeric))

    numeric, shown = table.once(("marks", excluded, others and tuple(others)), evidence)
    if len(shown) == 1:
        return next(iter(shown))
    by_others = table.once(("grouping", excluded, "." in doubtful), lambda: _mark_by_grouping(numeric, doubtful))
    mark = _mark_by_grouping([column], doubtful) or by_others or _customary_mark(table, column, doubtful)
    if mark is None or (notes is None and "," in doubtful):
        raise table.error(
            f"{doubtful!r} in column {column.name!r} may be {number(doubtful, '.'):g} or {number(doubtful, ','):g}. "
            'Set `decimal` to "." or ","',
            _first_row(column, doubtful),
        )
    if notes is not None:
        notes.append(f"read {doubtful!r} as {number(doubtful, mark):g}; set `decimal` if that is wrong")
    return mark


def _mark_by_grouping(columns: Sequence[Column], doubtful: str) -> str | None:
    """Many numbers such as 1.234 and none such as 1.23 are thousands, if those beside them read 987 and not 987.000."""
    group, mark = ".," if "." in doubtful else ",."
    for texts in (column.texts[:2000] for column in columns):
        grouped = sum(group in text and reads_both_ways(text) for text in texts)
        if grouped >= _MANY and sum(len(text) == 3 and text.isdecimal() for text in texts) >= 3:
            return mark
    return None


def _customary_mark(table: Table, column: Column, doubtful: str) -> str | None:
    if table.separator == ";":
        english = table.once("english", lambda: any(_ENGLISH.search(other[0]) for other in table.columns))
        return "," if "," in doubtful and not english else None
    stamps = (parse_cell(other[0])[0] for other in table.columns)
    if table.once("dotted", lambda: any(stamp and stamp.dotted for stamp in stamps)):
        return None
    if table.separator == ",":
        return "."
    # 987 beside 1.234 suggests thousands.
    pointed = all("." in text for text in column.texts if number(text, ".") > 0)
    return "." if "." in doubtful and pointed else None


def read_numbers(table: Table, column: Column, mark: str) -> Floats:
    """One number per row, and NaN where the cell says that there is none."""
    values: Floats = np.array(numbers(column.texts, mark))[column.codes]
    for row in np.flatnonzero(~np.isfinite(values)):
        if not is_missing(text := column[row]):
            advice = f". {UNCALCULATED}" if text[0] == "=" else ""
            kind = f"a number with a decimal {_NAMES[mark]}" if is_number(text) else "a number"
            raise table.error(f"{text[:60]!r} in column {column.name!r} is not {kind}{advice}", row)
    return values


def _first_row(column: Column, text: str) -> int:
    return int(np.argmax(column.codes == column.texts.index(text)))
