"""What the time columns say of each row, before any zone is applied."""

import math
from collections.abc import Callable
from datetime import tzinfo
from functools import cached_property

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats, Indices, Mask
from dispatchqp.plugins.tables.cells.counts import count_in, month_in
from dispatchqp.plugins.tables.cells.stamps import DAY, Stamp, day_number
from dispatchqp.plugins.tables.cells.vocabulary import plain
from dispatchqp.plugins.tables.cells.yearless import with_year
from dispatchqp.plugins.tables.cells.zone_names import mark_offset
from dispatchqp.plugins.tables.layout.table import Table
from dispatchqp.plugins.tables.layout.time_columns import Layout
from dispatchqp.plugins.tables.opening.grid import Column
from dispatchqp.plugins.tables.timing.stamp_columns import Stamps, parse_texts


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

    @cached_property
    def wall(self) -> Floats:
        """Seconds since 1970 on the file's own clock."""
        return np.nan_to_num(self.day) * DAY + np.nan_to_num(self.clock)


def read_time(table: Table, layout: Layout, date_order: str | None, zone: tzinfo | None) -> Readings:
    """Dates and clocks, from however many columns they are spread over."""
    blank = np.full(len(table.lines), math.nan)
    parts = {
        part: _read_column(table, layout[part], date_order, zone, layout[part] is layout.get("month and day"))
        for part in ("moment", "date", "month and day", "first day", "clock", "until")
        if part in layout
    }
    readings = parts.get("moment") or parts.get("clock") or Readings(blank, blank, blank)
    if "date" in parts:
        readings = attrs.evolve(readings, day=_carried_down(parts["date"].day, layout["date"]))
        if not {"clock", "hour", "period"} & set(layout):
            readings = parts["date"]
    elif "first day" in parts:
        readings = attrs.evolve(readings, day=parts["first day"].day)
    elif "month" in layout:
        readings = attrs.evolve(readings, day=table.once(("days", *layout.values()), lambda: _counted_days(layout)))
    elif "month and day" in layout:
        days = _carried_down(parts["month and day"].day, layout["month and day"])
        readings = attrs.evolve(readings, day=_calendar_days(layout, *_months_and_days(days)))
    if "zone" in layout:
        marked = layout["zone"].map(lambda text: mark_offset(plain(text), zone))
        readings = attrs.evolve(readings, offset=np.where(np.isnan(readings.offset), marked, readings.offset))
    return attrs.evolve(readings, until=parts.get("until", readings.until))


def _counted_days(layout: Layout) -> Floats:
    months = layout["month"].map(month_in)
    return _calendar_days(layout, months, layout["day"].map(count_in) if "day" in layout else np.ones_like(months))


def _months_and_days(days: Floats) -> tuple[Floats, Floats]:
    dates = np.nan_to_num(days).astype("int64").astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    return np.where(np.isnan(days), np.nan, months.astype(int) % 12 + 1), (dates - months).astype(float) + 1


def _calendar_days(layout: Layout, months: Floats, days: Floats) -> Floats:
    """Rows with no year get one in which their February fits, and the next after each December."""
    if "year" in layout:
        years = layout["year"].map(count_in)
    else:
        # Rows of totals have no month.
        known = months[np.maximum.accumulate(np.where(np.isnan(months), 0, np.arange(len(months))))]
        years = np.cumsum(np.diff(known, prepend=known[0]) == -11)
        leap = years[(months == 2) & (days == 29)]
        stand_in = 2000 - leap[0] if len(leap) else 2001
        years = years + (int(layout["first year"][0]) if "first year" in layout else stand_in)
    keys = np.nan_to_num(years * 10_000 + months.clip(0, 13) * 100 + days.clip(0, 32))
    dates, places = np.unique(keys, return_inverse=True)
    return np.array([day_number(date // 10_000, date // 100 % 100, date % 100) for date in dates])[places]


def _carried_down(days: Floats, column: Column) -> Floats:
    """A date that is written once, or in a merged cell, holds for the rows below it."""
    return days[np.maximum.accumulate(np.where(column.filled(), np.arange(len(days)), 0))]


def _read_column(table: Table, column: Column, date_order: str | None, zone: tzinfo | None, yearless: bool) -> Readings:
    def read() -> Readings:
        request = column.name, tuple(column.texts), date_order, zone
        if request not in table.parsed:
            table.parsed[request] = _read_texts(table, column, date_order, zone, yearless)
        distinct: Readings = table.parsed[request]
        return distinct.take(column.codes)

    return table.once((column, date_order, zone), read) if column in table.places else read()


def _read_texts(table: Table, column: Column, date_order: str | None, zone: tzinfo | None, yearless: bool) -> Readings:
    def parse(cells: Column) -> tuple[Stamps, Stamps | None]:
        return parse_texts(list(map(with_year, cells.texts)) if yearless else cells.texts, table.epoch)

    starts, ends = parse(column)
    order = date_order or _date_order(table, column, starts, lambda: parse(table.unselected(column))[0])

    def readings(stamps: Stamps) -> Readings:
        by_mark = {mark: mark_offset(mark, zone) for mark in {stamp.mark for stamp in stamps.clocks}}
        days = np.array([stamp.month_first if order == "mdy" else stamp.day_first for stamp in stamps.dates], float)
        clocks, offsets = np.array([(stamp.clock, by_mark[stamp.mark]) for stamp in stamps.clocks], float).T
        unknown = np.isnan(offsets) & np.array([bool(stamp.mark) for stamp in stamps.clocks])
        misordered = np.isnan(days) & np.array([stamp.dated for stamp in stamps.dates])
        for code in np.flatnonzero(unknown[stamps.clock] | misordered[stamps.date])[:1]:
            problem = f'is no date in the order "{order}" of the other rows or of `date_order`'
            if unknown[stamps.clock[code]]:
                mark = stamps.clocks[stamps.clock[code]].mark.upper()
                problem = f"has the unknown zone {mark!r}. Write an offset, or set `timezone` to its zone"
            raise table.error(f"{column.texts[code]!r} {problem}", np.argmax(column.codes == code))
        return Readings(days[stamps.date], clocks[stamps.clock], offsets[stamps.clock])

    return attrs.evolve(readings(starts), until=ends and readings(ends))


def _date_order(table: Table, column: Column, stamps: Stamps, unselected: Callable[[], Stamps]) -> str:
    doubtful = [code for code, stamp in enumerate(stamps.dates) if abs(stamp.day_first - stamp.month_first) > 0]
    order = _order_shown(stamps.dates)
    if order is None and doubtful:
        order = _order_shown(unselected().dates)
    if order is None and not all(stamps.dates[code].dotted for code in doubtful):
        row = np.argmax(np.isin(stamps.date[column.codes], doubtful))
        raise table.error(
            f'{column[row]!r} may have the day or the month first. Set `date_order` to "dmy" or "mdy"', row
        )
    return order or "dmy"


def _order_shown(stamps: list[Stamp]) -> str | None:
    for stamp in stamps:
        if math.isnan(stamp.day_first) != math.isnan(stamp.month_first):
            return "mdy" if math.isnan(stamp.day_first) else "dmy"
    return None
