"""Sparse matrices made without SciPy's constructors, whose checks cost more than a small solve's whole update."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from dispatchqp.core.arrays import Floats, Indices, Mask, Sparse

_BLANK = {kind: vars(kind((1, 1))) for kind in (sp.csc_matrix, sp.csr_matrix)}


def _wrap(kind: Any, data: Floats, indices: Indices, indptr: Indices, shape: tuple[int, int]) -> Sparse:
    matrix = object.__new__(kind)
    matrix.__dict__.update(_BLANK[kind], data=data, indices=indices, indptr=indptr, _shape=shape)
    return matrix


def transposed(matrix: Sparse) -> Sparse:
    """The transpose of a CSC matrix, on the same arrays."""
    return _wrap(sp.csr_matrix, matrix.data, matrix.indices, matrix.indptr, matrix.shape[::-1])


def entry_columns(matrix: Sparse) -> Indices:
    """The column of each stored entry."""
    return np.repeat(np.arange(matrix.shape[1]), matrix.indptr[1:] - matrix.indptr[:-1])


def select_rows(matrix: Sparse, keep: Mask) -> tuple[Sparse, Indices]:
    """Some rows of a CSC matrix, stored zeros included, and where their entries stand in `matrix.data`."""
    is_kept = keep.take(matrix.indices)
    entries, before = is_kept.nonzero()[0], np.zeros(is_kept.size + 1, dtype=np.int32)
    is_kept.cumsum(dtype=np.int32, out=before[1:])
    renumbered = np.cumsum(keep, dtype=np.int32) - np.int32(1)
    indptr = before[matrix.indptr]
    shape = (int(np.count_nonzero(keep)), matrix.shape[1])
    indices = renumbered.take(matrix.indices[entries])
    return _wrap(sp.csc_matrix, matrix.data[entries], indices, indptr, shape), entries
