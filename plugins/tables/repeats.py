"""What a table says of the two passes of a repeated hour. Each function gives the rows of the second, or None."""

import math
import re

import numpy as np

from dispatchqp.core.arrays import Floats, Mask
from dispatchqp.plugins.tables.grid import plain
from dispatchqp.plugins.tables.layout import Layout, is_absolute
from dispatchqp.plugins.tables.stamps import DAY, parse_cell
from dispatchqp.plugins.tables.table import Table
from dispatchqp.plugins.tables.zones import mark_offset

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
