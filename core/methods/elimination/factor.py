"""One connected system of equalities in free variables, such as an island at one step, factorised."""

from typing import Self

import numpy as np
import scipy.sparse as sp

from dispatchqp.core.arrays import Floats, Indices, Mask, Sparse

_SHIFT = 1e-11
"""A singular value of the scaled system counts as zero below about this."""
_MOST_PROBES = 1024
_KEPT_VALUES = 2**24
"""How many entries of the inverse are kept between solves."""
_AT_ONCE = 64


class Factor:
    """The LU factors of a largest nonsingular part of the system, which `rows` and `columns` mark.

    An island has one balance row too many, and a loop of ties a flow that nothing defines. Those stay in the problem.
    """

    def __init__(self, matrix: Sparse, rows: Mask, columns: Mask) -> None:
        from scipy.sparse.linalg import splu

        self.rows, self.columns = rows, columns
        self._lu = splu(matrix[rows][:, columns].tocsc(), relax=1, panel_size=1)
        self._inverse: dict[int, Floats] = {}
        self._entries = np.empty(0, dtype=np.intp)

    @classmethod
    def of(cls, matrix: Sparse) -> Self | None:
        """The factor, or None if the system's rank cannot be told."""
        independent = _independent(matrix)
        try:
            return None if independent is None else cls(matrix, *independent)
        except RuntimeError:  # SuperLU met a pivot of zero
            return None

    def solve(self, sides: Floats, *, transposed: bool = False) -> Floats:
        """One solution for each row of `sides`."""
        solutions: Floats = self._lu.solve(sides.T, "T" if transposed else "N").T
        return solutions

    def inverse(self, rows: Indices, entries: Indices) -> Floats:
        """These entries of these rows of the inverse. For a line's flow, that is its row of the PTDF matrix."""
        if len(self._inverse) * entries.size > _KEPT_VALUES or not np.array_equal(entries, self._entries):
            self._inverse, self._entries = {}, entries
        missing = [row for row in rows.tolist() if row not in self._inverse]
        for first in range(0, len(missing), _AT_ONCE):
            some = missing[first : first + _AT_ONCE]
            units = np.zeros((len(some), self._lu.shape[0]))
            units[np.arange(len(some)), some] = 1
            self._inverse.update(zip(some, self.solve(units, transposed=True)[:, entries], strict=True))
        return np.array([self._inverse[row] for row in rows.tolist()])


def _independent(matrix: Sparse) -> tuple[Mask, Mask] | None:
    """As many rows and columns as are linearly independent.

    Inverse iteration on [[δ, M], [M', -δ]] leaves of random vectors only their parts in the two null spaces of M.
    """
    from scipy.sparse.linalg import splu

    height, width = matrix.shape
    scaled = sp.diags(1 / abs(matrix).max(axis=1).toarray().ravel()) @ matrix
    scaled = scaled @ sp.diags(1 / abs(scaled).max(axis=0).toarray().ravel())
    shifted = sp.bmat([[_SHIFT * sp.identity(height), scaled], [scaled.T, -_SHIFT * sp.identity(width)]], "csc")
    try:
        lu = splu(shifted, relax=1, panel_size=1)
    except RuntimeError:
        return None
    count = abs(height - width) + 4
    while count <= _MOST_PROBES:
        probes = np.random.default_rng(0).standard_normal((height + width, count))
        for _ in range(3):
            probes = _SHIFT * lu.solve(probes)
        rows, columns = _without_dependent(probes[:height]), _without_dependent(probes[height:])
        if max(np.count_nonzero(~rows), np.count_nonzero(~columns)) < count - 2:
            return (rows, columns) if np.count_nonzero(rows) == np.count_nonzero(columns) else None
        count *= 4
    return None


def _without_dependent(null_vectors: Floats) -> Mask:
    """All positions but one for each dimension of the space that the columns span."""
    from scipy.linalg import qr

    triangle, order = qr(null_vectors.T, mode="r", pivoting=True)
    kept = np.ones(len(null_vectors), dtype=bool)
    kept[order[: np.count_nonzero(np.abs(np.diagonal(triangle)) > 1e-6)]] = False
    return kept
