"""Good schedules from the relaxation, long before branching would find them."""

import sys
from collections.abc import Iterator

import numpy as np

from dispatchqp.core.arrays import Floats, Indices
from dispatchqp.core.ir.problem import Problem
from dispatchqp.core.methods.search.decisions import WHOLE, bounded, box, fixed_at, is_fractional, owners, undecided
from dispatchqp.core.methods.search.incumbent import Incumbent
from dispatchqp.core.methods.search.linear import LinearSolver
from dispatchqp.core.methods.search.reduction import Reduction
from dispatchqp.core.solving.backend import Solution

_NODES = 100
"""What branching may spend on a neighbourhood."""
_LARGEST_SHARE = 0.3
"""With more of the integers free than this, a neighbourhood is hardly easier than the whole."""
_FEW = 20
_ROUGH = 0.01
"""Under a much tighter gap, a dive aims at this one first, so that a time limit finds a fair schedule."""
_BATCH = 0.3
"""The share of the fractional assets that a dive rounds at once."""
_STEPS_IN_GAP, _LEAST_RISE = 6, 5e-4
"""A dive looks the other way once a step costs both a sixth of the gap that is left, and this much of the objective."""


class Heuristics:
    """Works on a master problem whose relaxation, `root`, the solver has just solved."""

    def __init__(self, master: Problem, root: Solution, solver: LinearSolver, incumbent: Incumbent) -> None:
        self._master, self._root, self._solver, self._incumbent = master, root, solver, incumbent
        self._integers = undecided(master)

    def schedules(self, earlier: Floats | None) -> Iterator[Floats]:
        """Points of the master whose integers are whole, the cheapest to find first. `earlier` is a guess at one."""
        integers, x = self._integers, self._root.x
        is_open = is_fractional(x[integers])
        if not is_open.any():
            yield x
            return
        if earlier is not None and not is_fractional(earlier[integers]).any():
            yield from self._around(earlier, integers)
        yield from self._around(x, integers[~is_open])
        if self._incumbent.is_hasty and self._incumbent.problem.is_elastic:
            yield from self._dive(min(self._incumbent.objective, sys.float_info.max))
            return
        root, qp = self._root, self._master.qp
        allowance, rough = self._incumbent.allowance(root.objective, x), _ROUGH * abs(root.objective - qp.constant)
        if allowance < rough / 2 and root.objective + rough < self._incumbent.objective:
            yield from self._dive(rough)
        yield from self._dive(allowance)
        if (best := self._incumbent.best) is not None:
            own = integers[integers < best.x.size]
            yield from self._around(x, own[np.abs(x[own] - best.x[own]) <= WHOLE])

    def _around(self, x: Floats, kept: Indices) -> Iterator[Floats]:
        """The best point that keeps these integers as they are at x (Berthold's RENS, and Danna's RINS)."""
        if self._integers.size - kept.size > _LARGEST_SHARE * self._integers.size + _FEW:
            return
        part = Reduction(fixed_at(self._master, x, kept))
        if part.is_contradictory:
            return
        if not part.columns.size:
            yield part.restored(np.empty(0))
            return
        answer = self._solver.branch(part.problem, None, share=0.1, nodes=_NODES, is_part=True)
        if answer.x.size and part.problem.qp.objective(answer.x) < self._incumbent.objective:
            yield part.restored(answer.x)

    def _dive(self, allowance: float) -> Iterator[Floats]:
        """Round up the assets that are nearest to it, a few at a time, and let the simplex method mend the rest."""
        problem, answer, incumbent, owner = self._master, self._root, self._incumbent, owners(self._master)
        enough = answer.objective + allowance
        least_rise = _LEAST_RISE * abs(answer.objective - problem.qp.constant)
        for _ in range(2 * self._integers.size):  # An integer with no bounds could be chased for ever.
            if not (incumbent.seconds_left and answer.objective < incumbent.objective):
                return
            x = answer.x
            if not (columns := self._integers[is_fractional(x[self._integers])]).size:
                yield x
                return
            ceiling = answer.objective + max((enough - answer.objective) / _STEPS_IN_GAP, least_rise)
            ceiling = sys.float_info.max if incumbent.is_pressed else ceiling
            rank, tried = _ranks(x[columns] % 1, owner[columns]), []
            batch, first = columns[rank < max(1, int(_BATCH * (rank[rank < np.inf].max() + 1)))], columns[rank == 0]
            steps = [(batch, True)] * (batch.size > first.size) + [(first, True), (first, False)]
            for chosen, upwards in steps:
                trial = _rounded(problem, chosen, x, upwards)
                tried.append((trial, self._solver.solve(trial)))
                if tried[-1][1].objective <= ceiling:
                    break
            before, (problem, answer) = problem, min(tried, key=_objective)
            if answer.status != "optimal" and first.size > 1:  # The asset's steps may have to go different ways.
                halves = (_rounded(before, first[:1], x, upwards) for upwards in (True, False))
                problem, answer = min(((half, self._solver.solve(half)) for half in halves), key=_objective)


def _objective(step: tuple[Problem, Solution]) -> float:
    return step[1].objective


def _ranks(fraction: Floats, owner: Indices) -> Floats:
    """The assets in the order of their largest fraction. An asset's entries that fall short of it rank nowhere."""
    assets, asset = np.unique(owner, return_inverse=True)
    largest = np.zeros(assets.size)
    np.maximum.at(largest, asset, fraction)
    rank = np.argsort(np.argsort(-largest, kind="stable"))
    return np.where(fraction >= largest[asset] - WHOLE, rank[asset], np.inf)


def _rounded(problem: Problem, columns: Indices, x: Floats, upwards: bool) -> Problem:
    lower, upper = (bound[columns] for bound in box(problem))
    return bounded(problem, columns, *((np.ceil(x[columns]), upper) if upwards else (lower, np.floor(x[columns]))))
