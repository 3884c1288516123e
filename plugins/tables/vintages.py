"""Forecasts that were issued again and again: many values for one interval, each known from its own time."""

from collections.abc import Sequence
from datetime import datetime, tzinfo

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats, Indices, Mask
from dispatchqp.core.case.forecast import pair_keys
from dispatchqp.core.case.series import DatedSeries, SeriesFile
from dispatchqp.core.errors import InputError
from dispatchqp.core.limits import MOST_SERIES_VALUES, MOST_STEPS
from dispatchqp.plugins.tables.aligning.resample import resample
from dispatchqp.plugins.tables.cells.wall_clock import offset_of, offsets_at, wall_seconds
from dispatchqp.plugins.tables.files import Files
from dispatchqp.plugins.tables.layout.table import Table
from dispatchqp.plugins.tables.memory import read_dated
from dispatchqp.plugins.tables.opening.grid import Column
from dispatchqp.plugins.tables.series import names_in, read_rows, samples_of
from dispatchqp.plugins.tables.timing.instants import Stamped
from dispatchqp.plugins.tables.timing.readings import read_time
from dispatchqp.plugins.tables.timing.samples import Samples
from dispatchqp.plugins.tables.timing.stated_zones import zones_of


@attrs.frozen(eq=False)
class Issues:
    """Per value of a forecast: its interval, as a position in some samples, and its time of issue, on their clock."""

    interval: Indices
    issued: Floats
    values: Floats
    label: str
    lines: Indices | None = None

    def place(self, row: int) -> str:
        """The file and the line of a value."""
        return f"{self.label}, entry {row + 1}" if self.lines is None else f"{self.label}, line {self.lines[row]}"


def issues_in_file(
    source: SeriesFile, issued: object, files: Files, case_zone: tzinfo | None, step: float
) -> tuple[Samples, Issues]:
    """The intervals of a file's rows, and its values. `issued` names the column with the times of issue."""
    if not isinstance(issued, str | int) or isinstance(issued, bool):
        raise InputError(f"is {issued!r}, but must be the name of the column with the times of issue", "issued")
    if source.fill:
        raise InputError("cannot stand beside `issued`: an earlier issue stands in for a value that is missing", "fill")
    table = files.table(source.file, source.sheet, [*names_in(source), str(issued)]).select(source.where or {})
    column = table.column(str(issued), "issued")
    rows = read_rows(_without(table, column), source, case_zone)
    stamped = _taken(rows.stamped, ~np.isnan(rows.stamped.values))
    if not {"moment", "date", "year"} & set(stamped.layout):
        raise table.error("has no dates beside those in `issued`. Name the column that dates each value in `time`")
    own_rows = np.searchsorted(table.lines, stamped.table.lines)
    zone = zones_of(source, table, {"moment": column}, case_zone).stamps
    wall, offsets = _issue_stamps(table.take(own_rows), table.columns.index(column), source, zone, rows.notes)

    readings = stamped.readings
    others = [item.codes for part, item in stamped.layout.items() if part not in ("moment", "date", "clock", "until")]
    stamp = _groups(readings.wall - np.nan_to_num(readings.offset), *others)
    # Within one issue a stamp may come twice only where the clocks go back, which reading the intervals decides.
    repeats = _occurrence(_groups(stamp, wall - np.nan_to_num(offsets)))
    _refuse_twice(stamped, stamp, wall, repeats)
    group = _groups(stamp, repeats)
    first = np.sort(np.unique(group, return_index=True)[1])
    distinct = attrs.evolve(_taken(stamped, first), values=group[first].astype(float))
    samples = samples_of(rows._replace(stamped=distinct), attrs.evolve(source, scale=1), step, None)
    times = _on_clock_of(samples, wall, offsets, zone, f"{table.label}, line {stamped.table.lines[0]}")
    interval = np.argsort(samples.values)[group]
    samples = attrs.evolve(samples, scale=source.scale)
    return samples, Issues(interval, times, stamped.values * source.scale, table.label, stamped.table.lines)


def issues_in_memory(
    stamps: Sequence[datetime], issued: Sequence[datetime], values: Floats, zone: tzinfo | None, step: float
) -> tuple[Samples, Issues]:
    """The same for lists of equal length."""
    group = _groups(np.array([wall_seconds(stamp) - offset_of(stamp) for stamp in stamps]))
    first = np.unique(group, return_index=True)[1]
    numbered = DatedSeries(stamps=tuple(stamps[row] for row in first), values=group[first].astype(float))
    samples = read_dated(numbered, zone, step)
    wall = np.array([wall_seconds(moment) for moment in issued])
    offsets = np.array([offset_of(moment) if moment.tzinfo else np.nan for moment in issued])
    times = _on_clock_of(samples, wall, offsets, zone, samples.label)
    issues = Issues(np.argsort(samples.values)[group], times, values, samples.label)
    for row in np.flatnonzero(_occurrence(_groups(group, times)))[:1]:
        raise InputError(f"{issues.place(int(row))}: a second value for {stamps[row]}, as issued at {issued[row]}")
    return samples, issues


