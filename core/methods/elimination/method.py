"""Solves the reduced problem, and proves its answer on the full one."""

import math
from time import perf_counter

import attrs
import numpy as np
import scipy.sparse as sp

from dispatchqp.core.arrays import Floats, Indices
from dispatchqp.core.ir.problem import Outcome, Problem
from dispatchqp.core.methods.elimination import definitions
from dispatchqp.core.methods.elimination.definitions import Definitions, Finder, Scout
from dispatchqp.core.methods.elimination.reduction import LEAST_ENTRIES, Partition, Reduction
from dispatchqp.core.methods.method import Inner, Method, Solvers
from dispatchqp.core.methods.warm_start import Guess
from dispatchqp.core.solving import verify
from dispatchqp.core.solving.validate import require_numbers

_NONE = np.empty(0, dtype=np.intp)


class Elimination(Method):
    """Takes out of a problem the free variables that equalities define, and the rows that have no limit."""

    def __init__(self, inner: Inner, solvers: Solvers) -> None:
        super().__init__(inner, solvers)
        self._scout, self._finder = Scout(), Finder()
        self._partition: Partition | None = None
        self._too_dense = math.inf
        """The entries of the smallest large reduced problem that the solver has stumbled on."""

    def solve(self, problem: Problem, guess: Guess | None = None) -> Outcome:
        if problem.first_bound < definitions.SMALLEST:
            return self.inner.solve(problem, guess)
        rows, counts = _limited_rows(problem), self.solvers.statistics.counts
        masks = self._scout.candidates(problem)
        if masks and (found := self._finder.definitions(problem.qp.A, masks.free, masks.equal)).groups:
            if outcome := self._solve_without(found, problem, rows, guess):
                counts["eliminations"] = counts.get("eliminations", 0) + 1
                return outcome
            counts["elimination_fallbacks"] = counts.get("elimination_fallbacks", 0) + 1
        # A few rows without limits cost less than the new set-up that another pattern needs.
        if problem.first_bound - rows.size >= max(definitions.SMALLEST, rows.size):
            nothing = Definitions(sp.csc_matrix((0, 0)), _NONE, _NONE, {})
            if outcome := self._solve_without(nothing, problem, rows, guess):
                return outcome
        return self.inner.solve(problem, guess)

    def _solve_without(
        self, found: Definitions, problem: Problem, rows: Indices, guess: Guess | None
    ) -> Outcome | None:
        """The outcome, or None if the problem is better solved as it is."""
        qp, partition = problem.qp, self._partition
        if partition is None or partition.A is not qp.A or partition.definitions is not found:
            require_numbers(qp)
            self._partition = partition = Partition(qp.A, found)
        rows = rows[~partition.is_definition[rows]]
        if (matrix := partition.substituted(rows)) is None or (found.groups and matrix.nnz >= self._too_dense):
            return None
        reduction = Reduction(problem, partition, rows, matrix)
        reduced, rejects = reduction.reduced, problem.rejects
        if rejects is not None:
            reduced = attrs.evolve(reduced, rejects=lambda x: rejects(reduction.point(x)))
        outcome = self.inner.solve(reduced, reduction.guess(guess))
        if outcome.notes and found.groups and not problem.has_decisions and matrix.nnz > LEAST_ENTRIES:
            self._too_dense = matrix.nnz  # With more rows a rescue takes minutes, and the sparse problem seconds.
        if outcome.status == "failed" and not problem.has_decisions and perf_counter() < problem.deadline:
            return None
        if not (outcome.found or outcome.x.size):
            return outcome
        x = reduction.point(outcome.x)
        y = reduction.spread(outcome.y)
        if rejects is not None and rejects(x):
            return attrs.evolve(outcome, x=x, y=y)
        if y.size:
            reduction.complete(x, y)
        if not _holds(problem, x, y):
            reduction.refine(x, y)
            if not _holds(problem, x, y):
                return None
        return attrs.evolve(outcome, x=x, y=y, unpriced=reduction.rows_behind(outcome.unpriced))


def _limited_rows(problem: Problem) -> Indices:
    general = problem.first_bound
    limited = (problem.qp.l[:general] > -np.inf) | (problem.qp.u[:general] < np.inf)
    if problem.products is not None:
        limited[problem.products.row] = True
    return limited.nonzero()[0]


def _holds(problem: Problem, x: Floats, y: Floats) -> bool:
    """Whether x is feasible, and with y optimal for the decisions that it takes, if what is left is a convex QP."""
    qp = problem.decided(x).qp
    if problem.pairs is not None:  # of an idle pair, either variable may be the one that was held
        idle = problem.pairs[x[problem.pairs] <= 1e-6]
        qp.u[problem.first_bound + idle] = x[idle]
    if problem.products is not None:  # the inner method has seen these rows as they are
        lower, upper = qp.l.copy(), qp.u.copy()
        lower[problem.products.row], upper[problem.products.row] = -np.inf, np.inf
        return verify.is_feasible(attrs.evolve(qp, l=lower, u=upper), x)
    return verify.residuals(qp, x, y).optimal if y.size and problem.is_convex else verify.is_feasible(qp, x)
