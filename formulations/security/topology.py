"""The graph of the lines that are in service, and two independent ways to what an outage does to the flows.

Losing a line is like shifting its phase until it carries nothing. So the column of the LODF matrix for a line is the
flow that a phase shift in it drives around the grid, scaled to -1 in the line itself.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from dispatchqp.core import Floats, Indices, InputError, Mask

_CELLS_AT_ONCE = 2**20
_KEPT_CELLS = 2**24
"""Of a larger LODF matrix, the rest is worked out again whenever it is needed."""
_KEPT_TOPOLOGIES = 4


class Distribution:
    """An LODF matrix, some outages at a time. `circulation` gives the flows that a phase shift in each drives."""

    def __init__(self, circulation: Callable[[Indices], Floats], lines: int) -> None:
        self._circulation, self._lines = circulation, lines
        self._kept: dict[bytes, Floats] = {}

    def parts(self, outages: Indices) -> Iterator[tuple[Indices, Floats]]:
        """Some of the outages, and over (line, outage) the share of the lost flow that each line takes on."""
        width = max(_CELLS_AT_ONCE // self._lines, 1)
        for some in (outages[first : first + width] for first in range(0, outages.size, width)):
            if (factors := self._kept.get(some.tobytes())) is None:
                flows = self._circulation(some)
                factors = np.ascontiguousarray(flows / -flows[some, np.arange(some.size)])
                factors[np.abs(factors) < 1e-12] = 0
                if len(self._kept) < _KEPT_CELLS // _CELLS_AT_ONCE:
                    self._kept[some.tobytes()] = factors
            yield some, factors


class Topology:
    """The grid with the lines `live`. A line that is not live has no flow, and is no outage."""

    def __init__(self, grid: "Grid", live: Mask) -> None:
        self._grid, self.live = grid, live

    @cached_property
    def bridges(self) -> Mask:
        """The lines whose loss would split an island: those that lie in no loop."""
        bridges: Mask = self.live & (np.diff(self._loops.indptr) == 0)
        return bridges

    def looped_tie(self) -> int | None:
        """A line in a loop that has no reactance at all, if there is one."""
        ties = Topology(self._grid, self.live & (self._grid.reactance == 0))
        looped = ties.live & ~ties.bridges if ties.live.any() else ties.live
        return int(looped.argmax()) if looped.any() else None

    @cached_property
    def by_buses(self) -> Distribution:
        """From Kirchhoff's current law at every bus, with the angles as unknowns beside the flows."""
        grid, count = self._grid, self.live.size
        lines, is_reference = np.flatnonzero(self.live), np.zeros(grid.buses, dtype=bool)
        is_reference[self._roots] = True
        ends = (np.tile(lines, 2), np.concatenate((grid.start[lines], grid.end[lines])))
        incidence = sp.csc_matrix((np.repeat([1.0, -1.0], lines.size), ends), (count, grid.buses))[:, ~is_reference]
        reactances = sp.diags(np.where(self.live, grid.reactance, 1.0))
        lu = _factorised(sp.bmat([[reactances, incidence], [incidence.T, None]]))

        def circulation(shifted: Indices) -> Floats:
            shifts = np.zeros((lu.shape[0], shifted.size), order="F")
            shifts[shifted, np.arange(shifted.size)] = 1
            flows: Floats = lu.solve(shifts)[:count]
            return flows

        return Distribution(circulation, count)

    @cached_property
    def by_loops(self) -> Distribution:
        """From Kirchhoff's voltage law around every loop, with a current for each."""
        loops = self._loops
        lu = _factorised(loops.T @ sp.diags(np.where(self.live, self._grid.reactance, 0.0)) @ loops)
        return Distribution(lambda shifted: loops @ lu.solve(loops[shifted].toarray().T), self.live.size)

    @cached_property
    def _graph(self) -> Any:
        grid, live = self._grid, self.live
        return sp.csr_matrix((np.ones(live.sum()), (grid.start[live], grid.end[live])), (grid.buses, grid.buses))

    @cached_property
    def _roots(self) -> Indices:
        """One bus of each island."""
        from scipy.sparse.csgraph import connected_components

        return np.unique(connected_components(self._graph, directed=False)[1], return_index=True)[1]

    @cached_property
    def _loops(self) -> Any:
        """Over (line, loop): 1 along the loop and -1 against it. Each line outside a spanning tree closes one."""
        from scipy.sparse.csgraph import dijkstra

        start, end = self._grid.start, self._grid.end
        depth, above, _ = dijkstra(self._graph, False, self._roots, True, unweighted=True, min_only=True)
        line_above = np.full(self._grid.buses, -1)
        for lower, upper in ((start, end), (end, start)):
            rising = np.flatnonzero(self.live & (above[lower] == upper))
            line_above[lower[rising]] = rising
        closing = np.setdiff1d(np.flatnonzero(self.live), line_above)
        loop, ahead, behind = np.arange(closing.size), end[closing], start[closing]
        entries = [(np.ones(closing.size), closing, loop)]
        while loop.size:  # Each pass takes the deeper end of every open loop one line up the tree.
            forwards = depth[ahead] >= depth[behind]
            bus = np.where(forwards, ahead, behind)
            entries.append((np.where((start[line_above[bus]] == bus) == forwards, 1.0, -1.0), line_above[bus], loop))
            ahead, behind = np.where(forwards, above[bus], ahead), np.where(forwards, behind, above[bus])
            loop, ahead, behind = (values[ahead != behind] for values in (loop, ahead, behind))
        signs, lines, loops = map(np.concatenate, zip(*entries, strict=True))
        return sp.csr_matrix((signs, (lines, loops)), (self.live.size, closing.size))


class Grid:
    """The ends and the reactance of every line. One of infinite reactance carries nothing."""

    def __init__(self, start: Indices, end: Indices, reactance: Floats, buses: int) -> None:
        self.start, self.end, self.reactance, self.buses = start, end, reactance, buses
        self._kept: dict[bytes, Topology] = {}

    @cached_property
    def bridges(self) -> Mask:
        """The lines whose loss would split an island even with all others in service."""
        return Topology(self, np.isfinite(self.reactance)).bridges

    def topologies(self, online: Mask) -> Iterator[tuple[Indices, Topology]]:
        """The nodes that have the same lines in service, and that topology."""
        packed = np.packbits(online, axis=1)
        kinds = np.unique(np.ascontiguousarray(packed).view(f"V{packed.shape[1]}").ravel(), return_inverse=True)[1]
        for nodes in np.split(np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds))[:-1]):
            key = packed[nodes[0]].tobytes()
            topology = self._kept.pop(key, None) or Topology(self, online[nodes[0]] & np.isfinite(self.reactance))
            self._kept = dict(list(self._kept.items())[1 - _KEPT_TOPOLOGIES :]) | {key: topology}
            yield nodes, topology


def _factorised(matrix: Any) -> Any:
    from scipy.sparse.linalg import splu

    try:
        return splu(matrix.tocsc(), relax=1, panel_size=1)
    except RuntimeError:
        raise InputError("the reactances around a loop add up to 0, so no flow is determined there", "line") from None
