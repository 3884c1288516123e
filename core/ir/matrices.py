"""Sparse matrices made and multiplied without SciPy's checks, which cost more than a small solve's whole update."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from dispatchqp.core.arrays import Floats, Indices, Mask, Sparse

_BLANK = {kind: vars(kind((1, 1))) for kind in (sp.csc_matrix, sp.csr_matrix)}
_KERNELS = getattr(sp, "_sparsetools", None)
"""SciPy's own loops behind `@`. They are not public, so `@` stands in should they move."""


def _wrap(kind: Any, data: Floats, indices: Indices, indptr: Indices, shape: tuple[int, int]) -> Sparse:
    matrix = object.__new__(kind)
    matrix.__dict__.update(_BLANK[kind], data=data, indices=indices, indptr=indptr, _shape=shape)
    return matrix


def transposed(matrix: Sparse) -> Sparse:
    """The transpose of a CSC matrix, on the same arrays."""
    return _wrap(sp.csr_matrix, matrix.data, matrix.indices, matrix.indptr, matrix.shape[::-1])


def times(matrix: Sparse, x: Floats, values: Floats | None = None) -> Floats:
    """`matrix @ x` for a CSC matrix, or for its pattern with other values."""
    (height, width), data = matrix.shape, matrix.data if values is None else values
    product = np.zeros(height)
    if _KERNELS is None or x.shape != (width,):
        product += _wrap(sp.csc_matrix, data, matrix.indices, matrix.indptr, matrix.shape) @ x
    else:
        _KERNELS.csc_matvec(height, width, matrix.indptr, matrix.indices, data, x, product)
    return product


def transposed_times(matrix: Sparse, y: Floats, values: Floats | None = None) -> Floats:
    """The same for `matrix.T @ y`."""
    (height, width), data = matrix.shape, matrix.data if values is None else values
    product = np.zeros(width)
    if _KERNELS is None or y.shape != (height,):
        product += _wrap(sp.csr_matrix, data, matrix.indices, matrix.indptr, (width, height)) @ y
    else:
        _KERNELS.csr_matvec(width, height, matrix.indptr, matrix.indices, data, y, product)
    return product


def zeros(size: int) -> Sparse:
    """A square CSC matrix with no entries."""
    return _wrap(sp.csc_matrix, np.empty(0), np.empty(0, np.int32), np.zeros(size + 1, np.int32), (size, size))


def diagonal(values: Floats) -> Sparse:
    """A CSC matrix with these on its diagonal, and no stored zero."""
    places = values.nonzero()[0]
    return _wrap(sp.csc_matrix, values[places], places.astype(np.int32), _running_sum(values != 0), (values.size,) * 2)


def leading_columns(matrix: Sparse, shape: tuple[int, int]) -> Sparse:
    """The first columns of a CSC matrix, on the same arrays."""
    indptr = matrix.indptr[: shape[1] + 1]
    return _wrap(sp.csc_matrix, matrix.data[: indptr[-1]], matrix.indices[: indptr[-1]], indptr, shape)


def entry_columns(matrix: Sparse) -> Indices:
    """The column of each stored entry."""
    return np.arange(matrix.shape[1]).repeat(matrix.indptr[1:] - matrix.indptr[:-1])


def connected(marked: Mask, own: Indices, shared: Indices, most_passes: int) -> Mask | None:
    """The rows that entries connect to the marked ones, or None if some lie more passes away than are allowed.

    Each entry has its `own` row and a `shared` column. With the two swapped, it finds columns.
    """
    marked, count = marked.copy(), -1
    for _ in range(most_passes):
        is_reached = np.bincount(shared, marked[own])[shared] > 0
        marked[own[is_reached]] = True
        if count == (count := int(np.count_nonzero(is_reached))):
            return marked
    return None


def select_rows(matrix: Sparse, keep: Mask) -> tuple[Sparse, Indices]:
    """Some rows of a CSC matrix, stored zeros included, and where their entries stand in `matrix.data`."""
    entries, indices, indptr, height = _in_rows(keep, matrix.indices, matrix.indptr)
    return _wrap(sp.csc_matrix, matrix.data[entries], indices, indptr, (height, matrix.shape[1])), entries


def submatrix(matrix: Sparse, rows: Mask, chosen: Indices) -> Sparse:
    """The marked rows of the chosen columns, in the form that `QP` promises."""
    first = matrix.indptr[chosen]
    lengths = matrix.indptr[1:][chosen] - first
    starts = _running_sum(lengths)
    entries = (first - starts[:-1]).repeat(lengths) + np.arange(starts[-1])
    places, indices, indptr, height = _in_rows(rows, matrix.indices[entries], starts)
    return _wrap(sp.csc_matrix, matrix.data[entries[places]], indices, indptr, (height, chosen.size))


def _in_rows(keep: Mask, indices: Indices, indptr: Indices) -> tuple[Indices, Indices, Indices, int]:
    """Where the entries of these rows stand, their own `indices` and `indptr`, and the number of rows."""
    chosen, numbers = keep.nonzero()[0], np.full(keep.size, -1, dtype=np.int32)
    numbers[chosen] = np.arange(chosen.size, dtype=np.int32)
    renumbered = numbers.take(indices)
    is_kept = renumbered >= 0
    places = is_kept.nonzero()[0]
    return places, renumbered[places], _running_sum(is_kept).take(indptr), chosen.size


def _running_sum(counts: Indices | Mask) -> Indices:
    """The sum before each entry, and then the total."""
    sums = np.zeros(counts.size + 1, dtype=np.int32)
    counts.cumsum(dtype=np.int32, out=sums[1:])
    return sums
