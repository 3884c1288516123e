"""Samples from rows that tell their time: how long a row lasts, and which edge its stamp is."""

import attrs
import numpy as np

from dispatchqp.plugins.tables.cells.stamps import DAY
from dispatchqp.plugins.tables.layout.parts import edge_named
from dispatchqp.plugins.tables.layout.time_columns import has_calendar, is_dated
from dispatchqp.plugins.tables.timing.instants import Stamped
from dispatchqp.plugins.tables.timing.numbered import read_numbered
from dispatchqp.plugins.tables.timing.readings import Readings
from dispatchqp.plugins.tables.timing.samples import Samples, length_text, usual_step
from dispatchqp.plugins.tables.timing.undated import times_of_day


def read_timed(stamped: Stamped, stamps: str | None, drop_skipped: bool, case_step: float, notes: list[str]) -> Samples:
    """The rows' values over their intervals. `stamps` is the key of that name."""
    table, layout, readings = stamped.table, stamped.layout, stamped.readings
    dated = has_calendar(layout)
    yearless = dated and not is_dated(layout)
    if yearless:
        readings = attrs.evolve(readings, offset=np.full(len(readings.day), np.nan))
        stamped = attrs.evolve(stamped, zone=None)
    marked = dated and not np.isnan(readings.offset).all()
    if dated and {"hour", "minute", "period"} & set(layout):
        readings, step = read_numbered(table, layout, readings, stamps, stamped.zone, ~np.isnan(stamped.values))
        stamped, closing = attrs.evolve(stamped, readings=readings, spare=np.isnan(readings.clock)), True
        notes += _long_and_short_days(readings, step)
    else:
        readings = _without_jitter(readings if dated else times_of_day(table, layout, readings))
        readings = _with_late_midnights(readings)
        stamped = attrs.evolve(stamped, readings=readings, zone=stamped.zone if dated else None)
        lone = DAY if np.isnan(readings.clock).all() else case_step
        step = usual_step(readings.wall, lone)
        if marked and not np.isnan(readings.offset).any():
            elapsed = usual_step(readings.wall - readings.offset, lone)
            step = step if abs(step - elapsed) == 3600 and step > 2 * 3600 else elapsed
        closing = not readings.until and (dated or "clock" in layout) and _closing(stamped, stamps, step, notes)
    rows, starts, ends, offsets = stamped.intervals(step, closing, drop_skipped, notes)
    zoned = marked or stamped.zone is not None
    return Samples(
        label=table.label,
        starts=starts,
        ends=ends,
        values=stamped.values[rows],
        kind="instants" if zoned else "time of year" if yearless else "wall" if dated else "time of day",
        lines=table.lines[rows],
        offsets=offsets if zoned else None,
    )


def _without_jitter(readings: Readings) -> Readings:
    """Spreadsheets and loggers miss the minute by a few seconds."""
    if not (readings.clock % 300 > 0).any():
        return readings
    rounded = attrs.evolve(readings, clock=np.round(readings.clock / 60) * 60)
    close = np.abs(rounded.wall - readings.wall).max() <= 5
    # Where 24:00 cannot be written, 23:59 stands for it.
    late = rounded.clock == DAY - 60
    if len(others := rounded.clock[~late]) and others.min() > 0 and (others % 300 == 0).all():
        rounded = attrs.evolve(rounded, clock=np.where(late, DAY, rounded.clock))
    return rounded if close and len(np.unique(rounded.wall)) == len(np.unique(readings.wall)) else readings


def _with_late_midnights(readings: Readings) -> Readings:
    """Spreadsheets show 24:00 as 00:00. It is known by its place: last of its date, in rows that are in order."""
    midnights = np.flatnonzero(readings.clock == 0)
    if not len(midnights) or midnights[0] == 0:
        return readings
    last = (readings.day[midnights - 1] == readings.day[midnights]) & (readings.clock[midnights - 1] >= DAY - 3600)
    moved = attrs.evolve(readings, clock=np.where(readings.clock == 0, DAY, readings.clock))
    return moved if last.all() and (np.diff(moved.wall) >= -3600).all() else readings


def _closing(stamped: Stamped, stamps: str | None, step: float, notes: list[str]) -> bool:
    column = stamped.layout.get("moment") or stamped.layout.get("clock")
    if edge := stamps or (column and edge_named(column)):
        return edge == "end"
    clock, wall = stamped.readings.clock, stamped.readings.wall
    if (clock == DAY).any() and not (clock == 0).any():
        notes.append("took stamps for the ends of their intervals, since days run to 24:00")
        return True
    if step < DAY / 2 and wall.min() % DAY == step and wall.max() % DAY == 0:
        notes.append(
            f"the stamps run from {length_text(step)} after midnight to midnight, as ends of intervals do, but were "
            'taken for starts. Set `stamps` to "end" or "start"'
        )
    return False


def _long_and_short_days(readings: Readings, step: float) -> list[str]:
    """How the numbers of such a day are meant differs among operators, so say what was assumed."""
    counted = np.unique(readings.day[~np.isnan(readings.offset)])
    if not len(counted) or not np.isnan(readings.offset).any():
        return []
    days = ", ".join(str(day) for day in counted[:4].astype("int64").astype("datetime64[D]"))
    return [f"counted intervals of {length_text(step)} straight through the clock change on {days}"]
