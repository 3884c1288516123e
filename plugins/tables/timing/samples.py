"""A series as values that hold over intervals of time, before it is put on a case's steps."""

from datetime import timedelta, tzinfo
from typing import Literal

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats, Indices
from dispatchqp.core.case.settings import duration_text
from dispatchqp.plugins.tables.cells.stamps import DAY
from dispatchqp.plugins.tables.cells.wall_clock import fixed_zone, moment_at


@attrs.frozen(eq=False, kw_only=True)
class Samples:
    """Intervals in order, in seconds, that do not overlap. A value is NaN where its cell is empty."""

    label: str
    starts: Floats
    ends: Floats
    values: Floats
    kind: Literal["instants", "wall", "time of year", "time of day", "list"]
    """What the seconds count from: 1970 in UTC, 1970 on a clock of unknown zone, the same in a year that only stands
    in for the run's, midnight, or the first step."""
    lines: Indices | None = None
    zone: tzinfo | None = None
    offsets: Floats | None = None
    """The offset that each stamp carries, for a file that names no zone."""
    stated_zone: tzinfo | None = None
    """A zone that only the file's title or format gives, in a case that has none."""
    scale: float = 1.0
    unit_texts: tuple[str, ...] = ()
    """The headers and cells that may name the values' unit."""
    titles: tuple[str, ...] = ()
    fill: str | None = None
    source: str = ""
    notes: tuple[str, ...] = ()

    @property
    def step(self) -> float:
        """The usual length of an interval."""
        return float(np.median(self.ends - self.starts))

    def zone_at(self, seconds: float) -> tzinfo | None:
        """The file's zone, else the offset that it uses at this time."""
        if self.zone or self.offsets is None:
            return self.zone
        return fixed_zone(self.offsets[max(int(np.searchsorted(self.starts, seconds, "right")) - 1, 0)])

    def when(self, seconds: float) -> str:
        """A time as the file would put it."""
        if self.kind == "list":
            return f"step {round(seconds / self.step) + 1}"
        if self.kind == "time of day":
            day = f" of day {int(seconds // DAY) + 1}" if seconds >= DAY else ""
            return f"{moment_at(seconds, None):%H:%M}{day}"
        if self.kind == "time of year":
            return f"{moment_at(seconds, None):%d %b %H:%M}"
        return time_text(seconds, self.zone_at(seconds))

    def place(self, row: int) -> str:
        """The file and the line of a row."""
        return self.label if self.lines is None else f"{self.label}, line {self.lines[row]}"


def time_text(seconds: float, zone: tzinfo | None) -> str:
    """A time for a message."""
    return moment_at(seconds, zone).isoformat(" ", "seconds" if seconds % 60 else "minutes")


def length_text(seconds: float) -> str:
    """A duration for a message."""
    return duration_text(timedelta(seconds=float(seconds)))


def usual_step(times: Floats, default: float) -> float:
    """The shortest spacing that is common. Longer ones are then gaps, which is the safe way to be wrong."""
    spacings = np.diff(np.sort(times))
    spacings = spacings[spacings > 0]
    if not len(spacings):
        return default
    lengths, counts = np.unique(spacings, return_counts=True)
    common = lengths[counts >= len(spacings) / 10]
    return float(common[0] if len(common) else np.median(spacings))


def spans(times: Floats, wall: Floats, step: float, closing: bool) -> tuple[Floats, Floats]:
    """Starts and ends for sorted stamps of one edge. Long intervals follow the calendar and the wall clock."""
    sign = -1 if closing else 1
    other = wall + sign * step
    months = (wall // DAY).astype("int64").astype("datetime64[D]").astype("datetime64[M]")
    if step >= 28 * DAY and (months.astype("datetime64[s]").astype("int64") == wall).all():
        length = np.timedelta64(sign * round(step / (30.4 * DAY)), "M")
        other = (months + length).astype("datetime64[s]").astype("int64").astype(float)
    edge = times + other - wall
    neighbour = np.append(-np.inf, times[:-1]) if closing else np.append(times[1:], np.inf)
    # The outermost row has no neighbour to cut it short, where the file's spacing has become finer.
    outer = np.diff(times[:4] if closing else times[-4:])
    if len(outer) == 3 and (outer == outer[0]).all() and outer[0] < min(step, 3600):
        neighbour[0 if closing else -1] = times[0 if closing else -1] + sign * outer[0]
    if step > 3600:
        edge = np.where(np.roll(wall, -sign) == other, neighbour, edge)
    return (np.maximum(edge, neighbour), times) if closing else (times, np.minimum(edge, neighbour))
