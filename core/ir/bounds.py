"""The bounds on the variables, found among the rows of A: a row with one stored entry is a bound."""

from typing import NamedTuple

import numpy as np

from dispatchqp.core.arrays import Floats, Indices, Sparse
from dispatchqp.core.ir.matrices import entry_columns, select_rows
from dispatchqp.core.ir.qp import QP


class Box(NamedTuple):
    """lower ≤ x ≤ upper, and for each bounding row its coefficient and the limits that it puts on its variable."""

    lower: Floats
    upper: Floats
    coefficients: Floats
    row_lower: Floats
    row_upper: Floats


class BoundRows:
    """Which rows of one sparsity pattern bound a variable, and which are `general`, with several entries."""

    def __init__(self, A: Sparse) -> None:
        counts = np.bincount(A.indices, minlength=A.shape[0])
        self.A = A
        self.general = counts > 1
        self.empty = np.flatnonzero(counts == 0)
        self.entry_columns = entry_columns(A)
        self.entries = np.flatnonzero((counts == 1)[A.indices])
        self.rows: Indices = A.indices[self.entries].astype(np.intp)
        self.columns = self.entry_columns[self.entries]
        self._one_each = self.columns.size == A.shape[1] and bool((self.columns[1:] > self.columns[:-1]).all())
        self._coefficients, self._unbounded = A.data[self.entries], np.full(A.shape[1], np.inf)
        self._are_plain = not np.count_nonzero(self._coefficients != 1)

    def box(self, qp: QP) -> Box:
        """The tightest bounds, which may cross. A stored zero bounds nothing."""
        coefficients, low, high = self._coefficients, qp.l[self.rows], qp.u[self.rows]
        is_known = self._are_plain and qp.A is self.A
        if not is_known and np.count_nonzero((coefficients := qp.A.data[self.entries]) != 1):
            blank = coefficients == 0
            coefficients = np.where(blank, 1.0, coefficients)
            low, high = np.where(blank, -np.inf, low) / coefficients, np.where(blank, np.inf, high) / coefficients
            low, high = np.where(coefficients < 0, high, low), np.where(coefficients < 0, low, high)
        if self._one_each:
            return Box(low, high, coefficients, low, high)
        lower, upper = -self._unbounded, self._unbounded.copy()
        np.maximum.at(lower, self.columns, low)
        np.minimum.at(upper, self.columns, high)
        return Box(lower, upper, coefficients, low, high)

    def blank(self, qp: QP) -> Indices:
        """The rows with no coefficient, or with a stored zero alone."""
        if self._are_plain and qp.A is self.A:
            return self.empty
        return np.concatenate([self.empty, self.rows[qp.A.data[self.entries] == 0]])

    def general_rows(self, A: Sparse) -> Sparse:
        """The rows of A that are no bounds."""
        return select_rows(A, self.general)[0]

    def gather(self, box: Box, y: Floats) -> Floats:
        """Each variable's multiplier, from those of the rows that bound it."""
        return np.bincount(self.columns, y[self.rows] * box.coefficients, self.A.shape[1]).astype(float, copy=False)

    def spread(self, box: Box, multipliers: Floats, y: Floats) -> None:
        """Write each variable's multiplier into y, on the one row that sets the bound against which it presses."""
        if self._one_each:
            y[self.rows] = multipliers / box.coefficients
            return
        pressure = multipliers[self.columns]
        at_upper, at_lower = box.row_upper == box.upper[self.columns], box.row_lower == box.lower[self.columns]
        binding = np.where(pressure > 0, at_upper, at_lower).nonzero()[0]
        columns = self.columns[binding]
        first = np.concatenate((binding[:1], binding[1:][columns[1:] > columns[:-1]]))
        y[self.rows[first]] = pressure[first] / box.coefficients[first]
