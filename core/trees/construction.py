"""Forward tree construction, after Heitsch and Römisch (Mathematical Programming 118, 2009).

All scenarios start in one cluster. At each stage every cluster keeps its best scenario, and the best further ones
are kept until the stage's error is within its share of the tolerance. Each kept scenario and its followers become
a node. A split looks only at the values of its own stage, so a node never depends on what comes after it.
"""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats, Indices
from dispatchqp.core.errors import InputError
from dispatchqp.core.trees.reduction import Selection, check_tolerance, checked_scale, distances, radius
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
    """`distance` as a share of the best single scenario's. Within the tolerance, unless a limit on nodes binds."""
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
    width: Sequence[int] | None = None,
    mean_values: bool = False,
    scale: Floats | None = None,
) -> ScenarioTree:
    """The tree of a fan that follows `root`.

    `branching` limits a node's children, and `width` a stage's nodes. Both are by stage, and their last entry holds
    from there on. `scale` divides each series; by default it is the series' own spread.
    """
    check_tolerance(tolerance)
    fan = fan.checked(series=len(root))
    count, steps, _ = fan.paths.shape
    scale = checked_scale(fan, scale)
    largest = radius((fan.paths / scale).reshape(count, -1), fan.weights)
    children, most = _by_stage("branching", branching, steps, count), _by_stage("width", width, steps, count)

    clusters = _Clusters(fan.weights, scale, kept=np.zeros(1, dtype=np.intp), member=np.zeros(count, dtype=np.intp))
    parents: list[Indices] = [np.array([-1])]
    masses: list[Floats] = [np.ones(1)]
    values = [np.asarray(root, dtype=float)[None]]
    first, distance = 0, 0.0
    for stage, allowed in enumerate(stage_tolerances(tolerance * largest, steps + 1)):
        size = len(clusters.kept)
        if size == count or (mean_values and (max(children[stage:]) == 1 or max(most[stage:]) <= size)):
            # Nothing can split any more, so the remaining stages are made at once.
            means, error = clusters.means(fan.paths[:, stage:])
            parents.extend(np.arange(first, first + (steps - stage) * size).reshape(-1, size))
            masses.extend([masses[-1]] * (steps - stage))
            values.extend(means.transpose(1, 0, 2))
            distance += error
            break
        finer, value, error = clusters.split(fan.paths[:, stage], allowed, children[stage], most[stage], mean_values)
        parents.append(first + clusters.member[finer.kept])
        masses.append(finer.mass())
        values.append(value)
        first, clusters, distance = first + size, finer, distance + error
    return from_stages(parents, masses, values, fan, distance, largest)


def from_stages(
    parents: list[Indices], masses: list[Floats], values: list[Floats], fan: Fan, distance: float, largest: float
) -> ScenarioTree:
    """The tree with these nodes at each stage. `largest` is the distance of the best single scenario."""
    return ScenarioTree(
        parent=np.concatenate(parents),
        probability=np.concatenate(masses),
        values=np.concatenate(values),
        distance=distance,
        error=distance / largest if largest else 0.0,
        fan=fan,
        depth=np.repeat(np.arange(len(parents)), [len(nodes) for nodes in parents]),
    )


def _by_stage(key: str, limits: Sequence[int] | None, steps: int, count: int) -> list[int]:
    if limits is not None and (np.ndim(limits) != 1 or min(limits, default=0) < 1):
        raise InputError(f"is {limits}, but must be a list of whole numbers of at least 1, by stage", key)
    return [count] * steps if limits is None else [*limits, *[limits[-1]] * steps][:steps]


@attrs.frozen(eq=False)
class _Clusters:
    """The scenarios, grouped by the node that they pass through at one stage."""

    probability: Floats
    scale: Floats
    kept: Indices
    """Per cluster, the scenario that leads it."""
    member: Indices
    """Per scenario, its cluster."""

    def mass(self) -> Floats:
        return np.asarray(np.bincount(self.member, self.probability), dtype=float)

    def means(self, values: Floats) -> tuple[Floats, float]:
        """Each cluster's mean of (scenario, ..., series), and the expected distance from it."""
        # Measured from the kept scenario, equal values have exactly that value as their mean.
        centre = values[self.kept]
        offsets = values - centre[self.member]
        share = (self.member == np.arange(len(self.kept))[:, None]) * (self.probability / self.mass()[self.member])
        shift = (share @ offsets.reshape(len(values), -1)).reshape(centre.shape)
        missed = np.abs(offsets - shift[self.member]) / self.scale
        return centre + shift, float((self.probability @ missed.reshape(len(values), -1)).sum())

    def split(
        self, values: Floats, allowed: float, children: int, most: int, mean_values: bool
    ) -> tuple["_Clusters", Floats, float]:
        """The next stage's clusters, their values, and the stage's error."""
        selection = self._seeded(values / self.scale)
        keep_another = self._keep_within(selection, children, most)
        while selection.error > allowed and next(keep_another, False):
            pass
        while True:
            leads = selection.leader == np.arange(len(values))
            finer = _Clusters(self.probability, self.scale, leads.nonzero()[0], (leads.cumsum() - 1)[selection.leader])
            if not mean_values:
                return finer, values[finer.kept], selection.error
            # In the 1-norm a mean can be further off than the kept scenario, so its own error has to pass too.
            means, error = finer.means(values)
            if error <= allowed or not next(keep_another, False):
                return finer, means, error

    def _seeded(self, points: Floats) -> Selection:
        """Every cluster follows its best single scenario."""
        apart = self.member[:, None] != self.member
        distance = distances(points)
        distance[apart] = 0
        cost = self.probability @ distance
        distance[apart] = np.inf
        by_cluster = np.lexsort((cost, self.member))
        best = by_cluster[self.member[by_cluster].searchsorted(self.member)]
        return Selection(distance, self.probability, best)

    def _keep_within(self, selection: Selection, children: int, most: int) -> Iterator[bool]:
        """Keeps one more scenario at each turn, for as long as the limits allow and one helps."""
        room = np.full(len(self.kept), children - 1.0)
        for _ in range(most - len(self.kept)):
            candidate = selection.best(room[self.member])
            if candidate is None:
                return
            selection.keep(candidate)
            room[self.member[candidate]] -= 1
            yield True
