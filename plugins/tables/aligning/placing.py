"""Samples that lack a zone or a year, on the clock and the calendar of the run."""

from datetime import datetime, tzinfo

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats, Indices
from dispatchqp.core.errors import InputError
from dispatchqp.plugins.tables.cells.stamps import DAY
from dispatchqp.plugins.tables.cells.wall_clock import offset_of, offsets_at, wall_seconds
from dispatchqp.plugins.tables.timing.samples import Samples


def in_zone(samples: Samples, zone: tzinfo, *notes: str) -> Samples:
    """Times on the wall as instants. A skipped hour is left out, and the value before a repeated one is held."""
    before, after = offsets_at(samples.starts, zone)
    rows = np.flatnonzero(before >= after)
    starts = samples.starts[rows] - before[rows]
    ends = starts + samples.ends[rows] - samples.starts[rows]
    joined = samples.ends[rows[:-1]] == samples.starts[rows[:-1] + 1]
    ends[:-1] = np.where(joined, starts[1:], np.minimum(ends[:-1], starts[1:]))
    placed = _taken(samples, rows, starts, ends, *notes)
    return attrs.evolve(placed, kind="instants", zone=zone, offsets=before[rows])


def in_years(samples: Samples, start: datetime, seconds: float) -> Samples:
    """Rows with a month and a day, in the year of a run of so many `seconds`. A whole year repeats."""
    days = (samples.starts // DAY).astype("int64").astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    first_year = int(months[0].astype(int)) // 12 + 1970
    whole = 365 * DAY <= samples.ends[-1] - samples.starts[0] <= 366 * DAY
    parts: list[tuple[Indices, Floats]] = []
    for year in range(start.year - 1, 2400):
        moved = months + np.timedelta64(12 * (year - first_year), "M")
        dates = moved + (days - months)
        rows = np.flatnonzero(dates.astype("datetime64[M]") == moved)
        shifts = (dates - days).astype(float)[rows] * DAY
        # Where the run has a 29 February and the file has none, the day before stands in.
        for leap in np.flatnonzero((np.diff(shifts) == DAY) & (np.diff(days[rows]).astype(int) == 1))[::-1]:
            copied = np.flatnonzero(days == days[rows[leap]])
            rows, shifts = (
                np.insert(rows, leap + 1, copied),
                np.insert(shifts, leap + 1, [shifts[leap + 1]] * len(copied)),
            )
        if not len(rows):
            continue
        end = samples.ends[rows[-1]] + shifts[-1] - wall_seconds(start)
        parts += [(rows, shifts)] if end > 0 else []
        if parts and (end >= seconds or not whole):
            break
    if not parts:
        return samples
    rows, shifts = np.concatenate([rows for rows, _ in parts]), np.concatenate([shifts for _, shifts in parts])
    starts = samples.starts[rows] + shifts
    note = (
        f"its rows have no year, and were placed by month and day from {np.datetime64(int(starts[0]), 's').item():%Y}"
    )
    note += ", with 28 February again for the 29th" if len(rows) > sum(len(set(rows)) for rows, _ in parts) else ""
    placed = attrs.evolve(_taken(samples, rows, starts, samples.ends[rows] + shifts, note), kind="wall")
    if start.tzinfo is None:
        unused = ["its zone was not used, since the case has none"] if samples.stated_zone else []
        return attrs.evolve(placed, notes=(*placed.notes, *unused))
    advice = f"took its hours to be on the clock of {start.tzinfo}; if they are in standard time, set `timezone`"
    return in_zone(placed, samples.stated_zone) if samples.stated_zone else in_zone(placed, start.tzinfo, advice)


def _taken(samples: Samples, rows: Indices, starts: Floats, ends: Floats, *notes: str) -> Samples:
    lines = None if samples.lines is None else samples.lines[rows]
    return attrs.evolve(
        samples, starts=starts, ends=ends, values=samples.values[rows], lines=lines, notes=(*samples.notes, *notes)
    )


def on_one_clock(series: dict[str, Samples], start: datetime | None) -> dict[str, Samples]:
    """Stamps of unknown zone cannot be set beside instants. Only an offset in `time.start` can speak for them."""
    zoned = next((samples for samples in series.values() if samples.kind == "instants"), None)
    stated = {samples.stated_zone for samples in series.values() if samples.kind == "instants"}
    placed = dict(series)
    for key, samples in series.items():
        if samples.kind != "wall":
            continue
        if samples.stated_zone and (zoned or (start and start.tzinfo)):
            placed[key] = in_zone(samples, samples.stated_zone)
        elif zoned and zoned.stated_zone and len(stated) == 1:
            note = f"took the stamps to be in {zoned.stated_zone}, as those of {zoned.label} are; else set `timezone`"
            placed[key] = in_zone(samples, zoned.stated_zone, note)
        elif zoned:
            raise InputError(
                f"{samples.label}: its stamps have no zone, but those of {zoned.label} do. "
                "Set `timezone` on this series, or `time.timezone`",
                key,
            )
        elif start and start.tzinfo:
            shift = offset_of(start)
            placed[key] = attrs.evolve(
                samples,
                starts=samples.starts - shift,
                ends=samples.ends - shift,
                kind="instants",
                offsets=np.full(len(samples.starts), shift),
                notes=(*samples.notes, f"took the stamps to be at {start:%z}, as `time.start` is; else set `timezone`"),
            )
    return placed