def on_steps(
    issues: Issues, samples: Samples, origin: float, step: float, steps: int
) -> tuple[Indices, Indices, Floats]:
    """Step, the step from which it is known, and value, for each change of a step's mean. `origin` starts step 0."""
    # A forecast is often first issued as the run begins, and says nothing of the step that is measured then.
    spared = int(samples.starts[0] > origin and steps > 1)
    resample(attrs.evolve(samples, fill=None), origin + spared * step, step, steps - spared)
    known = np.ceil(np.round((issues.issued - origin) / step, 9)).clip(-MOST_STEPS, MOST_STEPS).astype(np.intp)
    order = np.lexsort((issues.issued, issues.interval))
    ranked, values = pair_keys(issues.interval[order], known[order]), issues.values[order]

    # Pieces lie within one step and one interval.
    edges = origin + step * np.arange(-min(max((origin - samples.starts[0]) // step, 0), MOST_STEPS), steps + 1)
    cuts = np.unique(np.concatenate((edges, samples.starts, samples.ends)).clip(edges[0], edges[-1]))
    interval = np.searchsorted(samples.starts, cuts[:-1], "right") - 1
    interval[cuts[:-1] >= samples.ends[interval]] = -1
    in_step, share = np.searchsorted(edges, cuts[:-1], "right") - len(edges) + steps, np.diff(cuts) / step

    piece, row = _joined(interval, issues.interval[order])
    _, first = np.unique(pair_keys(in_step[piece], known[order][row]), return_index=True)
    of_step, since = in_step[piece[first]], known[order][row[first]]
    change, piece = _joined(of_step, in_step)
    latest = np.searchsorted(ranked, pair_keys(interval[piece], since[change]), "right") - 1
    is_known = (latest >= 0) & (issues.interval[order][latest] == interval[piece])
    means = np.bincount(change, np.where(is_known, values[latest], np.nan) * share[piece], len(of_step))
    whole = ~np.isnan(means)
    if not (since[whole] <= 0).any():
        earliest = int(np.argmin(issues.issued))
        raise InputError(
            f"{issues.place(earliest)}: nothing is forecast by {samples.when(origin)}, where the run begins; the first "
            f"issue is of {samples.when(issues.issued[earliest])}. Set a later `time.start`, or check `timezone`"
        )
    return of_step[whole], since[whole], means[whole].astype(float)


def _without(table: Table, column: Column) -> Table:
    """The table with one column emptied, so that it is not taken for the time, and the others keep their positions."""
    blank = Column("", [""], np.zeros(len(table.lines), np.intp))
    return attrs.evolve(table, columns=[blank if item is column else item for item in table.columns])


def _taken(stamped: Stamped, rows: Indices | Mask) -> Stamped:
    table = stamped.table.take(rows)
    layout = {part: table.columns[stamped.table.columns.index(old)] for part, old in stamped.layout.items()}
    return Stamped(table, layout, stamped.readings.take(rows), stamped.values[rows], stamped.zone)


def _issue_stamps(
    table: Table, position: int, source: SeriesFile, zone: tzinfo | None, notes: list[str]
) -> tuple[Floats, Floats]:
    column = table.columns[position]
    readings = read_time(table, {"moment": column}, source.date_order, zone)
    for row in np.flatnonzero(np.isnan(readings.day))[:1]:
        problem = f"{column[row]!r} in column {column.name!r} is no time of issue that can be read"
        raise table.error(f"{problem}. Write it as in 2026-01-31 13:00", row)
    if np.isnan(readings.clock).all():
        notes.append(f"column {column.name!r} has no time of day, so each issue counts as known from its day's start")
    return readings.wall, readings.offset


def _refuse_twice(stamped: Stamped, stamp: Indices, issue: Floats, repeats: Indices) -> None:
    allowed = np.zeros(len(repeats), bool)
    if stamped.zone and repeats.any():
        readings = stamped.readings
        earlier, later = (offsets_at(readings.wall + hours * 3600, stamped.zone)[0] for hours in (-2, 2))
        is_numbered = np.isnan(readings.clock)
        later[is_numbered] = offsets_at(readings.wall[is_numbered] + 24 * 3600, stamped.zone)[0]
        allowed = (earlier > later) & np.isnan(readings.offset)
    for row in np.flatnonzero(repeats > allowed)[:1]:
        other = stamped.table.lines[np.argmax((stamp == stamp[row]) & (issue == issue[row]))]
        problem = f"this row and line {other} are two values for one time and one issue"
        raise stamped.table.error(f"{problem}. Remove one, select rows with `where`, or set `timezone`", row)


def _on_clock_of(samples: Samples, wall: Floats, offsets: Floats, zone: tzinfo | None, place: str) -> Floats:
    """Times of issue in the samples' seconds. In an hour that the clocks repeat, the later one is safe."""
    unmarked = np.isnan(offsets)
    if samples.kind != "instants" and unmarked.all():
        return wall
    if samples.kind != "instants" or (zone is None and unmarked.any()):
        raise InputError(f"{place}: only some of the times and the times of issue have a zone. Set `timezone`")
    return wall - (offsets if zone is None else np.where(unmarked, np.minimum(*offsets_at(wall, zone)), offsets))


def _groups(*columns: Floats | Indices) -> Indices:
    """A number from 0 for each distinct row of these columns."""
    group = np.zeros(len(columns[0]), np.intp)
    for column in columns:
        group = np.unique(pair_keys(group, np.unique(column, return_inverse=True)[1]), return_inverse=True)[1]
    return group


def _occurrence(group: Indices) -> Indices:
    """How many earlier rows are of the same group."""
    order = np.argsort(group, kind="stable")
    count = np.empty_like(order)
    count[order] = np.arange(len(group)) - np.searchsorted(group[order], group[order])
    return count


def _joined(wanted: Indices, ordered: Indices) -> tuple[Indices, Indices]:
    """Every pair (i, j) with wanted[i] == ordered[j]."""
    first = np.searchsorted(ordered, wanted)
    counts = np.searchsorted(ordered, wanted, "right") - first
    if counts.sum() > MOST_SERIES_VALUES:
        raise InputError(f"makes more than {MOST_SERIES_VALUES:,} values on the case's steps; keep fewer issues")
    which = np.repeat(np.arange(len(wanted)), counts)
    return which, np.arange(len(which)) + (first - counts.cumsum() + counts)[which]
