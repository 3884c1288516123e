"""Tests for convexity, and the convex part of a matrix that fails them."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from dispatchqp.core.arrays import Floats, Indices, Sparse
from dispatchqp.core.ir.matrices import entry_columns
from dispatchqp.core.ir.pattern import Piece
from dispatchqp.core.ir.qp import same_pattern

_ROUNDING = 1e-10
"""An eigenvalue this far below zero, relative to its block's largest entry, counts as zero."""
_LARGEST_DENSE_BLOCK = 500


class Curvature:
    """Works on the independent blocks of a symmetric matrix, all of one size at once. Keeps them per pattern."""

    def __init__(self) -> None:
        self._matrix: Sparse = None
        self._groups: list[tuple[Indices, Indices, tuple[Indices, ...]]] = []

    def is_convex(self, matrix: Sparse) -> bool:
        """Whether the matrix is positive semidefinite."""
        self._prepare(matrix)
        if any(members.shape[1] > _LARGEST_DENSE_BLOCK for members, _, _ in self._groups):
            return _factors_with_positive_pivots(matrix)
        return all(_is_semidefinite(blocks) for _, blocks in self._blocks(matrix))

    def convex_part(self, matrix: Sparse) -> list[Piece]:
        """The nearest positive semidefinite matrix, as triplets whose places depend on the pattern alone."""
        self._prepare(matrix)
        pieces: list[Piece] = []
        for members, blocks in self._blocks(matrix):
            if not _is_semidefinite(blocks):
                values, vectors = np.linalg.eigh(blocks)
                blocks = (vectors * np.maximum(values, 0)[:, None, :]) @ vectors.transpose(0, 2, 1)
                blocks = (blocks + blocks.transpose(0, 2, 1)) / 2
            pieces.append((members[:, :, None], np.broadcast_to(members[:, None, :], blocks.shape), blocks))
        return pieces

    def _blocks(self, matrix: Sparse) -> Iterator[tuple[Indices, Floats]]:
        for members, entries, places in self._groups:
            blocks = np.zeros((*members.shape, members.shape[1]))
            blocks[places] = matrix.data[entries]
            yield members, blocks

    def _prepare(self, matrix: Sparse) -> None:
        if self._matrix is not None and same_pattern(matrix, self._matrix):
            return
        rows, columns = matrix.indices, entry_columns(matrix)
        block = _block_of_each_variable(matrix, rows, columns)
        used = np.flatnonzero(np.diff(matrix.indptr))
        used = used[np.argsort(block[used], kind="stable")]
        size = np.bincount(block[used], minlength=matrix.shape[0])[block]
        number, place = np.zeros((2, matrix.shape[0]), dtype=np.intp)
        self._matrix, self._groups = matrix, []
        for width in np.unique(size[used]):
            members = used[size[used] == width].reshape(-1, width)
            number[members], place[members] = np.indices(members.shape)
            entries = np.flatnonzero(size[rows] == width)
            self._groups.append(
                (members, entries, (number[rows[entries]], place[rows[entries]], place[columns[entries]]))
            )


def _block_of_each_variable(matrix: Sparse, rows: Indices, columns: Indices) -> Indices:
    if np.array_equal(rows, columns):
        return np.arange(matrix.shape[0])
    from scipy.sparse.csgraph import connected_components

    links = sp.csc_matrix((np.ones(rows.size), rows, matrix.indptr), shape=matrix.shape)
    labels: Indices = connected_components(links, directed=False)[1]
    return labels


def _is_semidefinite(blocks: Floats) -> bool:
    if blocks.shape[1] == 1:
        return bool(blocks.min() > -1e-14)
    slack = _ROUNDING * np.abs(blocks).max(axis=(1, 2), keepdims=True) + 1e-14
    try:
        np.linalg.cholesky(blocks + slack * np.eye(blocks.shape[1]))
    except np.linalg.LinAlgError:
        return False
    return True


def _factors_with_positive_pivots(matrix: Sparse) -> bool:
    from scipy.sparse.linalg import splu

    shifted = matrix + (_ROUNDING * abs(matrix).max() + 1e-14) * sp.identity(matrix.shape[0], format="csc")
    try:
        factors = splu(shifted, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    return bool(np.array_equal(factors.perm_r, factors.perm_c) and (factors.U.diagonal() > 0).all())
