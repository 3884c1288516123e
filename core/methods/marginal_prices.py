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
from dispatchqp.core.ir.matrices import entry_columns
from dispatchqp.core.ir.problem import LINEAR, Outcome, Problem
from dispatchqp.core.ir.qp import QP, as_csc
from dispatchqp.core.methods.method import Method
from dispatchqp.core.methods.warm_start import Guess
from dispatchqp.core.solving.backend import Solver

_ON_THE_LIMIT = 1e-6
_ROUNDS = 6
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
    def _solver(self) -> Solver | None:
        backend = self.solvers.known.get("highs")
        return backend and backend.create({}, self.solvers.settings.time_limit)

    def _change(self, problem: Problem, priced: Floats, x: Floats, y: Floats) -> Floats | None:
        A = _jacobian(problem, x)
        at_lower, at_upper = _active(problem, x, y)
        rows = _unpinned(A, at_lower | at_upper, priced != 0)
        if rows is None or self._solver is None:
            return None
        counts = self.solvers.statistics.counts
        counts["price_lps"] = counts.get("price_lps", 0) + 1
        far = _FAR * max(np.abs(problem.qp.q).max(), np.abs(y[rows]).max(), 1e-9)
        lowest = np.where(at_lower, -far, np.minimum(-y, 0))[rows]
        highest = np.where(at_upper, far, np.maximum(-y, 0))[rows]
        ties = A.tocsr()[rows].T.tocsr()
        moved = _dearest(self._solver, ties[np.diff(ties.indptr) > 0], priced[rows], lowest, highest, far)
        return None if moved is None else np.bincount(rows, moved, y.size)


def _jacobian(problem: Problem, x: Floats) -> Sparse:
    A, products = problem.qp.A, problem.products
    if products is None:
        return A
    live = ~products.frozen & (products.second != LINEAR)
    row, first, second, coefficient = (part[live] for part in attrs.astuple(products)[:4])
    slopes = np.concatenate((coefficient * x[second], coefficient * x[first]))
    return A + sp.csc_matrix((slopes, (np.tile(row, 2), np.concatenate((first, second)))), A.shape)


def _active(problem: Problem, x: Floats, y: Floats) -> tuple[Mask, Mask]:
    """The rows whose multiplier may be negative, and those where it may be positive. A fixed decision has both."""
    qp, activity = problem.qp, problem.activity(x)
    near = _ON_THE_LIMIT + 1e-10 * np.abs(activity)
    at_lower, at_upper = activity - qp.l <= near, qp.u - activity <= near
    if problem.has_decisions:
        fixed = [np.flatnonzero(qp.integer)]
        if (pairs := problem.pairs) is not None:
            fixed.append(pairs[(x[pairs] <= _ON_THE_LIMIT) & (x[pairs[::-1]] > _ON_THE_LIMIT)])
            fixed.append(pairs[(x[pairs] <= _ON_THE_LIMIT) & (y[problem.first_bound + pairs] > 0)])
        rows = problem.first_bound + np.concatenate(fixed)
        at_lower[rows] = at_upper[rows] = True
    return at_lower, at_upper


def _unpinned(A: Sparse, is_open: Mask, is_priced: Mask) -> Indices | None:
    """The rows whose multipliers may move with a priced one's. A variable that is in one open row alone pins it."""
    rows, columns = A.indices, entry_columns(A)
    counts = is_open[rows] & (A.data != 0)
    for _ in range(_ROUNDS):
        rows, columns = rows[counts], columns[counts]
        is_alone = np.bincount(columns)[columns] == 1
        is_open[rows[is_alone]] = False
        if not np.count_nonzero(is_open & is_priced):
            return None
        counts = is_open[rows]
        if counts.all():
            break
    from scipy.sparse.csgraph import connected_components

    rows, columns, size = rows[counts], columns[counts], sum(A.shape)
    graph = sp.csr_matrix((np.ones(rows.size), (rows, A.shape[0] + columns)), (size, size))
    part = connected_components(graph, directed=False)[1][: A.shape[0]]
    return np.flatnonzero(is_open & np.isin(part, part[is_open & is_priced]))


def _dearest(
    solver: Solver, ties: Sparse, priced: Floats, lowest: Floats, highest: Floats, far: float
) -> Floats | None:
    """Where no more can be had, the price is that of the last unit. Where there is no last unit either, it stays."""
    size, unit = priced.size, far / _FAR / 1e3
    A, zeros = as_csc(sp.vstack([ties, sp.identity(size)])), np.zeros(ties.shape[0])
    wish, has_turned = priced / np.abs(priced).max(), np.zeros(size, dtype=bool)
    for _ in range(_ROUNDS):
        limits = (np.concatenate((zeros, side / unit)) for side in (lowest, highest))
        found = solver.solve(QP(as_csc((size, size)), wish, A, *limits))
        if found.status != "optimal":
            return None
        moved: Floats = np.clip(found.x * unit, lowest, highest)
        is_far = np.abs(moved) > far / 100
        if not is_far.any():
            is_exact = (np.abs(ties @ moved) <= 1e-9 * (unit + abs(ties) @ np.abs(moved))).all()
            return moved if is_exact else None
        turns = is_far & (wish != 0) & ~has_turned
        stays = is_far & (has_turned if (is_far & (wish != 0)).any() else True)
        wish, has_turned = np.where(turns, -wish, wish), has_turned | turns
        lowest, highest = np.where(stays, 0.0, lowest), np.where(stays, 0.0, highest)
    return None
