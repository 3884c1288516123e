"""What a table says of the two passes of a repeated hour."""

import math
import re

import numpy as np

from dispatchqp.core.arrays import Floats, Mask
from dispatchqp.plugins.tables.cells.stamps import DAY, parse_cell
from dispatchqp.plugins.tables.cells.vocabulary import plain
from dispatchqp.plugins.tables.cells.zone_names import mark_offset
from dispatchqp.plugins.tables.layout.parts import is_absolute
from dispatchqp.plugins.tables.layout.table import Table
from dispatchqp.plugins.tables.layout.time_columns import Layout

_TAG = re.compile(r"\d ?[bx*](?![a-z])|\d \(?dst\)?$")


def by_flag(layout: Layout, repeated: Mask) -> Mask | None:
    """From a column such as `DSTFlag`, which marks either the second pass alone, or all of summer time."""
    if "repeat" not in layout:
        return None
    flagged: Mask = layout["repeat"].map(lambda text: plain(text) in ("y", "yes", "true", "1"), bool)
    if not (flagged & repeated).any():
        return None
    return ~flagged if (flagged & ~repeated).any() else flagged


def by_tag(layout: Layout, repeated: Mask) -> Mask | None:
    """From a tag on the hour, as in 02X, 2B:15 or 02*."""
    for part, column in layout.items():
        tagged: Mask = column.map(lambda text: bool(_TAG.search(plain(text).split(" - ")[0])), bool)
        if part != "until" and 2 * np.count_nonzero(tagged & repeated) == np.count_nonzero(repeated):
            return tagged & repeated
    return None


def by_utc_column(table: Table, earlier: Floats, lag: Floats, repeated: Mask) -> Mask | None:
    """From another column, if it keeps step in UTC. A row is at `earlier`, or on the second pass `lag` after that."""
    near = np.isin(earlier // DAY, earlier[repeated] // DAY) & (repeated | (lag == 0))
    for column in filter(is_absolute, table.columns):
        leads = (column.take(near).map(_utc_clock) - earlier[near]) % DAY
        if len(usual := np.unique(leads[~repeated[near]])) != 1:
            continue
        second = np.zeros(len(repeated), bool)
        second[near] = leads != usual[0]
        if ((leads - usual[0]) % DAY == (lag * second)[near]).all():
            return second
    return None


def _utc_clock(text: str) -> float:
    stamp = parse_cell(text)[0]
    return stamp.clock - (mark_offset(stamp.mark) if stamp.mark else 0) if stamp else math.nan


def by_order(wall: Floats, repeated: Mask) -> tuple[Mask, Mask]:
    """From the order of the rows: which lie in the second pass of a repeated hour, and for which it cannot tell."""
    second, unknown = np.zeros(len(wall), bool), np.zeros(len(wall), bool)
    days = wall // DAY
    for day in np.unique(days[repeated]):
        rows = np.flatnonzero(repeated & (days == day))
        moves = np.sign(np.diff(wall[~repeated & (days == day)]))
        if (moves > 0).any() and (moves < 0).any():
            unknown[rows] = True
        direction = -1 if (moves < 0).any() else 1
        rows = rows[::direction]
        _, first, counts = np.unique(wall[rows], return_index=True, return_counts=True)
        turns = np.flatnonzero(np.diff(wall[rows]) <= 0)
        if (counts == 2).all():
            second[np.delete(rows, first)] = True
        elif len(turns):
            second[rows[turns[0] + 1 :]] = True
        elif wall.min() == wall[rows].min() and wall.max() > wall[rows].max():
            second[rows] = True
    return second, unknown
