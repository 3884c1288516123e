"""Where a run begins, and how many steps its series cover."""

from collections.abc import Mapping
from datetime import datetime, tzinfo

import numpy as np

from dispatchqp.core.errors import InputError
from dispatchqp.plugins.tables.aligning.resample import extent, offered
from dispatchqp.plugins.tables.cells.stamps import DAY
from dispatchqp.plugins.tables.cells.wall_clock import moment_at, offset_of, wall_seconds
from dispatchqp.plugins.tables.timing.samples import Samples, length_text


def run_start(given: datetime | None, zone: tzinfo | None, dated: Mapping[str, Samples]) -> datetime | None:
    """The `given` start, else where all series have begun, in the case's zone or else in theirs."""
    if given is None:
        if not dated:
            return None
        seconds = max(offered(samples)[0] for samples in dated.values())
    elif given.tzinfo:
        seconds = wall_seconds(given) - offset_of(given)
    else:
        seconds = _instant_of(given, zone, dated)
    zones = [zone, *(samples.zone for samples in dated.values()), given.tzinfo if given else None]
    zones += [samples.zone_at(seconds) for samples in dated.values()]
    return moment_at(seconds, next(filter(None, zones), None))


def origin_in(samples: Samples, start: datetime | None) -> float:
    """Where the run begins, in the series' own seconds."""
    if samples.kind == "list":
        return 0.0
    if start is None:
        return extent(samples)[0]
    return wall_seconds(start) % DAY if samples.kind == "time of day" else wall_seconds(start) - offset_of(start)


def shared_steps(
    series: Mapping[str, Samples], covered: Mapping[str, float], origins: Mapping[str, float], step: float
) -> int:
    """The whole steps that all series cover."""
    if not series:
        raise InputError("is needed, since no series gives the number of steps", "time.steps")
    key = min(covered, key=covered.__getitem__)
    if covered[key] < step:
        samples = series[key]
        first, last = offered(samples)
        raise InputError(
            f"{samples.label}: the series covers {samples.when(first)} to {samples.when(last)}, which leaves no whole "
            f"step of {length_text(step)} from {samples.when(origins[key])}, where the run begins. Check `time.start`, "
            "`time.step` and the spans of the other series",
            key,
        )
    return int(covered[key] // step)


def _instant_of(start: datetime, zone: tzinfo | None, dated: Mapping[str, Samples]) -> float:
    """A start with no offset is on the case's clock, else on the clock that the files share."""
    wall = wall_seconds(start)
    zones = [zone] if zone else [_zone_on_wall(samples, wall) for samples in dated.values()]
    offsets = {offset_of(start.replace(tzinfo=item)) for item in zones} or {0.0}
    if len(offsets) > 1:
        raise InputError("has no offset, and the series are in different zones. Set `time.timezone`", "time.start")
    seconds = wall - offsets.pop()
    if zones and wall_seconds(moment_at(seconds, zones[0])) != wall:
        raise InputError(f"is {start:%Y-%m-%d %H:%M}, but the clocks of {zones[0]} skipped that time", "time.start")
    return seconds


def _zone_on_wall(samples: Samples, wall: float) -> tzinfo | None:
    if samples.offsets is None:
        return None
    row = int(np.argmax(np.append(samples.ends + samples.offsets > wall, True)))
    return samples.zone_at(samples.starts[min(row, len(samples.starts) - 1)])
