"""What the time columns say of each row, before any zone is applied."""

import math
from collections.abc import Sequence
from datetime import tzinfo

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats, Indices, Mask
from dispatchqp.plugins.tables.grid import Column, plain
from dispatchqp.plugins.tables.layout import Layout, count_in
from dispatchqp.plugins.tables.stamps import DAY, Stamp, day_number, parse_bare_clock, parse_cell, parse_serial
from dispatchqp.plugins.tables.table import Table
from dispatchqp.plugins.tables.vocabulary import Part
from dispatchqp.plugins.tables.zones import mark_offset

_NO_STAMP = Stamp()
_CALENDAR: tuple[Part, ...] = ("year", "month", "day")


@attrs.frozen(eq=False)
class Readings:
    """Per row: the day since 1970, the seconds on the clock and the offset from UTC. Each is NaN if not given."""

    day: Floats
    clock: Floats
    offset: Floats
    until: "Readings | None" = None

    def take(self, rows: Mask | Indices) -> "Readings":
        """These rows alone."""
        return Readings(self.day[rows], self.clock[rows], self.offset[rows], self.until and self.until.take(rows))

    @property
    def wall(self) -> Floats:
        """Seconds since 1970 on the file's own clock."""
        return np.nan_to_num(self.day) * DAY + np.nan_to_num(self.clock)


def read_time(table: Table, layout: Layout, date_order: str | None, zone: tzinfo | None) -> Readings:
    """Dates and clocks, from however many columns they are spread over."""
    blank = np.full(len(table.lines), math.nan)
    parts = {
        part: _read_column(table, layout[part], date_order, zone)
        for part in ("moment", "date", "clock", "until")
        if part in layout
    }
    readings = parts.get("moment") or parts.get("clock") or Readings(blank, blank, blank)
    if "date" in parts:
        readings = attrs.evolve(readings, day=_carried_down(parts["date"].day, layout))
        if not {"clock", "hour", "period"} & set(layout):
            readings = parts["date"]
    elif "year" in layout:
        fields = [layout[part].map(count_in) if part in layout else np.ones_like(blank) for part in _CALENDAR]
        dates, places = np.unique(np.nan_to_num(fields), axis=1, return_inverse=True)
        readings = attrs.evolve(readings, day=np.array([day_number(*fields) for fields in dates.T])[places.ravel()])
    if "zone" in layout:
        marked = layout["zone"].map(lambda text: mark_offset(plain(text), zone))
        readings = attrs.evolve(readings, offset=np.where(np.isnan(readings.offset), marked, readings.offset))
    return attrs.evolve(readings, until=parts.get("until", readings.until))


def _carried_down(days: Floats, layout: Layout) -> Floats:
    """A date that is written once, or in a merged cell, holds for the rows below it."""
    written = layout["date"].filled()
    return days[np.maximum.accumulate(np.where(written, np.arange(len(days)), 0))]


def _read_column(table: Table, column: Column, date_order: str | None, zone: tzinfo | None) -> Readings:
    request = column.name, tuple(column.texts), date_order, zone
    if request not in table.parsed:
        table.parsed[request] = _read_texts(table, column, date_order, zone)
    distinct: Readings = table.parsed[request]
    return distinct.take(column.codes)


def _read_texts(table: Table, column: Column, date_order: str | None, zone: tzinfo | None) -> Readings:
    tight = _has_tight_ranges(column.texts)
    cells = [parse_cell(text, tight) for text in column.texts]
    bare = parse_serial if any(start for start, _ in cells) else lambda t: parse_serial(t) or parse_bare_clock(t)
    starts = [start or bare(text) or _NO_STAMP for (start, _), text in zip(cells, column.texts, strict=True)]
    order = date_order or _date_order(table, column, starts)

    def readings(stamps: list[Stamp]) -> Readings:
        offsets = {mark: mark_offset(mark, zone) for mark in {stamp.mark for stamp in stamps}}
        days = np.array([stamp.month_first if order == "mdy" else stamp.day_first for stamp in stamps], float)
        for code, (stamp, day) in enumerate(zip(stamps, days.tolist(), strict=True)):
            if stamp.mark and math.isnan(offsets[stamp.mark]):
                problem = f"has the unknown zone {stamp.mark.upper()!r}. Write an offset, or set `timezone` to its zone"
            elif math.isnan(day) and stamp.dated:
                problem = f'is no date in the order "{order}" of the other rows or of `date_order`'
            else:
                continue
            raise table.error(f"{column.texts[code]!r} {problem}", np.argmax(column.codes == code))
        rest = np.array([(stamp.clock, offsets[stamp.mark]) for stamp in stamps], float)
        return Readings(days, rest[:, 0], rest[:, 1])

    ranged = any(end for _, end in cells)
    return attrs.evolve(readings(starts), until=readings([end or _NO_STAMP for _, end in cells]) if ranged else None)


def _has_tight_ranges(texts: Sequence[str]) -> bool:
    """Whether what looks like an offset in "2026-01-31 04:00-05:00" moves with the clock, and so is an end."""
    stamps = [stamp for text in texts[:200] if (stamp := parse_cell(text)[0]) and stamp.mark.startswith("-")]
    lengths = {(-mark_offset(stamp.mark) - stamp.clock) % DAY for stamp in stamps}
    marks = {stamp.mark for stamp in stamps}
    unreadable = any(math.isnan(length) for length in lengths)
    return unreadable or (len(marks) > 1 and all(0 < length <= 3600 for length in lengths))


def _date_order(table: Table, column: Column, stamps: list[Stamp]) -> str:
    doubtful = [code for code, stamp in enumerate(stamps) if abs(stamp.day_first - stamp.month_first) > 0]
    order = _order_shown(stamps)
    if order is None and doubtful:
        order = _order_shown([parse_cell(text)[0] or _NO_STAMP for text in table.unselected(column).texts])
    if order is None and not all(stamps[code].dotted for code in doubtful):
        row = np.argmax(np.isin(column.codes, doubtful))
        raise table.error(
            f'{column[row]!r} may have the day or the month first. Set `date_order` to "dmy" or "mdy"', row
        )
    return order or "dmy"


def _order_shown(stamps: list[Stamp]) -> str | None:
    for stamp in stamps:
        if math.isnan(stamp.day_first) != math.isnan(stamp.month_first):
            return "mdy" if math.isnan(stamp.day_first) else "dmy"
    return None
