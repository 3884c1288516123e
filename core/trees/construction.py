"""Forward tree construction, after Heitsch and Römisch (Mathematical Programming 118, 2009).

All scenarios start in one cluster. At each stage every cluster keeps its best scenario, and the best further ones
are kept until the stage's error is within its share of the tolerance. Each kept scenario and its followers become
a node. A split looks only at the values of its own stage, so a node never depends on what comes after it.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats, Indices
from dispatchqp.core.trees.reduction import Selection, distances, radius, spread
from dispatchqp.core.trees.source import Fan

TILT = 0.6
"""How much more of the tolerance the early stages get than the late ones."""


@attrs.frozen(eq=False)
class ScenarioTree:
    """Nodes in order of depth, the root first."""

    parent: Indices
    """-1 for the root."""
    probability: Floats
    """Unconditional."""
    values: Floats
    """(node, series)."""
    distance: float
    """The expected distance between a scenario and its path through the tree, in scaled units."""
    error: float
    """`distance` as a share of the best single scenario's. Within the tolerance, unless a branching limit binds."""
    fan: Fan
    """The scenarios behind the tree. Their first step is the stage after the root."""
    depth: Indices
    """0 for the root."""


def stage_tolerances(tolerance: float, stages: int) -> Floats:
    """The error allowed at each stage after the root, of `stages` with it. The sum is below `tolerance`."""
    return tolerance / stages * (1 + TILT * (0.5 - np.arange(2.0, stages + 1) / stages))


def build_tree(
    root: Floats,
    fan: Fan,
    tolerance: float = 0.0,
    *,
    branching: Sequence[int] | None = None,
    mean_values: bool = False,
    scale: Floats | None = None,
) -> ScenarioTree:
    """The tree of a fan whose weights are positive. `branching` is by stage, and its last entry holds from there on."""
    count, steps, _ = fan.paths.shape
    probability = fan.probability
    scale = spread(fan) if scale is None else scale
    scaled = fan.paths / scale
    largest = radius(scaled.reshape(count, -1), probability)
    limits = [count] if branching is None else branching

    cluster: Indices = np.zeros(count, dtype=np.intp)
    parents: list[Indices] = [np.array([-1])]
    masses: list[Floats] = [np.ones(1)]
    values = [np.asarray(root, dtype=float)[None]]
    first, distance = 0, 0.0
    for stage, allowed in enumerate(stage_tolerances(tolerance * largest, steps + 1)):
        width, limit = len(parents[-1]), limits[min(stage, len(limits) - 1)]
        if width == count:
            kept = member = np.arange(count)
            value = fan.paths[:, stage]
        else:
            split = _Stage(scaled[:, stage], probability, cluster, width)
            kept, member, error = split.split(allowed, limit, mean_values)
            value = fan.paths[:, stage]
            value = _means(value, probability, kept, member) if mean_values else value[kept]
            distance += error
        parents.append(first + cluster[kept])
        masses.append(np.bincount(member, probability).astype(float))
        values.append(value)
        first, cluster = first + width, member
    return ScenarioTree(
        parent=np.concatenate(parents),
        probability=np.concatenate(masses),
        values=np.concatenate(values),
        distance=distance,
        error=distance / largest if largest else 0.0,
        fan=fan,
        depth=np.repeat(np.arange(steps + 1), [len(nodes) for nodes in parents]),
    )


def _means(points: Floats, probability: Floats, kept: Indices, member: Indices) -> Floats:
    # Measured from the kept scenario, equal values have exactly that value as their mean.
    share = (member == np.arange(len(kept))[:, None]) * probability
    centre = points[kept]
    means: Floats = centre + share @ (points - centre[member]) / share.sum(axis=1, keepdims=True)
    return means


@attrs.frozen(eq=False)
class _Stage:
    """One stage's scaled values, and the clusters that arrive at it."""

    points: Floats
    probability: Floats
    cluster: Indices
    width: int

    def split(self, allowed: float, limit: int, mean_values: bool) -> tuple[Indices, Indices, float]:
        """The kept scenarios, the position among them of each scenario's leader, and the error."""
        selection = self._seeded()
        room = np.full(self.width, limit - 1.0)
        while True:
            target = selection.error
            while target > allowed and self._grow(selection, room):
                target = selection.error
            is_kept = selection.leader == np.arange(len(self.points))
            kept, member = is_kept.nonzero()[0], (is_kept.cumsum() - 1)[selection.leader]
            if not mean_values:
                return kept, member, target
            # In the 1-norm a mean can be further off than the kept scenario.
            means = _means(self.points, self.probability, kept, member)
            error = float((self.probability @ np.abs(self.points - means[member])).sum())
            if error <= allowed or not self._grow(selection, room):
                return kept, member, error

    def _seeded(self) -> Selection:
        together = self.cluster[:, None] == self.cluster
        distance = distances(self.points)
        cost = self.probability @ (distance * together)
        leader = np.where(together, cost, np.inf).argmin(axis=1)
        return Selection(np.where(together, distance, np.inf), self.probability, leader)

    def _grow(self, selection: Selection, room: Floats) -> bool:
        candidate = selection.best(room[self.cluster]) if room.any() else None
        if candidate is not None:
            selection.keep(candidate)
            room[self.cluster[candidate]] -= 1
        return candidate is not None
