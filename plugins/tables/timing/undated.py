"""Files with no dates: a plain list of values, or a profile by the time of day."""

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats
from dispatchqp.plugins.tables.cells.counts import count_in
from dispatchqp.plugins.tables.cells.stamps import DAY
from dispatchqp.plugins.tables.layout.table import Table
from dispatchqp.plugins.tables.layout.time_columns import Layout
from dispatchqp.plugins.tables.layout.values import is_numeric
from dispatchqp.plugins.tables.timing.readings import Readings
from dispatchqp.plugins.tables.timing.samples import Samples


def read_list(table: Table, layout: Layout, values: Floats, step: float, steps: int | None) -> Samples:
    """A value per step, in the order of the rows or of their numbers."""
    places = _places(table, layout, steps)
    rows = np.argsort(places, kind="stable")
    if len(clashes := np.flatnonzero(np.diff(places[rows]) < 1)):
        problem = f"this row and line {table.lines[rows[clashes[0]]]} are for one step. Select one series with `where`"
        raise table.error(problem, rows[clashes[0] + 1])
    starts = places[rows] * step
    return Samples(
        label=table.label, starts=starts, ends=starts + step, values=values[rows], kind="list", lines=table.lines[rows]
    )


def _places(table: Table, layout: Layout, steps: int | None) -> Floats:
    """The step of each row of a plain list, from 0."""
    if "period" in layout:
        numbers: Floats = layout["period"].map(count_in)
        numbers = numbers - numbers.min()
        if len(spacings := np.diff(np.unique(numbers))) and spacings.min() != 1:
            name = layout["period"].name
            raise table.error(f"column {name!r} does not count steps. Name it hour or minute, or write times as 13:30")
        return _unrolled(table, layout, numbers, numbers.max() + 1)
    # In a single column a blank line is an empty cell, unless the list is complete without it.
    double_spaced = len(table.lines) > 3 and (np.diff(table.lines) == 2).all()
    if len(table.columns) == 1 and len(table.lines) != steps and not double_spaced:
        return np.array(table.lines - table.lines[0], float)
    return np.arange(len(table.lines), dtype=float)


def times_of_day(table: Table, layout: Layout, readings: Readings) -> Readings:
    """Readings whose days count from 0, and go up whenever the clock starts again."""
    clock = readings.clock
    if "clock" not in layout:
        hours = layout["hour"].map(count_in) if "hour" in layout else np.zeros(len(clock))
        clock = 3600 * (hours - (hours.min() == 1))
        if "minute" in layout:
            clock = clock + 60 * layout["minute"].map(count_in)
    if "day" in layout and not np.isnan(days := layout["day"].map(count_in)).any() and np.ptp(days) <= 366:
        days = days - days.min()
    else:
        days = (_unrolled(table, layout, clock, DAY * max(1, np.ceil(clock.max() / DAY))) - clock) / DAY
    return attrs.evolve(readings, day=days, clock=clock, offset=np.full(len(clock), np.nan))


def from_first_day(table: Table, layout: Layout, readings: Readings) -> Readings:
    """Readings that all have the title's date, moved on by a day whenever the clock starts again."""
    if "day" in layout and not np.isnan(days := layout["day"].map(count_in)).any():
        return attrs.evolve(readings, day=readings.day + days - days.min())
    counter = layout.get("hour") or layout.get("period")
    times = counter.map(count_in) if counter and "clock" not in layout else readings.clock
    # A repeated hour steps back too, but not by half a day.
    restarts = np.diff(times, prepend=times[0]) < -np.ptp(times) / 2
    in_order = np.count_nonzero(np.diff(times) < 0) <= len(times) / 6
    return attrs.evolve(readings, day=readings.day + np.cumsum(restarts & in_order))


def _unrolled(table: Table, layout: Layout, numbers: Floats, cycle: float) -> Floats:
    restarts = np.diff(numbers, prepend=numbers[0]) < 0
    if len(np.unique(numbers)) == len(numbers):
        # One restart is a day that runs over midnight. More are rows out of order.
        overnight = restarts.sum() == 1 and numbers[-1] < numbers[0] and len(numbers) > 2
        return numbers + cycle * np.cumsum(restarts) if overnight else numbers
    for column in table.once("words", lambda: [c for c in table.columns if len(c.texts) > 1 and not is_numeric(c)]):
        if column not in layout.values():
            raise table.error(
                f"the time starts again or stands still, there is no date, and column {column.name!r} changes. "
                "Select one series with `where`, or add a column of dates",
                np.argmax(np.diff(numbers, prepend=-1) <= 0),
            )
    unrolled: Floats = numbers + cycle * np.cumsum(restarts)
    return unrolled
