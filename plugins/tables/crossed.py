"""The format of a table of days against hours, either way round: a row per day, or a column per day."""

import math
import re
from collections.abc import Sequence
from typing import cast

import numpy as np

from dispatchqp.core.arrays import Indices, Mask
from dispatchqp.core.case.table_format import Sheet, TidyTable
from dispatchqp.core.errors import InputError
from dispatchqp.plugins.tables.grid import Column, Grid, words
from dispatchqp.plugins.tables.layout import count_in
from dispatchqp.plugins.tables.numerals import is_missing, is_number, number
from dispatchqp.plugins.tables.stamps import Stamp, parse_cell
from dispatchqp.plugins.tables.vocabulary import CLOSING, COUNTERS, OPENING

_VALUES = "value of the hour"
_PREFIXES = COUNTERS["hour"] | COUNTERS["period"] | OPENING | CLOSING | {"h", "p", "hh"}
_SECOND_PASS = re.compile(r"(?i)(?<=\d)(?: ?(?:[bxr*']|bis|\(?dst\)?|\(?repeat(?:ed)?\)?|\(2\))|\.1)(?=$|:| ?[-Q])")


def read_crossed(sheet: Sheet) -> TidyTable | None:
    """A row per value. It works on the grid's coded columns, as a year of nodes by hours has millions of cells."""
    grid = cast(Grid, sheet)
    return _hours_across(grid) or _days_across(grid)


def _header_of_hours(grid: Grid) -> tuple[int, dict[int, str]] | None:
    """The row that names the intervals of a day, and its labels by their columns."""
    for header, row in enumerate(grid.top if len(grid.columns) >= 23 else ()):
        if any(map(_is_dated, row[:8])) and sum(map(is_number, row)) >= 23:
            return None
        labels = {place: label for place, cell in enumerate(row) if (label := _label(cell))}
        if _spans_a_day(list(labels.values())):
            return header, labels
    return None


def _hours_across(grid: Grid) -> TidyTable | None:
    """The date is in a column, or in the title."""
    if not (found := _header_of_hours(grid)):
        return None
    header, labels = found
    times = [
        count_in(label) if label.isdecimal() else (parse_cell(label)[0] or Stamp()).clock for label in labels.values()
    ]
    labels = dict(reversed(labels.items())) if np.median(np.diff(times)) < 0 else labels
    row, names = grid[header], list(labels.values())
    if "00:00" not in (names[0].zfill(5)[:5], names[1].zfill(5)[:5]):
        names = [re.sub(r"^0?0:00(:00)?$", "24:00", name) for name in names]
    below = grid.top[header + 1 : header + 3]
    units = [cells for cells in below if cells != row and all(_is_word(cells[place]) for place in labels)]
    rows = np.arange(header + 1 + len(units), len(grid))
    beyond = [column for column in grid.columns[max(p for p, cell in enumerate(row) if cell) + 1 :] if grid.separator]
    for column in () if grid.quoted else beyond:
        for line in grid.lines[rows][column.filled()[rows] & (grid.widths[rows] > grid.widths[header])][:1]:
            raise InputError(f"line {line} has more cells than the header. Put quotes around a cell with a separator")
    source, place = np.repeat(rows, len(labels)), np.tile(np.arange(len(labels)), len(rows))
    titles = [*_titles(grid, header), *(cells[min(labels)] for cells in units)]
    return _unfolded(grid, row, list(labels), source, place, ("hour", names), _spare(names)[place], titles)


