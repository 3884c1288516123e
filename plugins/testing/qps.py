"""Hypothesis strategies for convex QPs whose optimum is known, because they are built around it."""

import attrs
import numpy as np
import scipy.sparse as sp
from hypothesis import strategies as st

from dispatchqp.core.arrays import Floats
from dispatchqp.core.ir.qp import QP

_ENTRIES = st.sampled_from([0.0, 1.0, -1.0, 2.0, -3.0])
# How a row stands at the optimum: the room below it, the room above it, and the sign of its multiplier.
_STANCES = st.sampled_from(
    [
        (2.0, 3.0, 0),
        (0.0, np.inf, -1),
        (np.inf, 0.0, 1),
        (0.0, 4.0, -1),
        (4.0, 0.0, 1),
        (0.0, 0.0, 1),
        (0.0, 0.0, -1),
        (1.0, np.inf, 0),
        (np.inf, np.inf, 0),
    ]
)


@attrs.frozen(eq=False, repr=False)
class KnownQP:
    """A QP and one of its optima. `x` is the only one if P is definite; `y` need not be."""

    qp: QP
    x: Floats
    y: Floats

    @property
    def objective(self) -> float:
        """The least value of the objective."""
        return self.qp.objective(self.x)

    def __repr__(self) -> str:
        qp = self.qp
        parts = {"P": qp.P.toarray(), "q": qp.q, "A": qp.A.toarray(), "l": qp.l, "u": qp.u}
        listed = ", ".join(f"{name}={values.tolist()}" for name, values in parts.items())
        return f"KnownQP(QP.of({listed}, constant={qp.constant}), x={self.x.tolist()}, y={self.y.tolist()})"


@st.composite
def known_qps(draw: st.DrawFn, *, definite: bool | None = None, most_variables: int = 5, most_rows: int = 5) -> KnownQP:
    """QPs of small whole numbers: general rows, then one bound per variable.

    They include linear programmes, fixed and free variables, and rows that are free, empty, repeated or active with a
    zero multiplier. `definite=True` asks for a definite P, and `False` adds nothing to make it so.
    """
    variables, rows = draw(st.integers(1, most_variables)), draw(st.integers(0, most_rows))
    P, A = draw(_matrices(variables, rows, draw(st.booleans()) if definite is None else definite))
    return draw(_around_an_optimum(sp.csc_matrix(P), sp.csc_matrix(A)))


@st.composite
def same_pattern_qps(draw: st.DrawFn, *, most_variables: int = 4, most_rows: int = 4) -> list[KnownQP]:
    """Two to four QPs with one sparsity pattern, stored zeros included. Any of their numbers may differ."""
    variables, rows = draw(st.integers(1, most_variables)), draw(st.integers(0, most_rows))
    pairs = [draw(_matrices(variables, rows, definite=True))]
    for _ in range(draw(st.integers(1, 3))):
        drawn = draw(_matrices(variables, rows, definite=True))
        P, A = (new if draw(st.booleans()) else old for new, old in zip(drawn, pairs[-1], strict=True))
        pairs.append((P, A))
    in_P, in_A = (np.nonzero(np.any(matrices, axis=0)) for matrices in zip(*pairs, strict=True))
    return [
        draw(_around_an_optimum(sp.csc_matrix((P[in_P], in_P), P.shape), sp.csc_matrix((A[in_A], in_A), A.shape)))
        for P, A in pairs
    ]


def _array(draw: st.DrawFn, elements: st.SearchStrategy[object], count: int) -> Floats:
    return np.array(draw(st.lists(elements, min_size=count, max_size=count)), dtype=float)


@st.composite
def _matrices(draw: st.DrawFn, variables: int, rows: int, definite: bool) -> tuple[Floats, Floats]:
    rank = draw(st.integers(0, variables))
    factor = _array(draw, _ENTRIES, rank * variables).reshape(rank, variables)
    general = _array(draw, _ENTRIES, rows * variables).reshape(rows, variables)
    return factor.T @ factor + definite * np.eye(variables), np.vstack([general, np.eye(variables)])


@st.composite
def _around_an_optimum(draw: st.DrawFn, P: sp.csc_matrix, A: sp.csc_matrix) -> KnownQP:
    rows, variables = A.shape
    x = _array(draw, st.integers(-5, 5), variables)
    below, above, signs = _array(draw, _STANCES, rows).T
    y = signs * _array(draw, st.sampled_from([1, 2, 5, 0]), rows)
    constant = draw(st.integers(-3, 3))
    return KnownQP(QP.of(P, -(P @ x) - A.T @ y, A, A @ x - below, A @ x + above, constant), x, y)
