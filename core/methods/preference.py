"""Chooses among equal optima. The objective and the multipliers stay those that the inner solve proved.

A point that keeps every row with a multiplier where it is, and every variable with curvature, is as good as the one
that was found. What is then still free to move is a small linear programme in `Problem.preference`.
"""

import functools
from time import perf_counter
from typing import NamedTuple, Self

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats, Indices, Mask, Sparse
from dispatchqp.core.ir.matrices import entry_columns, submatrix, times, zeros
from dispatchqp.core.ir.problem import LINEAR, Outcome, Problem
from dispatchqp.core.ir.qp import QP
from dispatchqp.core.methods.method import Method
from dispatchqp.core.methods.warm_start import Guess
from dispatchqp.core.solving.backend import Solver, Start

_UNPRICED = 1e-8
"""A multiplier counts as zero below this share of the usual cost."""
_NEGLIGIBLE = 1e-7
_ROUNDS = 4


class _Entries(NamedTuple):
    """Whole rows of A. Moves are numbered as every variable's up, and then every variable's down."""

    rows: Indices
    raises: Indices
    """For each entry, the move that raises its row."""
    lowers: Indices

    @classmethod
    def of(cls, A: Sparse, chosen: Mask) -> Self:
        columns, is_negative, size = entry_columns(A)[chosen], A.data[chosen] < 0, A.shape[1]
        return cls(A.indices[chosen].astype(np.intp), columns + size * is_negative, columns + size * ~is_negative)


class _Structure:
    """What is the same in all the windows that share a matrix."""

    def __init__(self, problem: Problem) -> None:
        qp = problem.qp
        self._A, self._labels = qp.A, (qp.columns, problem.executed)
        chosen = np.full(qp.q.size + 1, not (problem.executed and qp.columns))
        for block in qp.columns if problem.executed else ():
            chosen[block.index[: problem.executed]] = True
        self.is_executed = chosen[:-1]
        """The variables that are acted on. Ties among the others will be met again in later windows."""

    def describes(self, problem: Problem) -> bool:
        return problem.qp.A is self._A and (problem.qp.columns, problem.executed) == self._labels

    @functools.cached_property
    def entries(self) -> _Entries:
        return _Entries.of(self._A, self._A.data != 0)

    @functools.cached_property
    def near_executed(self) -> _Entries:
        """The rows that hold an executed variable. Alone, they show of most windows that there is no tie to break."""
        is_near = times(self._A, 1.0 * self.is_executed, np.abs(self._A.data)) > 0
        return _Entries.of(self._A, is_near[self._A.indices] & (self._A.data != 0))


class Preference(Method):
    """Moves an optimum to the one that the formulations prefer."""

    _known: _Structure | None = None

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
        qp, x = problem.qp, outcome.x
        if (known := self._known) is None or not known.describes(problem):
            known = self._known = _Structure(problem)
        usual_cost = np.add.reduce(np.abs(qp.q)) / max(np.count_nonzero(qp.q), 1) or 1.0
        is_held, activity = (np.abs(outcome.y) > _UNPRICED * usual_cost) | (qp.l == qp.u), problem.activity(x)
        room = np.array((qp.u - activity, activity - qp.l))
        np.copyto(room, 0.0, where=is_held)
        is_wanted = np.array([preference < 0, preference > 0]) & known.is_executed
        if problem.executed and _movable(problem, known.near_executed, room, is_wanted) is None:
            return None
        if (is_free := _movable(problem, known.entries, room, is_wanted)) is None:
            return None
        for _ in range(_ROUNDS):
            if not is_free.any():
                return None
            moves = _moves(qp, room, is_free, preference)
            found = self._solver.solve(moves, Start(np.zeros(moves.q.size), np.zeros(moves.l.size)))
            if found.status != "optimal" or moves.q @ found.x > -_NEGLIGIBLE:
                return None
            moved = x.copy()
            moved[is_free] += found.x
            if not (clashing := _clashing(problem, x, moved)).size:
                return moved if _is_as_good(problem, x, moved) else None
            is_free[clashing] = False
        return None


def _movable(problem: Problem, entries: _Entries, room: Floats, is_wanted: Mask) -> Mask | None:
    """The variables that may be able to move, or None if no wanted move is left.

    `room` and `is_wanted` have a line for up and one for down. A variable can push against a row's limit only if
    another one can pull the row back.
    """
    qp = problem.qp
    can_move = room[:, problem.first_bound :] > _NEGLIGIBLE
    if qp.P.data.size:
        can_move &= times(qp.P, np.ones(qp.q.size), np.abs(qp.P.data)) == 0
    if qp.integer.size:
        can_move &= ~qp.integer
    if (products := problem.products) is not None:
        can_move[:, products.first] = can_move[:, products.second[products.second != LINEAR]] = False
    flat = can_move.reshape(-1)
    matters = (flat[entries.raises] | flat[entries.lowers]).nonzero()[0]
    rows, raises, lowers = (part[matters] for part in entries)
    (at_top, at_bottom), count = room[:, rows] <= _NEGLIGIBLE, -1
    for _ in range(_ROUNDS):
        for push, pull, is_stopped in ((raises, lowers, at_top), (lowers, raises, at_bottom)):
            pulls = flat[pull]
            flat[push[(np.bincount(rows, pulls)[rows] == pulls) & is_stopped]] = False
        if not np.count_nonzero(can_move & is_wanted):
            return None
        if count == (count := int(np.count_nonzero(flat))):
            break
    is_free: Mask = can_move[0] | can_move[1]
    return is_free


def _moves(qp: QP, room: Floats, is_free: Mask, preference: Floats) -> QP:
    """The programme in the moves of these columns. Not to move is always feasible."""
    is_touched, columns = times(qp.A, is_free.astype(float), np.ones(qp.A.nnz)) > 0, is_free.nonzero()[0]
    up, down = np.maximum(room[:, is_touched], 0)
    costs = preference[columns] / np.abs(preference).max()
    return QP(zeros(columns.size), costs, submatrix(qp.A, is_touched, columns), -down, up)


def _clashing(problem: Problem, x: Floats, moved: Floats) -> Indices:
    """Of each exclusive pair that the move has both above zero, the one that was smaller before."""
    if problem.pairs is None:
        return np.empty(0, dtype=np.intp)
    pairs = problem.pairs[:, moved[problem.pairs].min(axis=0) > x[problem.pairs].min(axis=0) + _NEGLIGIBLE]
    smaller: Indices = np.where(x[pairs[0]] <= x[pairs[1]], pairs[0], pairs[1])
    return smaller


def _is_as_good(problem: Problem, x: Floats, moved: Floats) -> bool:
    """The small programme's solver is believed no more than any other."""
    qp = problem.qp
    before, after = problem.activity(x), problem.activity(moved)
    slack = _NEGLIGIBLE * (1 + np.abs(after))
    holds = (after >= np.minimum(qp.l, before) - slack) & (after <= np.maximum(qp.u, before) + slack)
    return bool(holds.all() and qp.q @ (moved - x) <= 1e-8 * (1 + np.abs(qp.q) @ np.abs(moved)))
