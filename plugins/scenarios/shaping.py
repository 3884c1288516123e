"""What the sources that compute new values share: a gentler scale for prices, and limits on what comes out.

Here the past is (series, step), and paths are (series, path, step).
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import permutations
from typing import Self

import attrs
import numpy as np

from dispatchqp.core import Floats, History, Indices
from dispatchqp.plugins.scenarios.likeness import steps_in

BEND = 0.7
"""Where asinh bends, in mean absolute deviations from the median price."""
DAYS_TO_KNOW_THE_NIGHT = 3


@attrs.frozen(eq=False)
class Squash:
    """z = asinh((price - centre) / width): linear near the usual price, logarithmic for spikes of either sign."""

    rows: list[int]
    centre: Floats
    width: Floats

    @classmethod
    def of(cls, past: Floats, history: History) -> Self:
        """The squash that suits the prices among the series. The others pass unchanged."""
        rows = [position for position, role in enumerate(history.roles) if role == "price"]
        centre = np.median(past[rows], axis=1, keepdims=True)
        width = BEND * np.abs(past[rows] - centre).mean(axis=1, keepdims=True)
        return cls(rows, centre, np.maximum(width, 1e-9))

    def apply(self, past: Floats) -> Floats:
        """The past, with its prices squashed."""
        result = past.copy()
        result[self.rows] = np.arcsinh((past[self.rows] - self.centre) / self.width)
        return result

    def undo(self, paths: Floats) -> Floats:
        """Paths in the series' own units."""
        result = paths.copy()
        result[self.rows] = self.centre[..., None] + self.width[..., None] * np.sinh(paths[self.rows].clip(-50, 50))
        return result


def times_of_day(history: History, known: int, steps: int) -> Indices:
    """For the last `known` steps and the next `steps`: which step of the day each is, the next one being 0."""
    day = steps_in(24, history)
    slots: Indices = np.rint(np.arange(-known, steps) * (day / history.steps_per_day)).astype(np.intp) % day
    return slots


def within_experience(
    paths: Floats, past: Floats, history: History, *, beyond: Floats | float = 0.0, ordered: bool = True
) -> Floats:
    """Prices and demand may pass their records a little. Other series may not, and the sun stays down at night.

    `beyond` moves those limits out, up or down by its sign. If `ordered`, series that never crossed do not cross.
    """
    margin = past.std(axis=1) * [role in ("price", "demand") for role in history.roles]
    lowest, highest = (past.min(axis=1) - margin)[:, None, None], (past.max(axis=1) + margin)[:, None, None]
    beyond = np.broadcast_to(beyond, (len(paths), 1, paths.shape[2]))
    paths = paths.clip(lowest + np.minimum(beyond, 0), highest + np.maximum(beyond, 0))
    known, day = past.shape[1], steps_in(24, history)
    if known >= DAYS_TO_KNOW_THE_NIGHT * day:
        slot = times_of_day(history, known, paths.shape[2])
        for row in np.flatnonzero([role == "availability" for role in history.roles]):
            paths[row] *= (np.bincount(slot[:known], past[row] != 0, day)[slot[known:]] > 0) | (beyond[row] > 0)
    for low, high in _ordered_pairs(past, history) if ordered else ():
        paths[low] = np.minimum(paths[low], paths[high])
    return paths


def _ordered_pairs(past: Floats, history: History) -> Iterator[tuple[int, int]]:
    """Series of one asset that never crossed. An export price above the import price would earn without bound."""
    by_asset = defaultdict(list)
    for row, name in enumerate(history.names):
        by_asset[name.rpartition(".")[0]].append(row)
    pairs = (pair for rows in by_asset.values() for pair in permutations(rows, 2))
    return ((low, high) for low, high in pairs if (past[low] <= past[high]).all())
