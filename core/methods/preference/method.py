"""Chooses among equal optima. The objective and the multipliers stay those that the inner solve proved.

A point that keeps every row with a multiplier where it is, and every variable with curvature, is as good as the one
that was found. What is then still free to move is a small linear programme in `Problem.preference`.
"""

import functools
from time import perf_counter

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats, Indices
from dispatchqp.core.ir.matrices import entry_columns
from dispatchqp.core.ir.problem import Outcome, Problem
from dispatchqp.core.ir.qp import QP
from dispatchqp.core.methods.method import Method
from dispatchqp.core.methods.preference.leeway import NEGLIGIBLE, Leeway, Structure
from dispatchqp.core.methods.warm_start import Guess
from dispatchqp.core.solving.backend import Solver, Start

_ROUNDS = 4
_MOST_DENSE = 200
"""With more rows that cannot move, dense algebra on them takes longer than the programme."""


class Preference(Method):
    """Moves an optimum to the one that the formulations prefer."""

    _known: Structure | None = None

    def solve(self, problem: Problem, guess: Guess | None = None) -> Outcome:
        outcome = self.inner.solve(problem, guess)
        if problem.preference is None or not outcome.found or not outcome.y.size:
            return outcome
        began, statistics = perf_counter(), self.solvers.statistics
        x = self._preferred(problem, problem.preference, outcome)
        statistics.seconds["tie_breaks"] = statistics.seconds.get("tie_breaks", 0.0) + perf_counter() - began
        return outcome if x is None else attrs.evolve(outcome, x=x, objective=problem.qp.objective(x))

    @functools.cached_property
    def _solver(self) -> Solver:
        return self.solvers.known["highs"].create({"presolve": "off"}, self.solvers.settings.time_limit)

    def _preferred(self, problem: Problem, preference: Floats, outcome: Outcome) -> Floats | None:
        if (known := self._known) is None or not known.describes(problem):
            known = self._known = Structure(problem)
        x, activity = outcome.x, problem.activity(outcome.x)
        if problem.executed and Leeway(known.near_executed, problem, activity, outcome.y).movable(preference) is None:
            return None
        leeway = Leeway(known.whole, problem, activity, outcome.y)
        if (is_free := leeway.movable(preference)) is None:
            return None
        is_free = leeway.tied_to_executed(is_free) if problem.executed else is_free
        for _ in range(_ROUNDS):
            if not is_free.any() or _is_indifferent(moves := leeway.moves(is_free, preference)):
                return None
            found = self._solver.solve(moves, Start(np.zeros(moves.q.size), np.zeros(moves.l.size)))
            if found.status != "optimal" or moves.q @ found.x > -NEGLIGIBLE:
                return None
            moved = x.copy()
            moved[leeway.part.columns[is_free]] += found.x
            if not (clashing := _clashing(problem, x, moved)).size:
                return moved if _is_as_good(problem, x, moved) else None
            is_free &= ~np.isin(leeway.part.columns, clashing)
        return None


def _is_indifferent(moves: QP) -> bool:
    """Whether the preference is a sum of rows that cannot move, as when identical stores can only trade places."""
    is_held = moves.l == moves.u
    if (count := np.count_nonzero(is_held)) > _MOST_DENSE or moves.q.size > 2 * _MOST_DENSE:
        return False
    held, entries = np.zeros((count, moves.q.size)), is_held[moves.A.indices].nonzero()[0]
    held[is_held.cumsum()[moves.A.indices[entries]] - 1, entry_columns(moves.A)[entries]] = moves.A.data[entries]
    normal = held @ held.T
    normal.flat[:: count + 1] += 1e-12 * (1 + normal.diagonal())  # rows may depend on each other
    return bool(np.abs(moves.q - np.linalg.solve(normal, held @ moves.q) @ held).max() <= 1e-9)


def _clashing(problem: Problem, x: Floats, moved: Floats) -> Indices:
    """Of each exclusive pair that the move has both above zero, the one that was smaller before."""
    if problem.pairs is None:
        return np.empty(0, dtype=np.intp)
    pairs = problem.pairs[:, moved[problem.pairs].min(axis=0) > x[problem.pairs].min(axis=0) + NEGLIGIBLE]
    smaller: Indices = np.where(x[pairs[0]] <= x[pairs[1]], pairs[0], pairs[1])
    return smaller


def _is_as_good(problem: Problem, x: Floats, moved: Floats) -> bool:
    """The small programme's solver is believed no more than any other."""
    qp = problem.qp
    before, after = problem.activity(x), problem.activity(moved)
    slack = NEGLIGIBLE * (1 + np.abs(after))
    holds = (after >= np.minimum(qp.l, before) - slack) & (after <= np.maximum(qp.u, before) + slack)
    return bool(holds.all() and qp.q @ (moved - x) <= 1e-8 * (1 + np.abs(qp.q) @ np.abs(moved)))
