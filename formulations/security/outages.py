"""The flows after outages: the worst for each line, to generate rows from, and all of them, for the check."""

from collections.abc import Iterable, Iterator

import numpy as np

from dispatchqp.core import Floats, Indices, Mask
from dispatchqp.formulations.security.topology import Topology

_NEAR = 0.95
"""No row is generated for a line that no outage can load to this share of its limit."""
_RANKS = 2
"""How many outages give a line rows at once. At an optimum, two often bind on the same line."""
_CELLS_AT_ONCE = 2**18

Topologies = Iterable[tuple[Indices, Topology]]


def worst_outages(
    topologies: Topologies, listed: Mask, flow: Floats, limits: Floats
) -> list[tuple[Indices, Floats, Floats]]:
    """The worst outage, and the next, over (node, line): the lost line, its factor, and the flow's direction or 0."""
    after, factor = np.zeros((2, _RANKS, *flow.shape))
    outage = np.zeros(after.shape, dtype=np.intp)
    for nodes, topology in topologies:
        outages = np.flatnonzero(listed & topology.live & ~topology.bridges)
        peak, least = np.abs(flow[nodes]).max(axis=0), _NEAR * limits[nodes].min(axis=0)
        for lost, factors in topology.by_buses.parts(outages) if outages.size else ():
            lines = np.flatnonzero(peak + (np.abs(factors) * peak[lost]).max(axis=1) > least)
            factors = factors[lines]
            for some in _batches(nodes, factors.size):
                cells = np.ix_(some, lines)
                flows = flow[cells][:, :, None] + factors * flow[np.ix_(some, lost)][:, None, :]
                sizes = np.abs(flows)
                for _ in range(min(_RANKS, lost.size)):
                    worst = sizes.argmax(axis=2)[:, :, None]
                    np.put_along_axis(sizes, worst, -1.0, axis=2)
                    found = np.take_along_axis(flows, worst, axis=2)[:, :, 0], lost[worst[:, :, 0]]
                    _rank((after, outage, factor), cells, (*found, factors[np.arange(lines.size), worst[:, :, 0]]))
    direction = np.sign(after) * (outage != np.arange(flow.shape[1])) * (np.abs(after) > _NEAR * limits)
    return list(zip(outage, factor, direction, strict=True))


def _rank(ranked: tuple[Floats | Indices, ...], cells: tuple[Indices, ...], new: tuple[Floats | Indices, ...]) -> None:
    """Sort new entries into arrays over (rank, node, line), by the size of the first."""
    for rank in range(_RANKS):
        old = tuple(array[rank][cells] for array in ranked)
        wins = np.abs(new[0]) > np.abs(old[0])
        for array, mine, theirs in zip(ranked, new, old, strict=True):
            array[rank][cells] = np.where(wins, mine, theirs)
        new = tuple(np.where(wins, theirs, mine) for mine, theirs in zip(new, old, strict=True))


def after_outages(topologies: Topologies, outages: Indices, flow: Floats, limits: Floats) -> tuple[Floats, Floats]:
    """Each line's highest flow after an outage, and over (node, outage) the highest share of a limit that it raises."""
    highest, loading = np.zeros(flow.shape), np.zeros((len(flow), outages.size))
    per_limit, raised = 1 / np.maximum(limits, 1e-6), np.abs(flow) + 1e-6
    for nodes, topology in topologies:
        possible = outages[(topology.live & ~topology.bridges)[outages]]
        for lost, factors in topology.by_loops.parts(possible) if possible.size else ():
            for some in _batches(nodes, factors.size):
                flows = factors * flow[some][:, None, lost]
                flows += flow[some][:, :, None]
                np.abs(flows, out=flows)
                highest[some] = np.maximum(highest[some], flows.max(axis=2))
                flows *= flows > raised[some][:, :, None]
                flows *= per_limit[some][:, :, None]
                loading[np.ix_(some, np.searchsorted(outages, lost))] = flows.max(axis=1)
    return highest, loading


def _batches(nodes: Indices, cells: int) -> Iterator[Indices]:
    size = max(_CELLS_AT_ONCE // max(cells, 1), 1)
    return (nodes[first : first + size] for first in range(0, nodes.size if cells else 0, size))
