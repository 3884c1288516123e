"""Samples from a dated series that was built in Python."""

from datetime import tzinfo

import numpy as np

from dispatchqp.core.case.dated_index import in_standard_zones
from dispatchqp.core.case.series import DatedSeries
from dispatchqp.core.errors import InputError
from dispatchqp.plugins.tables.cells.wall_clock import offset_of, offsets_at, wall_seconds
from dispatchqp.plugins.tables.timing.repeats import by_order
from dispatchqp.plugins.tables.timing.samples import Samples, spans, time_text, usual_step

_LABEL = "the dated series"


def read_dated(series: DatedSeries, case_zone: tzinfo | None, case_step: float) -> Samples:
    """Stamps without a zone are in the case's, if it has one."""
    values = np.asarray(series.values, float)
    if values.shape != (len(series.stamps),) or np.isnan(values).all():
        raise InputError(f"{_LABEL} needs one value per stamp, and at least one that is a number")
    aware = {stamp.tzinfo is not None for stamp in series.stamps}
    if len(aware) > 1 or any(stamp != stamp for stamp in series.stamps):
        raise InputError(f"{_LABEL} has missing stamps, or mixes stamps with and without a zone")
    if year := next((stamp.year for stamp in series.stamps if not 1800 <= stamp.year < 2400), None):
        raise InputError(f"{_LABEL} has a stamp in the year {year}, but years must be from 1800 to 2399")
    stamps = in_standard_zones(series.stamps)
    wall = np.array([wall_seconds(stamp) for stamp in stamps])
    offsets = np.array([offset_of(stamp) for stamp in stamps])
    zones = {stamp.tzinfo for stamp in stamps} if True in aware else {case_zone}
    if False in aware and case_zone:
        before, after = offsets_at(wall, case_zone)
        second, unknown = by_order(wall, before > after)
        if (wrong := unknown | ((before < after) & ~np.isnan(values))).any():
            when = time_text(wall[np.argmax(wrong)], None)
            raise InputError(f"the clocks of {case_zone} skipped or repeated {when}. Give the stamps their zone")
        offsets = np.where(before < after, np.nan, np.where(second, after, before))
    times = wall - offsets
    rows = np.argsort(times, kind="stable")[: np.count_nonzero(~np.isnan(times))]
    if len(clashes := np.flatnonzero(np.diff(times[rows]) == 0)):
        when = time_text(wall[rows[clashes[0]]], None)
        raise InputError(f"{_LABEL} has several values for {when}. Keep one, or give the stamps their zone")
    step, by_clock = usual_step(times[rows], case_step), usual_step(wall[rows], case_step)
    starts, ends = spans(times[rows], wall[rows], by_clock if step > 2 * 3600 else step, closing=False)
    zoned = zones != {None}
    return Samples(
        label=_LABEL,
        source="a dated series",
        starts=starts,
        ends=ends,
        values=values[rows],
        kind="instants" if zoned else "wall",
        zone=zones.pop() if len(zones) == 1 else None,
        offsets=offsets[rows] if zoned else None,
    )
