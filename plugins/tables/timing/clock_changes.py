"""What the rows around a clock change show of how the file treats it."""

from datetime import tzinfo

import numpy as np

from dispatchqp.core.arrays import Floats, Mask
from dispatchqp.plugins.tables.cells.stamps import DAY
from dispatchqp.plugins.tables.cells.wall_clock import offsets_at


def closing_leads(wall: Floats, values: Floats, used: Mask, step: float, zone: tzinfo) -> Floats:
    """How long before each closing stamp the clock was read.

    An hour ending is mostly named after its start: 02:00 ends the hour that began at 01:00, come what may. Else it is
    the clock at the end. A file may do one in spring and the other in autumn, so each change is judged alone.
    """
    leads = np.full(len(wall), float(step))
    jumps = [np.subtract(*offsets_at(wall - lead, zone)) for lead in (step, 0)]
    near = used & ((jumps[0] != 0) | (jumps[1] != 0))
    changes = np.unique(wall[near])
    for first in changes[np.diff(changes, prepend=-np.inf) > DAY]:
        rows = near & (wall >= first) & (wall < first + DAY)
        _, place, counts = np.unique(wall[rows], return_inverse=True, return_counts=True)
        faults = []
        for jump in jumps:
            skipped = rows & (jump < 0) & ~np.isnan(values)
            clashes = np.count_nonzero((counts[place] > 1) & (jump[rows] <= 0))
            faults.append(clashes + np.count_nonzero(skipped) / (2 if is_filler(wall, values, skipped) else 1))
        leads[rows] = step if faults[0] <= faults[1] else 0
    return leads


def is_filler(wall: Floats, values: Floats, skipped: Mask) -> bool:
    """Whether the values of one skipped hour were made from their neighbours, or are zeros, to fill a form.

    Where the series is flat or straight anyway, that proves nothing.
    """
    if not skipped.any():
        return False
    times, own = wall[skipped], values[skipped]
    near = np.flatnonzero(~skipped & ~np.isnan(values) & (np.abs(wall - times[0]) < 4 * 3600))
    near = near[np.argsort(wall[near])]
    place = np.searchsorted(wall[near], times[0])
    if not 0 < place < len(near):
        return False
    hour_before, hour_after, line = (np.interp(times + lag, wall[near], values[near]) for lag in (-3600, 3600, 0))
    last, following = values[near[place - 1 : place + 1]]
    if np.allclose(hour_before, hour_after, rtol=1e-9):
        return bool(hour_before.all() and not own.any())
    slopes = np.diff(values[near]) / np.diff(wall[near]).clip(1)
    bent = np.count_nonzero(np.isclose(slopes, slopes[place - 1], rtol=1e-6)) == 1 and len(slopes) > 2
    patterns = [hour_before, hour_after, last, following, 0.0, *([line] if bent else [])]
    return any(np.allclose(own, pattern, rtol=1e-9) for pattern in patterns)
