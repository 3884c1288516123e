"""Sparse matrices from whole arrays of triplets, with the pattern kept while it stays the same."""

import numpy as np
import scipy.sparse as sp

from dispatchqp.core.arrays import Floats, Indices, Numbers, Sparse
from dispatchqp.core.ir.matrices import entry_columns, leading_columns
from dispatchqp.core.ir.qp import with_values

Piece = tuple[Indices, Indices, Numbers]
"""Rows, columns and values. The columns have the full shape, and a negative row or column is no entry."""


def flattened(pieces: list[Piece]) -> tuple[Indices, Indices, Floats]:
    """All pieces as three flat arrays."""
    size = sum([piece[1].size for piece in pieces])
    rows, columns, values = np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size)
    start = 0
    for piece_rows, piece_columns, piece_values in pieces:
        stop, shape = start + piece_columns.size, piece_columns.shape
        rows[start:stop].reshape(shape)[...] = piece_rows
        columns[start:stop].reshape(shape)[...] = piece_columns
        values[start:stop].reshape(shape)[...] = piece_values
        start = stop
    return rows, columns, values


class Pattern:
    """Builds one matrix again and again. While the entries stay in place, only the values are summed anew."""

    def __init__(self) -> None:
        self._rows: Indices = np.empty(0, np.int32)
        self._columns: Indices = self._rows
        self._matrix: Sparse = None
        self._slots: Indices | None = None
        self._fingerprint: list[object] | None = None

    def matrix(self, pieces: list[Piece], shape: tuple[int, int]) -> Sparse:
        """The sum of the pieces. Zeros are stored, so that the pattern does not depend on the values."""
        known = self._matrix is not None and self._matrix.shape == shape
        fingerprint = _fingerprint(pieces) if known else None  # only now, because a single solve never needs it
        if known and fingerprint == self._fingerprint:
            return self._matrix
        self._fingerprint = None
        rows, columns, values = flattened(pieces)
        # Absent entries go to a spare column, which is cheaper than copying the others.
        absent = ((rows | columns) < 0).nonzero()[0]
        rows[absent], columns[absent] = 0, shape[1]
        known = known and rows.size == self._rows.size
        if known and (rows == self._rows).all() and (columns == self._columns).all():
            if self._slots is None:
                self._slots = self._find_slots()
            entries = self._matrix.indices.size
            summed = np.bincount(self._slots, values, entries + 1)[:entries]
            if not np.array_equal(summed, self._matrix.data):  # later stages tell by identity that nothing changed
                self._matrix = with_values(self._matrix, summed.astype(float, copy=False))
            self._fingerprint = fingerprint
            return self._matrix
        self._rows, self._columns, self._slots = rows, columns, None
        wide = sp.csc_matrix((values, (rows, columns)), shape=(max(shape[0], 1), shape[1] + 1))
        self._matrix = leading_columns(wide, shape)
        return self._matrix

    def _find_slots(self) -> Indices:
        """Each triplet's place among the stored values. Absent ones go to a spare place at the end."""
        height = np.int64(self._matrix.shape[0])
        stored = entry_columns(self._matrix) * height + self._matrix.indices
        return np.searchsorted(stored, self._columns * height + self._rows)


def _fingerprint(pieces: list[Piece]) -> list[object]:
    """What tells at once that pieces are the same as before."""
    return [(part.shape, part.tobytes()) if isinstance(part, np.ndarray) else part for item in pieces for part in item]


def piece_of(matrix: Sparse) -> Piece:
    """A matrix as triplets."""
    return matrix.indices, entry_columns(matrix), matrix.data
