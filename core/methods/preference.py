"""Chooses among equal optima. The objective and the multipliers stay those that the inner solve proved.

A point that keeps every row with a multiplier where it is, and every variable with curvature, is as good as the one
that was found. What is then still free to move is a small linear programme in `Problem.preference`.
"""

import functools
from time import perf_counter

import attrs
import numpy as np
import scipy.sparse as sp

from dispatchqp.core.arrays import Floats, Indices, Mask
from dispatchqp.core.ir.pattern import column_of_entries
from dispatchqp.core.ir.problem import LINEAR, Outcome, Problem
from dispatchqp.core.ir.qp import QP, as_csc
from dispatchqp.core.methods.method import Method
from dispatchqp.core.methods.warm_start import Guess
from dispatchqp.core.solving.backend import Solver

_UNPRICED = 1e-8
"""A multiplier counts as zero below this share of the usual cost."""
_NEGLIGIBLE = 1e-7
_ROUNDS = 4


class Preference(Method):
    """Moves an optimum to the one that the formulations prefer."""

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
        return self.solvers.known["highs"].create({}, self.solvers.settings.time_limit)

    def _preferred(self, problem: Problem, preference: Floats, outcome: Outcome) -> Floats | None:
        qp, x = problem.qp, outcome.x
        costs = np.abs(qp.q[qp.q != 0])
        is_held = (np.abs(outcome.y) > _UNPRICED * (costs.mean() if costs.size else 1.0)) | (qp.l == qp.u)
        matters = (preference != 0) & _executed(problem)
        is_free = _unpinned(problem, is_held, matters)
        for _ in range(_ROUNDS):
            if not (is_free & matters).any():
                return None
            moves = _moves(problem, x, is_held, np.flatnonzero(is_free), preference)
            found = self._solver.solve(moves)
            if found.status != "optimal" or moves.q @ found.x > -_NEGLIGIBLE:
                return None
            moved = x.copy()
            moved[is_free] += found.x
            if not (clashing := _clashing(problem, x, moved)).size:
                return moved if _is_as_good(problem, x, moved) else None
            is_free[clashing] = False
        return None


def _executed(problem: Problem) -> Mask:
    """The variables that are acted on. Ties among the others will be met again in later windows."""
    chosen = np.full(problem.qp.q.size + 1, not (problem.executed and problem.qp.columns))
    for block in problem.qp.columns if problem.executed else ():
        chosen[block.index[: problem.executed]] = True
    return chosen[:-1]


def _unpinned(problem: Problem, is_held: Mask, matters: Mask) -> Mask:
    """The variables that may be able to move. One that is the last free one of a held row cannot."""
    qp = problem.qp
    is_free = ~is_held[problem.first_bound :]
    is_free[qp.P.indices[qp.P.data != 0]] = False
    if qp.integer.size:
        is_free &= ~qp.integer
    if (products := problem.products) is not None:
        is_free[products.first] = is_free[products.second[products.second != LINEAR]] = False
    rows, columns = qp.A.indices, column_of_entries(qp.A)
    is_open = is_held[rows] & (qp.A.data != 0)
    for _ in range(_ROUNDS):
        is_open &= is_free[columns]
        rows, columns = rows[is_open], columns[is_open]
        is_alone = np.bincount(rows)[rows] == 1
        is_free[columns[is_alone]] = False
        if not (is_alone.any() and (is_free & matters).any()):
            break
        is_open = ~is_alone
    return is_free


def _moves(problem: Problem, x: Floats, is_held: Mask, columns: Indices, preference: Floats) -> QP:
    """The programme in the moves of these columns. Not to move is always feasible."""
    qp, activity = problem.qp, problem.activity(x)
    A = qp.A[:, columns]
    is_touched = np.bincount(A.indices, minlength=qp.l.size) > 0
    A = type(A)(
        (A.data, (np.cumsum(is_touched, dtype=np.int32) - 1)[A.indices], A.indptr), (is_touched.sum(), A.shape[1])
    )
    lower, upper = (np.where(is_held, 0.0, limit - activity)[is_touched] for limit in (qp.l, qp.u))
    wish = preference[columns] / np.abs(preference).max()
    return QP(as_csc((columns.size,) * 2), wish, A, np.minimum(lower, 0), np.maximum(upper, 0))


def _clashing(problem: Problem, x: Floats, moved: Floats) -> Indices:
    """Of each exclusive pair that the move has both above zero, the one that was smaller before."""
    if problem.pairs is None:
        return np.empty(0, dtype=np.intp)
    pairs = problem.pairs[:, moved[problem.pairs].min(axis=0) > x[problem.pairs].min(axis=0) + _NEGLIGIBLE]
    return np.where(x[pairs[0]] <= x[pairs[1]], pairs[0], pairs[1])


def _is_as_good(problem: Problem, x: Floats, moved: Floats) -> bool:
    """The small programme's solver is believed no more than any other."""
    qp = problem.qp
    before, after = problem.activity(x), problem.activity(moved)
    slack = _NEGLIGIBLE * (1 + np.abs(after))
    holds = (after >= np.minimum(qp.l, before) - slack) & (after <= np.maximum(qp.u, before) + slack)
    return bool(holds.all() and qp.q @ (moved - x) <= 1e-8 * (1 + np.abs(qp.q) @ np.abs(moved)))
