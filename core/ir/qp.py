"""The intermediate representation: all that a backend sees."""

from typing import Any, Literal, NamedTuple, Self

import attrs
import numpy as np
import scipy.sparse as sp

from dispatchqp.core.arrays import Floats, Indices, Mask, Sparse
from dispatchqp.core.errors import InputError

ABSENT = -1
"""In a block's index: this node and asset have no column, or no row."""
_NO_INTEGERS = np.zeros(0, dtype=bool)


@attrs.frozen(eq=False)
class Block:
    """A named family of columns or rows. `index[node, asset]` is its position in the QP, or -1.

    The bounds of a family of variables are a block of rows with the same name, and `is_bound` set.
    """

    name: str
    assets: tuple[str, ...]
    index: Indices
    unit: str = ""
    is_bound: bool = False

    def take(self, vector: Floats, absent: float = 0.0) -> Floats:
        """This block's entries of a vector over all columns or rows, as (node, asset)."""
        if not vector.size:
            return np.full(self.index.shape, absent)
        return np.where(self.index >= 0, vector[self.index], absent)


class Label(NamedTuple):
    """What one column or row stands for."""

    block: Block
    asset: str
    node: int


@attrs.frozen(eq=False)
class QP:
    """Minimise ½ x'Px + q'x + constant subject to l ≤ Ax ≤ u.

    P is full and symmetric. Both matrices are CSC with sorted int32 indices, and may store zeros so that
    their pattern stays fixed. Bounds are rows of A, and an absent limit is infinite. Nobody writes to the arrays.
    Build one from your own matrices with `QP.of`, which checks them.
    """

    P: Sparse
    q: Floats
    A: Sparse
    l: Floats
    u: Floats
    constant: float = 0.0
    columns: tuple[Block, ...] = ()
    rows: tuple[Block, ...] = ()
    integer: Mask = attrs.field(default=_NO_INTEGERS, kw_only=True)
    """Which variables must be whole numbers. It is empty if none must."""

    @classmethod
    def of(cls, P: Any, q: Any, A: Any, l: Any, u: Any, constant: float = 0.0, *, integer: Any = ()) -> Self:
        """Copy and check dense or sparse data. `integer` is true or false for each variable."""
        try:
            q, l, u = (np.array(vector, dtype=float).ravel() for vector in (q, l, u))
            P, A = as_csc(P), as_csc(A)
        except (TypeError, ValueError) as error:
            raise InputError(f"a QP is made of numbers: {error}") from None
        if P.shape != (q.size, q.size) or A.shape != (l.size, q.size) or u.size != l.size:
            raise InputError(f"the shapes do not fit: P {P.shape}, q {q.shape}, A {A.shape}, l {l.shape}, u {u.shape}")
        for name, values in (("P", P.data), ("q", q), ("A", A.data), ("constant", constant)):
            if not np.isfinite(values).all():
                raise InputError("holds NaN or infinity; every entry must be finite", name)
        if not ((l < np.inf) & (u > -np.inf)).all():
            raise InputError("each limit must be a number, or -inf in l, or inf in u", "l, u")
        if P.nnz and abs(P - P.T).max() > 1e-12 * abs(P).max():
            raise InputError("is not symmetric; pass the full matrix, not a triangle", "P")
        integer = np.ravel(integer)
        if integer.size not in (0, q.size) or not np.isin(integer, (0, 1)).all():
            raise InputError(f"must be true or false for each of the {q.size} variables", "integer")
        return cls(P, q, A, l, u, float(constant), integer=integer.astype(bool) if integer.any() else _NO_INTEGERS)

    def objective(self, x: Floats) -> float:
        """The objective at x, with the constant."""
        return float(x @ (0.5 * (self.P @ x) + self.q)) + self.constant

    def has_pattern_of(self, other: "QP") -> bool:
        """Whether the two store the same entries of P and A."""
        return same_pattern(self.P, other.P) and same_pattern(self.A, other.A)

    def label(self, axis: Literal["column", "row"], position: int) -> Label | None:
        """The block, asset and node of a column or row, if it has a name."""
        for block in self.columns if axis == "column" else self.rows:
            nodes, assets = np.nonzero(block.index == position)
            if nodes.size:
                return Label(block, block.assets[assets[0]], int(nodes[0]))
        return None

    def __repr__(self) -> str:
        whole = f", {np.count_nonzero(self.integer)} of them integer" if self.integer.any() else ""
        return f"QP({self.q.size} variables{whole}, {self.l.size} rows, {self.P.nnz} entries in P, {self.A.nnz} in A)"


def as_csc(matrix: Any) -> Sparse:
    """A copy in the form that `QP` promises."""
    result = sp.csc_matrix(matrix, dtype=float, copy=True)
    result.sum_duplicates()
    result.indices, result.indptr = result.indices.astype(np.int32), result.indptr.astype(np.int32)
    return result


def same_pattern(first: Sparse, second: Sparse) -> bool:
    """Whether two matrices store the same entries. Matrices from `with_values` answer at once."""
    if first is second or first.shape != second.shape:
        return first is second
    if first.indices is second.indices and first.indptr is second.indptr:
        return True
    return np.array_equal(first.indptr, second.indptr) and np.array_equal(first.indices, second.indices)


def with_values(matrix: Sparse, values: Floats) -> Sparse:
    """A matrix that shares this one's pattern. SciPy's constructor would cost more than a small solve's update."""
    result = object.__new__(type(matrix))
    result.__dict__.update(matrix.__dict__)
    result.data = values
    return result
