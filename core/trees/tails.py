"""Quantiles of net load, and the tree that keeps their upper tail.

Clustering by distance spends its nodes where the probability is, and averages the rare bad hour away. Here each
stage's scenarios are ranked by net load in MW, and cut into strata that narrow towards the worst. A node holds one
stratum's mean, so every stage keeps both the fan's mean and its tail.

Which stratum follows which is read off the scenarios. At each of the first stages, the nodes whose scenarios have
drifted furthest apart in rank are split, by that stage's values alone. The nodes then take the strata in the order of
their scenarios' ranks, so a calm start can still lead into the tail.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from dispatchqp.core.arrays import Floats, Indices
from dispatchqp.core.case.fields import Role
from dispatchqp.core.trees.construction import ScenarioTree, from_stages
from dispatchqp.core.trees.reduction import radius
from dispatchqp.core.trees.source import Fan

RAREST = 0.003
"""No share of the probability that is much smaller gets a node of its own."""
EMPHASIS = 0.9
"""A scenario that only the share u exceeds counts u^-EMPHASIS times. At 1, each decade of the tail counts alike."""
_BAND = 0.005
"""A quantile is the mean over this much probability on either side, so that no single scenario's mix decides it."""


def net_load_signs(roles: Sequence[Role | None]) -> Floats:
    """Per series, what a MW more of it adds to the net load."""
    return np.array([1.0 if role == "demand" else -1.0 if role == "availability" else 0.0 for role in roles])


class Ranking:
    """The scenarios of each step in the order of their net load."""

    def __init__(self, fan: Fan, signs: Floats) -> None:
        self._paths, self._probability = fan.paths, fan.probability
        self.net_load: Floats = fan.paths @ signs
        self.order: Indices = self.net_load.argsort(axis=0, kind="stable").T
        self._edges = np.pad(self._probability[self.order].cumsum(axis=1), ((0, 0), (1, 0)))

    def means(self, step: int, edges: Floats) -> Floats:
        """(stratum, series): the mean between each two of these rising quantiles."""
        values = self._paths[self.order[step], step]
        overlap = np.diff(np.clip(self._edges[step], edges[:-1, None], edges[1:, None]), axis=1)
        # Measured from one scenario, a series that they all share keeps exactly its value.
        means: Floats = values[0] + overlap @ (values - values[0]) / overlap.sum(axis=1, keepdims=True)
        return means

    def exceeded(self, step: int) -> Floats:
        """Per scenario, the probability of a higher net load. Equal ones get the same."""
        ranked = self.net_load[self.order[step], step]
        below, up_to = (self._edges[step][ranked.searchsorted(self.net_load[:, step], side)] for side in _SIDES)
        share: Floats = 1 - (below + up_to) / 2
        return share


_SIDES: tuple[Literal["left"], Literal["right"]] = ("left", "right")


def quantile_path(fan: Fan, signs: Floats, quantile: float) -> Floats:
    """(step, series): the powers at a quantile of each step's net load, and the mean of the other series."""
    ranking, band = Ranking(fan, signs), max(min(_BAND, quantile, 1 - quantile), 1e-9)
    edges = np.array([quantile - band, quantile + band])
    powers = np.array([ranking.means(step, edges)[0] for step in range(fan.paths.shape[1])])
    return np.where(signs != 0, powers, fan.mean())


def tail_tree(root: Floats, fan: Fan, signs: Floats, width: Sequence[int]) -> ScenarioTree:
    """The tree of a fan that follows `root`. `width` limits each stage's nodes; its last entry holds from there on."""
    fan = fan.checked(series=len(root))
    ranking, probability, steps = Ranking(fan, signs), fan.weights, fan.paths.shape[1]
    parents, masses, values = [np.array([-1])], [np.ones(1)], [np.asarray(root, dtype=float)[None]]
    member, first, distance = np.zeros(len(probability), dtype=np.intp), 0, 0.0
    for step, most in enumerate([*width, *[width[-1]] * steps][:steps]):
        parent = np.arange(len(masses[-1]))
        if most > len(parent):
            parent, member = _split(member, probability, ranking.exceeded(step), ranking.order[step], most)
        parents.append(first + parent)
        first += len(masses[-1])
        masses.append(np.bincount(member, probability).astype(float))
        values.append(ranking.means(step, np.pad(masses[-1].cumsum(), (1, 0))))
        distance += float(probability @ np.abs(ranking.net_load[:, step] - (values[-1] @ signs)[member]))
    largest = radius(ranking.net_load, probability)
    return from_stages(parents, masses, values, fan, distance, largest)


def _split(
    member: Indices, probability: Floats, exceeded: Floats, order: Indices, most: int
) -> tuple[Indices, Indices]:
    """The next stage's nodes, from the lowest net load to the highest: each one's parent, and each scenario's node."""
    exceeded = np.maximum(exceeded, RAREST / 2)
    score, weight = -np.log(exceeded), probability * exceeded**-EMPHASIS

    def best_cut(scenarios: Indices) -> tuple[float, int]:
        """The cut of ranked scenarios that lowers the weighted variance of their scores most, and by how much."""
        mass, total, moment = (item[scenarios].cumsum() for item in (probability, weight, weight * score))
        possible = (np.minimum(mass, mass[-1] - mass)[:-1] >= 0.7 * RAREST) & (np.diff(score[scenarios]) > 0)
        if not (cuts := np.flatnonzero(possible)).size:
            return 0.0, 0
        low, high = total[cuts], total[-1] - total[cuts]
        gain = low * high / total[-1] * (moment[cuts] / low - (moment[-1] - moment[cuts]) / high) ** 2
        return float(gain.max()), int(cuts[gain.argmax()]) + 1

    nodes = [order[member[order] == node] for node in range(member.max() + 1)]
    parent, best = list(range(len(nodes))), list(map(best_cut, nodes))
    while len(nodes) < most and max(best)[0] > 0:
        node = best.index(max(best))
        nodes[node], upper = np.split(nodes[node], [best[node][1]])
        best[node] = best_cut(nodes[node])
        nodes.append(upper)
        parent.append(parent[node])
        best.append(best_cut(upper))
    rising = np.argsort([np.average(score[node], weights=probability[node]) for node in nodes], kind="stable")
    finer = np.empty_like(member)
    for position, node in enumerate(rising):
        finer[nodes[node]] = position
    return np.array(parent)[rising], finer
