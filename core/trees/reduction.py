"""Scenario reduction by forward selection, and the distance that it shares with tree construction.

The distance between two paths is the sum, over steps and series, of |difference| / the series' scale.
"""

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats, Indices
from dispatchqp.core.errors import InputError
from dispatchqp.core.trees.source import Fan

FEW = 64


def deviation(fan: Fan) -> Floats:
    """Per series, the mean absolute deviation from the expected path."""
    # Measured from one of the paths, a series that they all share is exactly 0, and not rounding noise.
    offsets = fan.paths - fan.paths[0]
    probability = fan.probability
    apart = np.abs(offsets - np.einsum("s,stk->tk", probability, offsets))
    mean: Floats = np.einsum("s,stk->k", probability, apart) / max(fan.paths.shape[1], 1)
    return np.where(mean > np.finfo(float).tiny, mean, 0.0)


def spread(fan: Fan) -> Floats:
    """The scale that makes series comparable: each one's deviation, or 1 if it has none."""
    scale = deviation(fan)
    return np.where(scale > 0, scale, 1.0)


def checked_scale(fan: Fan, scale: Floats | None) -> Floats:
    """What a caller gave, or the fan's spread."""
    if scale is None:
        return spread(fan)
    given = np.asarray(scale, dtype=float)
    if given.shape != fan.paths.shape[2:] or not (given > 0).all():
        raise InputError(f"is {scale}, but must be one number above 0 for each series", "scale")
    return given


def check_tolerance(tolerance: float) -> None:
    """A tolerance is a share."""
    if not 0 <= tolerance <= 1:
        raise InputError(f"is {tolerance}, but must be between 0 and 1", "tolerance")


def distances(points: Floats) -> Floats:
    """The 1-norm between every two rows."""
    from scipy.spatial.distance import cdist

    between: Floats = cdist(points, points, "cityblock")
    return between


def radius(points: Floats, probability: Floats) -> float:
    """The expected distance to the best single row, ε_max. Tolerances are shares of it."""
    if len(points) <= FEW:
        return float((probability @ distances(points)).min())
    # In the 1-norm each column adds its own part, which sorting gives without comparing every two rows.
    columns = np.ascontiguousarray((points - points[0]).T)
    order = columns.argsort(axis=1)
    ranked, mass = np.take_along_axis(columns, order, axis=1), probability[order]
    below, moment = mass.cumsum(axis=1), (mass * ranked).cumsum(axis=1)
    parts = ranked * (2 * below - 1) + moment[:, -1:] - 2 * moment
    best = np.bincount(order.ravel(), parts.ravel(), len(points)).argmin()
    return float((probability @ np.abs(points - points[best])).sum())


class Selection:
    """Forward selection: each scenario follows its nearest kept one, and `keep` adds to those.

    An infinite distance bars one scenario from following another.
    """

    def __init__(self, distance: Floats, probability: Floats, leader: Indices) -> None:
        self._distance, self._probability = distance, probability
        self.leader = leader
        self.gap: Floats = distance[np.arange(len(leader)), leader]
        self._gain: Floats | None = None

    @property
    def error(self) -> float:
        """The expected distance from a scenario to its leader."""
        return float(self._probability @ self.gap)

    def best(self, allowed: Floats | float = 1.0) -> int | None:
        """The scenario that would lower the error most, of those where `allowed` is not 0."""
        if self._gain is None:
            self._gain = self._probability @ np.maximum(self.gap[:, None] - self._distance, 0)
        useful = self.gap * allowed > 0
        candidate = int(np.where(useful, self._gain, -np.inf).argmax())
        return candidate if useful[candidate] else None

    def keep(self, scenario: int) -> None:
        """Keep one more. Only the scenarios that move to it change the others' gains."""
        moved = (self._distance[scenario] < self.gap).nonzero()[0]
        rows, gap = self._distance[moved], self._distance[scenario, moved]
        if self._gain is not None:
            lost = np.maximum(self.gap[moved, None] - np.maximum(rows, gap[:, None]), 0)
            self._gain -= self._probability[moved] @ lost
        self.gap[moved], self.leader[moved] = gap, scenario


@attrs.frozen(eq=False)
class Reduction:
    """A fan with fewer paths. Each has the probability of the dropped paths that are nearest to it."""

    fan: Fan
    kept: Indices
    """The paths' positions in the full fan."""
    distance: float
    error: float
    """`distance` as a share of the best single path's."""


def reduce_fan(fan: Fan, count: int | None = None, *, tolerance: float = 0.0, scale: Floats | None = None) -> Reduction:
    """Keep paths until the relative error is within `tolerance`, or until there are `count` of them."""
    check_tolerance(tolerance)
    if count is not None and count < 1:
        raise InputError(f"is {count}, but must be at least 1", "count")
    possible, fan = np.flatnonzero(fan.weights > 0), fan.checked()
    probability = fan.weights
    scaled = fan.paths / checked_scale(fan, scale)
    distance = distances(scaled.reshape(len(scaled), -1))
    selection = Selection(distance, probability, np.full(len(scaled), (probability @ distance).argmin()))
    largest = selection.error
    for _ in range((count or len(scaled)) - 1):
        if selection.error <= tolerance * largest or (candidate := selection.best()) is None:
            break
        selection.keep(candidate)
    kept, member = np.unique(selection.leader, return_inverse=True)
    smaller = Fan(fan.paths[kept], np.bincount(member, probability))
    return Reduction(smaller, possible[kept], selection.error, selection.error / largest if largest else 0.0)
