"""What tables of days against hours share. They work on coded columns, as a year of nodes has millions of cells."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from dispatchqp.core.arrays import Indices, Mask
from dispatchqp.core.case.table_format import TidyTable
from dispatchqp.plugins.tables.cells.counts import QUARTER, count_in
from dispatchqp.plugins.tables.cells.numerals import is_missing, is_number, number
from dispatchqp.plugins.tables.cells.stamps import parse_cell
from dispatchqp.plugins.tables.cells.vocabulary import CLOSING, COUNTERS, OPENING, words
from dispatchqp.plugins.tables.opening.grid import Column, Grid

_VALUES = "value of the hour"
INTERVAL_WORDS = COUNTERS["hour"] | COUNTERS["period"] | OPENING | CLOSING | {"h", "p", "hh"}
_UNIT_AFTER = re.compile(r"(?i) ?[(\[](?:\S+/)?[kmg]?wh?[)\]]$")
SECOND_PASS = re.compile(r"(?i)(?<=\d)(?: ?(?:[bxr*']|bis|\(?dst\)?|\(?repeat(?:ed)?\)?|\(2\))|\.1)(?=$|:| ?[-Q])")


def unfolded(
    grid: Grid,
    header: Sequence[str],
    folded: Sequence[int],
    source: Indices,
    place: Indices,
    labels: tuple[str, Sequence[str]],
    spare: Mask,
    titles: Sequence[str],
) -> TidyTable:
    """Value i is in row `source[i]` of column `folded[place[i]]`. The `spare` ones are for the long day alone."""
    parts = [grid.columns[position] for position in folded]
    texts = Column.of("", (text for column in parts for text in column.texts))
    offsets = np.cumsum([0, *(len(column.texts) for column in parts)])
    codes = texts.codes[np.stack([column.codes for column in parts])[place, source] + offsets[place]]
    values = Column("", texts.texts, codes, next(filter(None, (column.remark for column in parts)), ""))
    unused = values.take(spare).map(is_missing, bool)
    zero = values.take(spare).map(lambda text: number(text.replace(",", "."), ".") == 0, bool)
    keep = ~spare
    # Some forms pad the spare cells of ordinary days with zeros.
    padded = zero.sum() >= len(zero) / 2 and len(zero) > max(1, len(set(place[spare])) * (labels[0] == "hour"))
    keep[spare] = ~(unused | (zero & padded))
    kept = sorted(set(range(len(grid.columns))) - set(folded))
    columns = [(header[position], grid.columns[position].take(source[keep])) for position in kept]
    columns += [(labels[0], Column.of("", labels[1]).take(place[keep])), (_VALUES, values.take(keep))]
    return TidyTable(columns, grid.lines[source[keep]].tolist(), {"column": _VALUES, "time": labels[0]}, titles)


def without_brackets(cell: str) -> str:
    """A label without the unit after it."""
    return _UNIT_AFTER.sub("", cell)


def units_after(cells: Iterable[str]) -> list[str]:
    """The units after some labels. Columns in several units are no one series."""
    return list({match[0].strip() for match in map(_UNIT_AFTER.search, cells) if match})


def interval_label(cell: str) -> str | None:
    """A time of day or a number, without the tag of a repeated hour: the order of the columns says as much."""
    cell = re.sub(r"(?i)(?<=\d)a(?=$|:| ?[-Q])", "", SECOND_PASS.sub("", without_brackets(cell)))
    if QUARTER.fullmatch(cell):
        return f"{count_in(cell):.0f}"
    if (counted := re.fullmatch(r"([^\W\d]*(?:[ _][^\W\d]+)?)[ _]?(\d{1,3})", cell)) and set(
        words(counted[1])
    ) <= INTERVAL_WORDS:
        return str(int(counted[2]))
    stamp = parse_cell(cell)[0] if re.search(r":|-|\d ?[hapAP]", cell) else None
    return cell if stamp and not stamp.dated else None


def spare_labels(labels: Sequence[str]) -> Mask:
    """Labels that come a second time, and numbers beyond those of an ordinary day."""
    usual = next((usual for usual in (24, 48, 96) if usual < len(labels) <= usual * 25 / 24), math.inf)
    keys = [label if label.isdecimal() else parse_cell(label)[0] for label in labels]
    return np.array([key in keys[:place] or count_in(labels[place]) > usual for place, key in enumerate(keys)], bool)


def is_date(cell: str) -> bool:
    """Whether a cell holds a date that is no bare number."""
    return bool((stamp := parse_cell(cell)[0]) and stamp.dated and not is_number(cell))


def is_remark(cell: str) -> bool:
    """Whether a cell holds words, such as a unit or a weekday, in place of a value."""
    return not (is_missing(cell) or is_number(cell) or cell[0] == "=")


def days_of_a_month(row: Sequence[str], titles: Sequence[str]) -> list[int]:
    """The places of the numbers from 1 to a month's last, if a title has a year. Else they may be those of buses."""
    places = [place for place, cell in enumerate(row) if cell.isdecimal()]
    counted = 28 <= len(places) <= 31 and [int(row[place]) for place in places] == list(range(1, len(places) + 1))
    return places if counted and places[0] and re.search(r"\b(19|20)\d\d\b", " ".join(titles)) else []