def _days_across(grid: Grid) -> TidyTable | None:
    """A header of dates, over rows that each name an interval of the day."""
    for header, row in enumerate(grid.top[:30]):
        days = [place for place, cell in enumerate(row) if place and _is_day(cell)]
        if not days or any(_is_dated(cell) or is_number(cell) for cell in row[: days[0]]):
            continue
        names, first = list(row), header + 1
        # Weekdays or a unit may stand under the dates.
        while len(days) > 1 and first < min(header + 3, len(grid)) and _only_describes([grid[first][p] for p in days]):
            names, first = [lower or upper for upper, lower in zip(names, grid[first], strict=True)], first + 1
        below = grid.top[first : first + 12]
        if len(below) < 2 or not all(is_number(cells[p]) or is_missing(cells[p]) for cells in below[:2] for p in days):
            continue
        counting = [place for place in range(days[0]) if _counts_intervals([cells[place] for cells in below])]
        if not counting or any(_is_dated(cell) for cell in below[0]) or not any(below[0][place] for place in days):
            continue
        if (
            not math.isnan(count_in(below[0][counting[-1]]))
            and not set() < set(words(names[counting[-1]])) <= _PREFIXES
        ):
            names[counting[-1]] = "hour" if len(counting) == 1 else names[counting[-1]]
        rows = np.arange(first, len(grid))
        hours = grid.columns[counting[0]].map(lambda text: _label(text) or "", object)[rows]
        valued = np.any([grid.columns[place].filled()[rows] for place in days], axis=0)
        rows, hours = rows[valued | (hours != "")], hours[valued | (hours != "")]
        tagged = grid.columns[counting[0]].map(lambda text: bool(_SECOND_PASS.search(text)), bool)[rows]
        spare = tagged | (_spare(list(hours)) if len(rows) <= 100 and len(set(hours)) > len(rows) / 2 else False)
        source, place = np.tile(rows, len(days)), np.repeat(np.arange(len(days)), len(rows))
        titles = [*_titles(grid, header), *(grid[index][days[0]] for index in range(header + 1, first))]
        dates = "date", [row[place] for place in days]
        return _unfolded(grid, names, days, source, place, dates, np.tile(spare, len(days)), titles)
    return None


def _unfolded(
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


def _label(cell: str) -> str | None:
    """A time of day or a number, without the tag of a repeated hour: the order of the columns says as much."""
    cell = re.sub(r"(?i)(?<=\d)a(?=$|:| ?[-Q])", "", _SECOND_PASS.sub("", cell))
    if quarter := re.fullmatch(r"H(?:our )?(\d\d?) ?Q([1-4])", cell):
        return str(4 * (int(quarter[1]) - 1) + int(quarter[2]))
    if (counted := re.fullmatch(r"([^\W\d]*(?:[ _][^\W\d]+)?)[ _]?(\d{1,3})", cell)) and set(
        words(counted[1])
    ) <= _PREFIXES:
        return str(int(counted[2]))
    stamp = parse_cell(cell)[0] if re.search(r":|-|\d ?[hapAP]", cell) else None
    return cell if stamp and not stamp.dated else None


def _spans_a_day(labels: Sequence[str]) -> bool:
    numbers = sorted({int(label) for label in labels if label.isdecimal()})
    if not numbers:
        return len(labels) >= 23
    # The short day may skip an hour's number.
    return len(numbers) >= max(23, len(labels) - 12) and numbers[0] <= 1 and numbers[-1] <= len(numbers) * 24 / 23


def _spare(labels: Sequence[str]) -> Mask:
    """Labels that come a second time, and numbers beyond those of an ordinary day."""
    usual = next((usual for usual in (24, 48, 96) if usual < len(labels) <= usual * 25 / 24), math.inf)
    keys = [label if label.isdecimal() else parse_cell(label)[0] for label in labels]
    return np.array([key in keys[:place] or count_in(labels[place]) > usual for place, key in enumerate(keys)], bool)


def _counts_intervals(cells: Sequence[str]) -> bool:
    labels = [label for label in map(_label, cells) if label]
    numbers = [int(label) for label in labels if label.isdecimal()]
    return 2 * len(labels) > len(cells) and len(set(labels)) > 1 and bool((np.abs(np.diff(numbers)) <= 3).all())


def _titles(grid: Grid, header: int) -> list[str]:
    return [cell for row in grid.top[:header] for cell in row if cell]


def _is_dated(cell: str) -> bool:
    return bool((stamp := parse_cell(cell)[0]) and stamp.dated and not is_number(cell))


def _is_day(cell: str) -> bool:
    stamp = parse_cell(cell)[0] if len(cell) > 5 else None
    return bool(stamp and stamp.dated and not stamp.clock > 0 and not re.fullmatch(r"\d{4}.\d\d|\D+\d{4}", cell))


def _is_word(cell: str) -> bool:
    return not (is_missing(cell) or is_number(cell) or cell[0] == "=")


def _only_describes(cells: Sequence[str]) -> bool:
    weekdays = all(re.match(r"(?i)(mo|tu|we|th|fr|sa|su|di|mi|do|so|day)", cell) for cell in cells)
    return not any(cells) or (all(map(_is_word, cells)) and (weekdays or len(set(cells)) == 1))
