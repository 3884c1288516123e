"""Rows that are numbered within their day: hours ending, settlement periods, and intervals of an hour."""

from datetime import tzinfo

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats, Mask
from dispatchqp.plugins.tables.cells.counts import count_in
from dispatchqp.plugins.tables.cells.stamps import DAY
from dispatchqp.plugins.tables.cells.vocabulary import HALF_HOURS, words
from dispatchqp.plugins.tables.cells.wall_clock import moment_at, offsets_at
from dispatchqp.plugins.tables.layout.parts import edge_named
from dispatchqp.plugins.tables.layout.table import Table
from dispatchqp.plugins.tables.layout.time_columns import Layout
from dispatchqp.plugins.tables.opening.grid import Column
from dispatchqp.plugins.tables.timing.readings import Readings

_HOUR = 3600
_LENGTHS = (3600, 1800, 900, 600, 300)


def read_numbered(
    table: Table, layout: Layout, readings: Readings, stamps: str | None, zone: tzinfo | None, valued: Mask
) -> tuple[Readings, float]:
    """The end of each row's interval on the clock, or NaN for a spare row, and the length of all of them."""
    offset = readings.offset.copy()
    midnight = readings.day * DAY
    opening = offsets_at(midnight, zone)[0] if zone else np.zeros_like(midnight)
    lost = offsets_at(midnight + DAY, zone)[0] - opening if zone else opening
    index, length, by_clock = _indices(table, layout, readings.day, stamps, lost)
    late = valued & (index * length >= np.maximum(DAY, DAY - lost))
    if late.any():
        row = np.argmax(late)
        raise table.error(
            f"the day {moment_at(midnight[row], None):%Y-%m-%d} has no interval number {index[row] + 1:g}. "
            "If the clocks went back that day, set `timezone` to the file's zone",
            row,
        )
    for day in np.unique(midnight[lost != 0]) if zone else ():
        rows = np.flatnonzero(midnight == day)
        if zone and _counts_elapsed_time(index[rows[valued[rows]]] * length, day, lost[rows[0]], zone, by_clock):
            index[rows] = _in_elapsed_order(index[rows], length)
            offset[rows] = opening[rows]
    # Forms with a fixed number of rows leave the spare ones empty.
    index[~valued & (index * length >= DAY - np.where(np.isnan(offset), 0, lost))] = np.nan
    return attrs.evolve(readings, clock=(index + 1) * length, offset=offset), length


def _counts_elapsed_time(starts: Floats, midnight: float, lost: float, zone: tzinfo, by_clock: bool) -> bool:
    """Whether a day of 23 or 25 hours is numbered straight through, rather than by what the clock shows."""
    if not len(starts) or len(np.unique(starts)) < len(starts):
        return False
    if lost < 0:
        return not by_clock or bool(starts.max() >= DAY)
    before, after = offsets_at(midnight + starts, zone)
    return bool(starts.max() < DAY - lost and (not by_clock or (before < after).any()))


def _in_elapsed_order(index: Floats, length: float) -> Floats:
    """Some operators call the repeated hour 25, and list it where it happened."""
    if len(index) > 2 and index[0] > index[-1] == 0:
        return _in_elapsed_order(index[::-1], length)[::-1]
    steps = np.diff(index)
    extra = index * length >= DAY
    if extra.any() and not extra[0] and not extra[-1] and (np.diff(index[~extra]) == 1).all() and (steps < 0).any():
        return np.arange(index[0], index[0] + len(index), dtype=float)
    return index


def _indices(
    table: Table, layout: Layout, days: Floats, stamps: str | None, lost: Floats
) -> tuple[Floats, float, bool]:
    """Each row's place in its day from 0, the length of a place, and whether the numbers may be a clock's hours."""
    hours, periods, minutes = (
        _whole_numbers(table, layout[part]) if part in layout else None for part in ("hour", "period", "minute")
    )
    if periods is not None and (hours is None or periods.max() > 12):
        index = periods - (periods.min() > 0)
        return index, _period_length(table, layout["period"], index, days), False
    if hours is None:
        raise table.error("there is a column of minutes, but none of hours. Name the time columns in `time`")
    if hours.max() > 25:
        return hours - (hours.min() > 0), _period_length(table, layout["hour"], hours - (hours.min() > 0), days), False
    if minutes is not None and len(np.unique(minutes)) > 1:
        length = 60 * float(np.gcd.reduce(np.append(minutes, 60).astype(int)))
        closing = stamps == "end" or (minutes.max() == 60 and minutes.min() > 0)
        counted = hours.min() > 0 and hours.max() >= 24 and not (minutes[hours == 24] == 0).all()
        return ((hours - counted) * _HOUR + minutes * 60) / length - closing, length, True
    # With no date of their own, hours from 1 are a profile, which begins with its day.
    profile = hours.min() == 1 and not {"date", "year"} & set(layout) and not edge_named(layout["hour"])
    hours = hours - _hours_are_ending(table, layout["hour"], hours, stamps or ("end" if profile else None), lost)
    if periods is None or len(np.unique(periods)) == 1:
        return hours, _HOUR, True
    periods = periods - (periods.min() > 0)
    if periods.max() + 1 not in (2, 4, 6, 12):
        raise table.error(f"column {layout['period'].name!r} does not divide the hour into 2, 4, 6 or 12 intervals")
    return hours * (periods.max() + 1) + periods, _HOUR / (periods.max() + 1), True


def _whole_numbers(table: Table, column: Column) -> Floats:
    numbers: Floats = column.map(count_in)
    if (broken := numbers % 1 != 0).any():
        row = np.argmax(broken)
        raise table.error(f"{column[row]!r} in column {column.name!r} is not a whole number. Write times as 13:30", row)
    return numbers


def _hours_are_ending(table: Table, column: Column, hours: Floats, stamps: str | None, lost: Floats) -> bool:
    edge = stamps or edge_named(column)
    if hours.min() == 0:
        return edge == "end"
    if hours.max() < 24 and edge is None:
        if ((hours == 23) & (lost > 0)).any():
            return True
        raise table.error(
            f"hour {hours[0]:g} in column {column.name!r} may begin or end at {hours[0]:02g}:00. "
            'Set `stamps` to "start" or "end"',
            0,
        )
    return bool(hours.max() >= 24 or edge == "end")


def _period_length(table: Table, column: Column, index: Floats, days: Floats) -> float:
    most = index.max() + 1
    one_day = days.min() == days.max()
    if most <= 50 and HALF_HOURS.intersection(words(column.name)) and (one_day or most > 25):
        return 1800
    for length in _LENGTHS:
        if most * length in (DAY - _HOUR, DAY, DAY + _HOUR):
            return length
    raise table.error(
        f"column {column.name!r} counts up to {most:g}, which does not tell how long a period is. Give a whole day "
        "of 24, 48, 96, 144 or 288 periods, or name a column with the time of day in `time`"
    )
