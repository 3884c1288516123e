"""A QP as HiGHS takes it, and a solution as a basis."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from dispatchqp.core import QP, BoundRows, Floats, Indices

BRIEF = 20_000
"""An LP with fewer entries is over before anyone could interrupt it."""
AT_LIMIT = 1e-7
_NO_MULTIPLIER = 1e-11
_COLUMNWISE = _TRIANGULAR = _MINIMISE = 1


class HighsModel:
    """The rows with one entry are the columns' bounds."""

    def __init__(self, qp: QP, last: "HighsModel | None") -> None:
        self.qp = qp
        self.same_pattern = last is not None and qp.has_pattern_of(last.qp)
        self.bounds: BoundRows = last.bounds if last and self.same_pattern else BoundRows(qp.A)
        self.same_matrix = last is not None and self.same_pattern and _same(qp.A.data, last.qp.A.data)
        self.A: Any = last.A if last and self.same_matrix else self.bounds.general_rows(qp.A)
        self._transposed: Any = last._transposed if last and self.same_matrix else self.A.T
        self.is_tame: bool = last.is_tame if last and self.same_matrix else _is_tame(self.A)
        self.box, self.is_linear = self.bounds.box(qp), not qp.P.data.any()
        self.lower, self.upper = self.box.lower, np.maximum(self.box.lower, self.box.upper)
        self.l, self.u = qp.l[self.bounds.general], qp.u[self.bounds.general]

    def load(self, highs: Any, *, with_integers: bool = False) -> None:
        qp, A, kinds = self.qp, self.A, np.zeros(self.qp.q.size, np.int32)
        if with_integers:
            kinds[np.flatnonzero(qp.integer)] = 1
        numbers = (qp.q, self.lower, self.upper, self.l, self.u, A.indptr, A.indices, A.data)
        highs.passModel(qp.q.size, self.l.size, A.nnz, _COLUMNWISE, _MINIMISE, 0.0, *numbers, kinds)
        if not self.is_linear:
            P = sp.tril(qp.P, format="csc")
            highs.passHessian(qp.q.size, P.nnz, _TRIANGULAR, P.indptr, P.indices, P.data)

    def update(self, highs: Any, last: "HighsModel") -> None:
        """Send the costs and limits that changed, so that the basis and its factors stay."""
        changed = np.flatnonzero(self.qp.q != last.qp.q)
        highs.changeColsCost(changed.size, changed, self.qp.q[changed])
        changed = np.flatnonzero((self.lower != last.lower) | (self.upper != last.upper))
        highs.changeColsBounds(changed.size, changed, self.lower[changed], self.upper[changed])
        changed = np.flatnonzero((self.l != last.l) | (self.u != last.u))
        highs.changeRowsBounds(changed.size, changed, self.l[changed], self.u[changed])

    def basis_at(self, x: Floats, y: Floats) -> Any:
        """The basis that a solution stands for, so that a shifted solution is a shifted basis.

        What has a multiplier is nonbasic, and so is what `of_basis` marked. HiGHS adds or drops what a square,
        regular basis needs beyond that.
        """
        import highspy

        pressure = np.concatenate([self.bounds.gather(self.box, y), y[self.bounds.general]])
        lower, upper = np.concatenate([self.lower, self.l]), np.concatenate([self.upper, self.u])
        values = np.concatenate([x, self.A @ x])
        is_pressed = np.abs(pressure) > AT_LIMIT
        at_upper = np.where(is_pressed, pressure > 0, upper - values < values - lower)
        slack = np.where(at_upper, upper - values, values - lower)
        is_marked = np.signbit(y) & (y == 0)
        is_nonbasic = is_pressed | np.concatenate([np.zeros(x.size, dtype=bool), is_marked[self.bounds.general]])
        is_nonbasic[self.bounds.columns[is_marked[self.bounds.rows]]] = True
        is_nonbasic &= slack < np.inf
        if (missing := x.size - np.count_nonzero(is_nonbasic)) > 0:
            is_nonbasic[np.flatnonzero(~is_nonbasic & (np.abs(slack) <= AT_LIMIT))[:missing]] = True
        elif missing < 0:
            is_nonbasic[np.flatnonzero(is_nonbasic)[missing:]] = False
        kind, basis = highspy.HighsBasisStatus, highspy.HighsBasis()
        statuses = np.array([kind.kBasic, kind.kLower, kind.kUpper], dtype=object)[is_nonbasic * (1 + at_upper)]
        basis.col_status, basis.row_status = statuses[: x.size].tolist(), statuses[x.size :].tolist()
        basis.alien = np.count_nonzero(is_nonbasic) != x.size  # One that is square spares a factorisation.
        return basis

    def of_basis(self, of_rows: Floats, basic: Indices) -> Floats:
        """The y of an LP's optimal basis, with −0 for each multiplier that is next to nothing and yet nonbasic.

        Without them the basis of a degenerate optimum is lost, and in y they go wherever a solution is shifted to.
        """
        size = self.qp.q.size
        is_nonbasic = np.ones(size + self.l.size, dtype=bool)
        is_nonbasic[np.where(basic >= 0, basic, size - 1 - basic)] = False
        # Reduced costs take less time to work out than to fetch.
        y = self.multipliers(of_rows, np.where(is_nonbasic[:size], self.qp.q - self._transposed @ of_rows, 0.0))
        is_marked = np.zeros(y.size, dtype=bool)
        is_marked[self.bounds.general] = is_nonbasic[size:]
        is_marked[self.bounds.rows] = is_nonbasic[self.bounds.columns]
        y[is_marked & (np.abs(y) < _NO_MULTIPLIER)] = -0.0
        return y

    def multipliers(self, of_rows: Floats, of_columns: Floats) -> Floats:
        """The QP's y, from duals with HiGHS's sign."""
        y = np.zeros(self.qp.l.size)
        y[self.bounds.general] = 0.0 - of_rows
        self.bounds.spread(self.box, 0.0 - of_columns, y)
        return y


def _same(first: Floats, second: Floats) -> bool:
    return first is second or np.array_equal(first, second)


def _is_tame(A: Any) -> bool:
    """Whether a matrix is small, and needs no scaling."""
    sizes = np.abs(A.data[A.data != 0]) if A.nnz < BRIEF else np.empty(0)
    return bool(sizes.size and sizes.min() > 1e-2 and sizes.max() < 1e2)
