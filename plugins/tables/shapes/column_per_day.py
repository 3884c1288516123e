"""The format with a column per day, and a row per hour or period."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import cast

import attrs
import numpy as np

from dispatchqp.core.arrays import Indices, Mask
from dispatchqp.core.case.table_format import Sheet, TidyTable
from dispatchqp.plugins.tables.cells.counts import count_in
from dispatchqp.plugins.tables.cells.numerals import is_missing, is_number
from dispatchqp.plugins.tables.cells.stamps import parse_bare_clock, parse_cell, parse_serial
from dispatchqp.plugins.tables.cells.vocabulary import words
from dispatchqp.plugins.tables.cells.yearless import are_yearless, is_yearless
from dispatchqp.plugins.tables.opening.grid import Column, Grid
from dispatchqp.plugins.tables.shapes.unfolding import (
    INTERVAL_WORDS,
    SECOND_PASS,
    days_of_a_month,
    interval_label,
    is_date,
    is_remark,
    spare_labels,
    unfolded,
    units_after,
    without_brackets,
)


def read_column_per_day(sheet: Sheet) -> TidyTable | None:
    """A header of dates, over rows that each name an interval of the day."""
    grid = cast(Grid, sheet)
    for header, row in enumerate(grid.top[:30]):
        if is_date(row[0]) or is_number(row[0]):
            continue
        days = _days_in(list(map(_date_of, row))) or days_of_a_month(row, grid.titles(header))
        one_unit = len(units_after(row[place] for place in days)) <= 1
        if days and one_unit and not any(is_date(cell) or is_number(cell) for cell in row[: days[0]]):
            tidy = _under(grid, header, days)
            if tidy and parse_serial(first := row[days[0]], grid.epoch):
                doubt = f"took the headers from {first} on for a spreadsheet's dates; if they are names, set `column`"
                return attrs.evolve(tidy, warnings=[doubt])
            if tidy:
                return tidy
    return None


def _under(grid: Grid, header: int, days: list[int]) -> TidyTable | None:
    names, first = grid[header], header + 1
    # Weekdays or a unit may stand under the dates.
    while len(days) > 1 and first < min(header + 3, len(grid)) and _only_describes([grid[first][p] for p in days]):
        names, first = [lower or upper for upper, lower in zip(names, grid[first], strict=True)], first + 1
    below = grid.top[first : first + 12]
    if len(below) < 2 or not all(is_number(cells[p]) or is_missing(cells[p]) for cells in below[:2] for p in days):
        return None
    counting = [place for place in range(days[0]) if _counts_intervals([cells[place] for cells in below])]
    if not counting or any(map(is_date, below[0])) or not any(below[0][place] for place in days):
        return None
    corner = names[counting[0]]
    numbered = len(counting) == 1 and not math.isnan(count_in(below[0][counting[0]]))
    if numbered and not set() < set(words(corner)) <= INTERVAL_WORDS:
        names[counting[0]] = "hour"
    rows, spare = _intervals(grid, grid.columns[counting[0]], days, first)
    source, place = np.tile(rows, len(days)), np.repeat(np.arange(len(days)), len(rows))
    titles = [*grid.titles(header), *(grid[index][days[0]] for index in range(header + 1, first))]
    cells = [grid.top[header][place] for place in days]
    # The corner may name the unit or the zone.
    titles += [corner, *units_after(cells)]
    dates = "day" if cells[0] == "1" else "date", list(map(_date_of, cells))
    return unfolded(grid, names, days, source, place, dates, np.tile(spare, len(days)), titles)


def _intervals(grid: Grid, counter: Column, days: list[int], first: int) -> tuple[Indices, Mask]:
    """The rows with a label or a value, and which of them are for the long day alone."""
    rows = np.arange(first, len(grid))
    labels = counter.map(lambda text: interval_label(text) or "", object)[rows]
    kept = np.any([grid.columns[place].filled()[rows] for place in days], axis=0) | (labels != "")
    rows, labels = rows[kept], labels[kept]
    tagged = counter.map(lambda text: bool(SECOND_PASS.search(text)), bool)[rows]
    return rows, tagged | (
        spare_labels(list(labels)) if len(rows) <= 100 and len(set(labels)) > len(rows) / 2 else False
    )


def _counts_intervals(cells: Sequence[str]) -> bool:
    clocks = [stamp.clock for stamp in map(parse_bare_clock, cells) if stamp]
    if len(clocks) == len(cells) > 2 and clocks[0] <= 3600 and set(np.diff(clocks)) in ({900}, {1800}, {3600}):
        return True
    labels = [label for label in map(interval_label, cells) if label]
    numbers = [int(label) for label in labels if label.isdecimal()]
    return 2 * len(labels) > len(cells) and len(set(labels)) > 1 and bool((np.abs(np.diff(numbers)) <= 3).all())


def _date_of(cell: str) -> str:
    return re.sub(r"(?i)(?<=\d),? \(?(mon|tue|wed|thu|fri|sat|sun)[a-z]*\)?$", "", without_brackets(cell))


def _days_in(row: Sequence[str]) -> list[int]:
    """The places of the dates. It takes several to show those that have no year, or that lost their format."""
    if dated := [place for place, cell in enumerate(row) if place and _is_day(cell)]:
        return dated
    serials = {place: stamp for place, cell in enumerate(row) if place and (stamp := parse_serial(cell))}
    steps = {late.day_first - early.day_first for early, late in pairwise(serials.values())}
    if steps in ({1}, {-1}) and not any(stamp.clock or stamp.mark for stamp in serials.values()):
        return list(serials)
    yearless = [place for place, cell in enumerate(row) if place and ":" not in cell and is_yearless(cell)]
    return yearless if len(yearless) > 1 and are_yearless([row[place] for place in yearless]) else []


def _is_day(cell: str) -> bool:
    stamp = parse_cell(cell)[0] if len(cell) > 5 else None
    return bool(stamp and stamp.dated and not stamp.clock > 0 and not re.fullmatch(r"\d{4}.\d\d|\D+\d{4}", cell))


def _only_describes(cells: Sequence[str]) -> bool:
    weekdays = all(re.match(r"(?i)(mo|tu|we|th|fr|sa|su|di|mi|do|so|day)", cell) for cell in cells)
    return not any(cells) or (all(map(is_remark, cells)) and (weekdays or len(set(cells)) == 1))
