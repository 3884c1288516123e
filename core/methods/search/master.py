"""The master problem: a mixed-integer LP that no schedule of a convex problem can beat."""

import attrs
import numpy as np
import scipy.sparse as sp

from dispatchqp.core.arrays import Floats
from dispatchqp.core.ir.problem import Problem
from dispatchqp.core.ir.qp import QP, as_csc
from dispatchqp.core.methods.exclusive_pairs import OVERLAP
from dispatchqp.core.methods.search.decisions import box, undecided
from dispatchqp.core.methods.search.squares import Squares

_SPARING_ROUNDS = 2
"""For so many rounds, only the pairs that overlap get a switch. Then all do."""


class Master:
    """Its columns are the problem's, then a height for each square, then a switch for some of the pairs.

    With its switch z, a pair has a ≤ z·a_max and b ≤ (1 − z)·b_max.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, (self._lower, self._upper) = problem, box(problem)
        self._squares = Squares(problem.qp.P, self._lower, self._upper)
        pairs = np.empty((2, 0), np.intp) if problem.pairs is None else problem.pairs
        self._pairs = pairs[:, np.isfinite(self._upper[pairs]).all(axis=0)]
        self._is_switched, self._rounds = np.zeros(self._pairs.shape[1], bool), 0
        self._excluded: list[Floats] = []

    @property
    def is_exact(self) -> bool:
        """Whether its objective is the problem's."""
        return not self._squares.count

    def touch(self, x: Floats, tolerance: float = 0.0) -> bool:
        """Make its objective that of the problem at x. Returns whether that changed anything."""
        return self._squares.touch(x[: self._lower.size], tolerance)

    def part(self, x: Floats) -> bool:
        """Keep apart the pairs that overlap at x. Returns whether any was not yet."""
        overlapping = (x[self._pairs].min(axis=0) > OVERLAP) & ~self._is_switched
        if not overlapping.any():
            return False
        self._rounds += 1
        self._is_switched |= overlapping | (self._rounds > _SPARING_ROUNDS)
        return True

    def exclude(self, x: Floats) -> bool:
        """Cut off the integers' values at x, if they are all binary: at least one must differ."""
        columns = undecided(self._problem)
        if not columns.size or (self._lower[columns] != 0).any() or (self._upper[columns] != 1).any():
            return False
        self._excluded.append(np.zeros(self._lower.size))
        self._excluded[-1][columns] = 2 * np.round(x[columns]) - 1
        return True

    def lifted(self, x: Floats) -> Floats:
        """A point of the problem, as one of the master."""
        first, second = x[self._pairs[:, self._is_switched]]
        return np.concatenate([x, self._squares.at(x), first > second])

    def problem(self) -> Problem:
        """As it stands now."""
        qp, general, size = self._problem.qp, self._problem.first_bound, self._lower.size
        (first, second), heights = self._pairs[:, self._is_switched], self._squares.count
        integer = np.zeros(size + heights + first.size, bool)
        integer[np.flatnonzero(qp.integer)] = integer[size + heights :] = True
        if integer.size == size and not self._excluded:
            return Problem(attrs.evolve(qp, P=as_csc(qp.P.shape), integer=integer))
        on_x, on_heights, below = self._squares.rows()
        every, excluded = sp.identity(size, format="csr"), np.reshape(self._excluded, (-1, size))
        rows = [
            [qp.A[:general], None, None],
            [on_x, on_heights, None],
            [every[first], None, sp.diags(-self._upper[first], shape=(first.size, first.size))],
            [every[second], None, sp.diags(self._upper[second], shape=(first.size, first.size))],
            [sp.csr_matrix(excluded), None, None],
        ]
        added = np.concatenate([below, np.zeros(first.size), self._upper[second], (excluded > 0).sum(axis=1) - 1.0])
        l = [qp.l[:general], np.full(added.size, -np.inf), self._lower, np.zeros(heights + first.size)]
        u = [qp.u[:general], added, self._upper, np.full(heights, np.inf), np.ones(first.size)]
        A = as_csc(sp.vstack([sp.bmat(rows), sp.identity(integer.size)]))
        q = np.concatenate([qp.q, np.ones(heights), np.zeros(first.size)])
        P = as_csc((q.size, q.size))
        return Problem(QP(P, q, A, np.concatenate(l), np.concatenate(u), qp.constant, qp.columns, integer=integer))
