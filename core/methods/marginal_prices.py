"""Chooses among multipliers that are not unique, so that a price is what one more unit would cost.

Any change δ of the active rows' multipliers with A'δ = 0, and which keeps their signs, is as good a proof. That is a
small linear programme. Most problems never reach it, because a marginal variable pins each priced row.
"""

import functools
from time import perf_counter

import attrs
import numpy as np
import scipy.sparse as sp

from dispatchqp.core.arrays import Floats, Indices, Mask, Sparse
from dispatchqp.core.ir.matrices import connected, entry_columns, times, transposed_times, zeros
from dispatchqp.core.ir.problem import Outcome, Problem
from dispatchqp.core.ir.qp import QP
from dispatchqp.core.methods.linearisation import Lineariser
from dispatchqp.core.methods.method import Method
from dispatchqp.core.methods.warm_start import Guess
from dispatchqp.core.solving.backend import Solver

_ON_THE_LIMIT = 1e-6
_ROUNDS, _MOST_PASSES, _FARTHEST = 6, 12, 100
_FEW_ENTRIES = 400
"""With no more, the programme is solved sooner than it is cut down to the part that holds a price."""
_SIZE = 1e3
"""What the largest cost is scaled to, well above the solver's tolerances."""
_FAR = 1e5
"""A multiplier that can move by this many times the largest cost can move without end."""


class MarginalPrices(Method):
    """Of the multipliers that prove an optimum, takes those with the highest prices in `Problem.priced`."""

    def solve(self, problem: Problem, guess: Guess | None = None) -> Outcome:
        outcome = self.inner.solve(problem, guess)
        if problem.priced is None or not outcome.found or not outcome.y.size:
            return outcome
        if problem.rejects is not None and problem.rejects(outcome.x):
            return outcome
        began, seconds = perf_counter(), self.solvers.statistics.seconds
        change = self._change(problem, problem.priced, outcome.x, outcome.y)
        seconds["prices"] = seconds.get("prices", 0.0) + perf_counter() - began
        return outcome if change is None else attrs.evolve(outcome, y=outcome.y + change)

    @functools.cached_property
    def _lineariser(self) -> Lineariser:
        return Lineariser()

    @functools.cached_property
    def _solver(self) -> Solver | None:
        backend = self.solvers.known.get("highs")
        return None if backend is None else backend.create({}, self.solvers.settings.time_limit)

    def _change(self, problem: Problem, priced: Floats, x: Floats, y: Floats) -> Floats | None:
        at_lower, at_upper = _active(problem, x, y)
        jacobian = self._lineariser.jacobian(problem, x)
        ties = _ties(jacobian, at_lower, at_upper, priced != 0)
        if ties is None or self._solver is None:
            return None
        counts = self.solvers.statistics.counts
        counts["price_lps"] = counts.get("price_lps", 0) + 1
        (rows, row), (columns, column) = (np.unique(part, return_inverse=True) for part in ties[:2])
        bounds, own = problem.first_bound + columns, np.arange(rows.size)
        # A variable's bounds take up what the rows' multipliers leave, so they are the limits of its tie.
        entries = (np.append(-ties[2], np.ones(own.size)), (np.append(column, columns.size + own), np.append(row, own)))
        moving = np.append(bounds, rows)
        lowest = np.where(at_lower[moving], -np.inf, np.minimum(-y[moving], 0))
        highest = np.where(at_upper[moving], np.inf, np.maximum(-y[moving], 0))
        usual = max(np.abs(problem.qp.q).max(), np.abs(y[rows]).max(), 1e-9)
        A = sp.csc_matrix(entries, (moving.size, rows.size))
        moved = _dearest(self._solver, A, priced[rows], lowest * (_SIZE / usual), highest * (_SIZE / usual))
        if moved is None:
            return None
        change: Floats = np.bincount(rows, moved * (usual / _SIZE), y.size).astype(float)
        is_active = (at_lower | at_upper)[problem.first_bound :]
        change[problem.first_bound :] = -transposed_times(jacobian, change) * is_active
        return change


