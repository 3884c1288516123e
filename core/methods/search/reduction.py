"""What is left of an LP once some decisions are fixed. Bounds are propagated, and what they settle is taken out.

A solver's own presolve does more, but not when it goes on from a basis, as in a dive.
"""

import numpy as np
import scipy.sparse as sp

from dispatchqp.core.arrays import Floats, Indices, Mask, Sparse
from dispatchqp.core.ir.problem import Problem
from dispatchqp.core.ir.qp import QP, as_csc
from dispatchqp.core.methods.search.decisions import WHOLE, box

_PASSES = 12
_TIGHT = 1e-9


class Reduction:
    """`problem` has the `columns` that can still move, the rows that can still bind, and the same objective."""

    def __init__(self, whole: Problem) -> None:
        qp, general = whole.qp, whole.first_bound
        lower, upper = (bound.copy() for bound in box(whole))
        A, l, u, integer = qp.A[:general].tocsr(), qp.l[:general], qp.u[:general], qp.integer
        A.eliminate_zeros()
        self._x = np.zeros(qp.q.size)
        self.columns: Indices = np.arange(qp.q.size)
        for _ in range(_PASSES):
            binds = _tighten(A, l, u, lower, upper)
            lower[integer], upper[integer] = np.ceil(lower[integer] - WHOLE), np.floor(upper[integer] + WHOLE)
            moves = ~(np.abs(upper - lower) <= _TIGHT)
            self._x[self.columns[~moves]] = lower[~moves]
            A = A[binds]
            taken = A @ np.where(moves, 0.0, lower)
            A, l, u = A[:, moves], l[binds] - taken, u[binds] - taken
            self.columns, lower, upper, integer = self.columns[moves], lower[moves], upper[moves], integer[moves]
            if moves.all() and binds.all():
                break
        is_blank = np.diff(A.indptr) == 0
        self.is_contradictory = bool((lower > upper).any() or (np.maximum(l, -u)[is_blank] > WHOLE).any())
        size, rows = lower.size, as_csc(sp.vstack([A, sp.identity(lower.size, format="csr")]))
        limits, constant = (np.append(l, lower), np.append(u, upper)), qp.constant + float(qp.q @ self._x)
        self.problem = Problem(QP(as_csc((size, size)), qp.q[self.columns], rows, *limits, constant, integer=integer))

    def restored(self, x: Floats) -> Floats:
        """A point of the reduced problem, as one of the whole."""
        whole = self._x.copy()
        whole[self.columns] = x
        return whole


def _tighten(A: Sparse, l: Floats, u: Floats, lower: Floats, upper: Floats) -> Mask:
    """Narrow the bounds in place by rows of one entry, and by rows with no room. Returns the rows that still bind."""
    counts = np.diff(A.indptr)
    row, column, rises = np.repeat(np.arange(l.size), counts), A.indices, A.data > 0
    low, high = np.where(rises, lower[column], upper[column]), np.where(rises, upper[column], lower[column])
    least, most = np.bincount(row, A.data * low, l.size), np.bincount(row, A.data * high, l.size)
    with np.errstate(invalid="ignore"):
        is_full, is_spent = np.abs(u - least) <= _TIGHT, np.abs(most - l) <= _TIGHT
    for is_forcing, values in ((is_full, low), (is_spent, high)):
        entries = np.flatnonzero(is_forcing[row])
        lower[column[entries]] = upper[column[entries]] = values[entries]
    alone = A.indptr[:-1][counts == 1]
    ends = np.array([l[row[alone]], u[row[alone]]]) / A.data[alone]
    np.maximum.at(lower, column[alone], ends.min(axis=0))
    np.minimum.at(upper, column[alone], ends.max(axis=0))
    binds: Mask = (counts != 1) & ((least < l - _TIGHT) | (most > u + _TIGHT))
    return binds
