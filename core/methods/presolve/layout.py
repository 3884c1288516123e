"""What screening needs to know of a sparsity pattern, worked out once for all the QPs that share it."""

from typing import Self

import numpy as np
import scipy.sparse as sp

from dispatchqp.core.arrays import Floats, Indices, Mask, Sparse
from dispatchqp.core.ir.matrices import diagonal, submatrix, times, transposed_times
from dispatchqp.core.ir.qp import QP, Block, with_values


class Rows:
    """The general rows of a QP: all but its last block, which is the identity and holds the bounds."""

    def __init__(self, qp: QP) -> None:
        size = qp.q.size
        self.count = qp.l.size - size
        self._entries = np.flatnonzero(qp.A.indices < self.count)
        pointers = qp.A.indptr - np.arange(size + 1, dtype=np.int32)
        self.A = sp.csc_matrix((qp.A.data[self._entries], qp.A.indices[self._entries], pointers), (self.count, size))
        self.row_of: Indices = self.A.indices.astype(np.intp)
        self.column_of: Indices = np.repeat(np.arange(size), np.diff(pointers))
        self._lone = np.flatnonzero((np.bincount(self.row_of, minlength=self.count) == 1)[self.row_of])
        self._sources: tuple[Floats | None, Floats | None] = None, None

    @classmethod
    def of(cls, qp: QP) -> Self | None:
        """The rows, or None if the QP's bounds are not laid out as the compiler lays them out."""
        first, last = qp.l.size - qp.q.size, qp.A.indptr[1:] - 1
        if first <= 0 or (last < qp.A.indptr[:-1]).any() or np.count_nonzero(qp.A.indices >= first) != qp.q.size:
            return None
        in_place = (qp.A.indices[last] == first + np.arange(qp.q.size)).all()
        return cls(qp) if in_place and (qp.A.data[last] == 1).all() else None

    def load(self, qp: QP) -> None:
        """Take the coefficients of a QP with this pattern."""
        if qp.A.data is not self._sources[0]:
            values = qp.A.data[self._entries]
            self.A, self.magnitudes, self._ones = with_values(self.A, values), abs(values), 1.0 * (values != 0)
        if qp.P.data is not self._sources[1]:
            self.diagonal: Floats = qp.P.diagonal()
            self._coupled = qp.P if np.count_nonzero(qp.P.data) > np.count_nonzero(self.diagonal) else None
        self._sources = qp.A.data, qp.P.data

    def curvature(self, x: Floats) -> Floats:
        """`P @ x`."""
        return self.diagonal * x if self._coupled is None else times(self._coupled, x)

    def hessian_of(self, is_chosen: Mask, columns: Indices) -> Sparse:
        """P in these columns alone."""
        return (
            diagonal(self.diagonal[columns]) if self._coupled is None else submatrix(self._coupled, is_chosen, columns)
        )

    def holding(self, columns: Mask) -> Mask:
        """The rows that hold any of these columns."""
        return times(self.A, columns.astype(float), self._ones) > 0

    def bounded_by(self, rows: Mask) -> Mask:
        """The columns that stand alone in one of these rows."""
        columns = np.zeros(self.A.shape[1], dtype=bool)
        columns[self.column_of[self._lone[rows[self.row_of[self._lone]]]]] = True
        return columns

    def appearances(self, rows: Mask) -> Floats:
        """In how many of these rows each column appears."""
        return transposed_times(self.A, rows.astype(float), self._ones)


class Axis:
    """Where in the horizon the columns, or the general rows, of a QP lie."""

    def __init__(self, blocks: tuple[Block, ...], size: int, parent: Indices) -> None:
        self.node = np.zeros(size, dtype=np.intp)
        self.before = np.arange(size)
        """The same asset's position at the preceding node, or its own."""
        for block in blocks:
            if block.is_bound or block.index.shape[0] != parent.size:
                continue
            present = (block.index >= 0) & (block.index < size)
            self.node[block.index[present]] = np.nonzero(present)[0]
            linked = present & present[parent] & (parent >= 0)[:, None]
            self.before[block.index[linked]] = block.index[parent][linked]

    def widened(self, marked: Mask) -> Mask:
        """The marked positions, and their neighbours in time."""
        result = marked | marked[self.before]
        result[self.before.compress(marked)] = True
        return result


class Timeline:
    """Both axes of a QP over its horizon."""

    def __init__(self, qp: QP, parent: Indices) -> None:
        self._labels, self.parent = (qp.columns, qp.rows), parent
        self.columns = Axis(qp.columns, qp.q.size, parent)
        self.rows = Axis(qp.rows, qp.l.size - qp.q.size, parent)
        children = np.bincount(parent + 1, minlength=parent.size + 1)
        self.branches = bool(children.max() > 1)
        self.at_leaves = np.flatnonzero((children[1:] == 0)[np.concatenate((self.rows.node, self.columns.node))])
        """The rows and bounds of the last nodes, which the last window did not see."""

    def fits(self, qp: QP, parent: Indices) -> bool:
        """Whether it also describes this QP."""
        same_nodes = parent is self.parent or np.array_equal(parent, self.parent)
        return same_nodes and self._labels == (qp.columns, qp.rows)
