"""The form that qpsolvers takes: Ax = b, Gx ≤ h and a box, with nothing fixed, infinite or blank left in it."""

from typing import Any, Self

import attrs
import numpy as np
import scipy.sparse as sp

from dispatchqp.core import Floats, Indices, SplitQP, Status


def _csc(matrix: Any) -> Any:
    """With sorted 32-bit indices, which is all that some solvers take."""
    matrix = sp.csc_matrix(matrix).sorted_indices()
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return matrix


@attrs.frozen(eq=False)
class Answer:
    """What a solver said of a `OneSidedQP`: Px + q + A'y + G'z + z_box = 0. `x` is empty if it gave no point."""

    status: Status
    x: Floats = attrs.Factory(lambda: np.empty(0))
    y: Floats = attrs.Factory(lambda: np.empty(0))
    z: Floats = attrs.Factory(lambda: np.empty(0))
    z_box: Floats = attrs.Factory(lambda: np.empty(0))
    remark: str = ""


@attrs.frozen(eq=False)
class OneSidedQP:
    """The data, and the rows of the split QP from which they come. G holds the upper limits, then the lower ones."""

    P: sp.csc_matrix
    q: Floats
    A: sp.csc_matrix
    b: Floats
    G: sp.csc_matrix
    h: Floats
    lower: Floats
    upper: Floats
    equalities: Indices
    upper_rows: Indices
    lower_rows: Indices

    @classmethod
    def of(cls, parts: SplitQP) -> Self:
        """Drop the fixed variables, the rows that they leave blank, and the infinite limits."""
        free = np.flatnonzero(~parts.fixed)
        P, A, G = parts.P[:, free][free], parts.A[:, free].tocsr(), parts.G[:, free].tocsr()
        for matrix in (P, A, G):
            matrix.eliminate_zeros()
        equalities, in_use = np.flatnonzero(np.diff(A.indptr)), np.diff(G.indptr) > 0
        above, below = (np.flatnonzero(in_use & np.isfinite(limit)) for limit in (parts.h_upper, parts.h_lower))
        return cls(
            _csc(P),
            parts.q[free],
            _csc(A[equalities]),
            parts.b[equalities],
            _csc(sp.vstack([G[above], -G[below]])),
            np.concatenate([parts.h_upper[above], -parts.h_lower[below]]),
            parts.lower[free],
            parts.upper[free],
            equalities,
            above,
            below,
        )

    @classmethod
    def plain(cls, P: Floats, q: Floats, G: Floats, h: Floats) -> Self:
        """One that has inequalities alone, and stands for no split QP."""
        free, none = np.full(q.size, np.inf), np.arange(0)
        return cls(_csc(P), q, _csc((0, q.size)), np.empty(0), _csc(G), h, -free, free, none, none, none)

    def for_qpsolvers(self, dense: bool, native_box: bool) -> Any:
        """The `qpsolvers.Problem`. Unless the solver has a box of its own, the finite bounds become rows of G."""
        import qpsolvers

        G, h, box = self.G, self.h, (self.lower, self.upper) if native_box else ()
        if not native_box:
            identity = sp.identity(self.q.size, format="csr")
            above, below = np.isfinite(self.upper), np.isfinite(self.lower)
            G = _csc(sp.vstack([G, identity[above], -identity[below]]))
            h = np.concatenate([h, self.upper[above], -self.lower[below]])
        if not (h.size or self.b.size or native_box):  # qpsolvers would hand it to a least-squares routine.
            G, h = _csc((1, self.q.size)), np.ones(1)
        P, G, A = (matrix.toarray() if dense else matrix for matrix in (self.P, G, self.A))
        inequalities, equalities = (G, h) if h.size else (None, None), (A, self.b) if self.b.size else (None, None)
        return qpsolvers.Problem(P, self.q, *inequalities, *equalities, *box)

    def answer(self, status: Status, result: Any, remark: str, native_box: bool) -> Answer:
        """Read a `qpsolvers.Solution` of `for_qpsolvers`. After a failure, any part of it may be missing."""
        above, below = np.isfinite(self.upper), np.isfinite(self.lower)
        ends = np.cumsum([self.h.size, above.sum(), below.sum()])
        x, y = _vector(result.x, self.q.size), _vector(result.y, self.b.size)
        z = _vector(result.z, self.h.size if native_box else ends[-1])
        z_box = _vector(result.z_box, self.q.size) if native_box else np.zeros(self.q.size)
        if x is None or y is None or z is None or z_box is None:
            return (
                Answer("failed", remark="it gave no multipliers")
                if status == "optimal"
                else Answer(status, remark=remark)
            )
        if not native_box:
            z_box[above] += z[ends[0] : ends[1]]
            z_box[below] -= z[ends[1] :]
        return Answer(status, x, y, z[: self.h.size], z_box, remark)

    def origin(self) -> Answer:
        """Zero for every variable and multiplier."""
        x, y, z, z_box = (np.zeros(like.size) for like in (self.q, self.b, self.h, self.q))
        return Answer("optimal", x, y, z, z_box)

    def restore(self, parts: SplitQP, answer: Answer) -> tuple[Floats, Floats]:
        """The original QP's x and y."""
        x, y_box = np.zeros((2, parts.q.size))
        x[~parts.fixed], y_box[~parts.fixed] = answer.x, answer.z_box
        y_equal, y_rows = np.zeros(parts.b.size), np.zeros(parts.h_lower.size)
        y_equal[self.equalities] = answer.y
        y_rows[self.upper_rows] += answer.z[: self.upper_rows.size]
        y_rows[self.lower_rows] -= answer.z[self.upper_rows.size :]
        return parts.restore(x, y_equal, y_rows, y_box)


def _vector(values: Any, size: int) -> Floats | None:
    if not size:
        return np.empty(0)
    vector = np.array(values, dtype=float).ravel()
    return vector if vector.size == size and np.isfinite(vector).all() else None