def _active(problem: Problem, x: Floats, y: Floats) -> tuple[Mask, Mask]:
    """The rows whose multiplier may be negative, and those where it may be positive. A fixed decision has both."""
    qp, activity = problem.qp, problem.activity(x)
    near = _ON_THE_LIMIT + 1e-10 * np.abs(activity)
    at_lower, at_upper = activity - qp.l <= near, qp.u - activity <= near
    if problem.has_decisions:
        fixed = [qp.integer.nonzero()[0]]
        if (pairs := problem.pairs) is not None:
            is_zero = x[pairs] <= _ON_THE_LIMIT
            fixed.append(pairs[is_zero & (~is_zero[::-1] | (y[problem.first_bound + pairs] > 0))])
        rows = problem.first_bound + np.concatenate(fixed)
        at_lower[rows] = at_upper[rows] = True
    return at_lower, at_upper


def _ties(A: Sparse, at_lower: Mask, at_upper: Mask, is_priced: Mask) -> tuple[Indices, Indices, Floats] | None:
    """The entries of A that tie a priced row's multiplier to others, or None if each is pinned.

    A variable off its bounds that is in one open row alone pins that row. A fixed variable ties nothing.
    """
    general, is_open = A.shape[0] - A.shape[1], at_lower | at_upper
    if _are_pinned_at_once(A, is_open, is_priced):
        return None
    is_inside, is_fixed = ~is_open[general:], (at_lower & at_upper)[general:]
    is_open[general:] = False
    entries = is_open.take(A.indices).nonzero()[0]
    rows, columns, values = A.indices[entries].astype(np.intp), entry_columns(A)[entries], A.data[entries]
    counts = ~is_fixed[columns] & (values != 0)
    for _ in range(_MOST_PASSES):
        rows, columns, values = rows[counts], columns[counts], values[counts]
        is_open[rows[(np.bincount(columns)[columns] == 1) & is_inside[columns]]] = False
        if not np.count_nonzero(is_open & is_priced):
            return None
        if np.count_nonzero(counts := is_open[rows]) == rows.size:
            break
    else:
        rows, columns, values = rows[counts], columns[counts], values[counts]
    if rows.size > _FEW_ENTRIES and (is_tied := connected(is_open & is_priced, rows, columns, _FARTHEST)) is not None:
        counts = is_tied[rows]
        rows, columns, values = rows[counts], columns[counts], values[counts]
    return (rows, columns, values) if is_priced[rows].any() else None


def _are_pinned_at_once(A: Sparse, is_open: Mask, is_priced: Mask) -> bool:
    """The usual case, in two products: each open, priced row holds a variable with no other open row or bound."""
    present = 1.0 * (A.data != 0)
    is_lone = transposed_times(A, is_open.astype(float), present) == 1
    return bool(times(A, is_lone.astype(float), present)[is_open & is_priced].all())


def _dearest(solver: Solver, A: Sparse, priced: Floats, lowest: Floats, highest: Floats) -> Floats | None:
    """Where no more can be had, the price is that of the last unit. Where there is no last unit either, it stays."""
    size, far = priced.size, _FAR * _SIZE
    wish, has_turned, flat = priced / np.abs(priced).max(), np.zeros(size, dtype=bool), zeros(size)
    reach = np.append(np.full(lowest.size - size, np.inf), np.where(priced != 0, far, np.inf))
    for _ in range(_ROUNDS):
        found = solver.solve(QP(flat, wish, A, np.maximum(lowest, -reach), np.minimum(highest, reach)))
        if found.status != "optimal":
            return None
        if not (is_far := np.abs(found.x) > far / 100).any():
            moves = A @ found.x
            is_exact = (np.maximum(lowest - moves, moves - highest) <= 1e-9 * (_SIZE + np.abs(found.x).max())).all()
            return found.x if is_exact else None
        stays = is_far & (has_turned if (is_far & (wish != 0)).any() else True)
        wish, has_turned = np.where(is_far, -wish, wish), has_turned | (is_far & (wish != 0))
        reach[-size:][stays] = 0.0
    return None
