"""A QP in the form that most solvers want: equalities, two-sided rows and a box."""

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats, Indices, Mask, Sparse
from dispatchqp.core.ir.bounds import BoundRows, Box
from dispatchqp.core.ir.matrices import entry_columns, select_rows, times, transposed_times
from dispatchqp.core.ir.qp import QP, same_pattern, with_values

_NARROWEST = 1e-11
"""Bounds that are closer than this fix their variable."""
_WIDEST = 1e20
"""Solvers take a larger limit for infinite."""


class _Layout:
    """Where the rows and entries of one sparsity pattern go, given which rows are equalities."""

    def __init__(self, qp: QP, bounds: BoundRows, is_equality: Mask) -> None:
        is_inequality = bounds.general & ~is_equality
        self.P, self.bounds, self.is_equality = qp.P, bounds, is_equality
        self.equalities: Indices = np.flatnonzero(is_equality)
        self.inequalities: Indices = np.flatnonzero(is_inequality)
        self.A, self.A_entries = select_rows(qp.A, is_equality)
        self.G, self.G_entries = select_rows(qp.A, is_inequality)


@attrs.frozen(eq=False)
class SplitQP:
    """Minimise ½ x'Px + q'x subject to Ax = b, h_lower ≤ Gx ≤ h_upper and lower ≤ x ≤ upper.

    A `fixed` variable has been moved to the right-hand sides, since solvers suffer from a box with no interior. What
    stays in its place, to keep the pattern, is a dummy in [-1, 1] whose cost and coefficients are zero. Likewise a
    row with no finite limit reads -1 ≤ 0 ≤ 1. Other limits may be infinite. `restore` undoes all this.
    """

    P: Sparse
    q: Floats
    A: Sparse
    b: Floats
    G: Sparse
    h_lower: Floats
    h_upper: Floats
    lower: Floats
    upper: Floats
    fixed: Mask
    same_structure: bool
    """Whether P, A and G have the patterns that they had in this splitter's last result."""
    _qp: QP
    _box: Box
    _layout: _Layout

    def restore(self, x: Floats, y_equal: Floats, y_rows: Floats, y_box: Floats) -> tuple[Floats, Floats]:
        """The QP's own x and y, as new arrays, from a point with Px + q + A'y_equal + G'y_rows + y_box = 0."""
        qp, layout = self._qp, self._layout
        x = np.where(self.fixed, self._box.lower, x)
        y = np.zeros(qp.l.size)
        y[layout.equalities], y[layout.inequalities] = y_equal, y_rows
        if np.count_nonzero(self.fixed):
            y_box = np.where(self.fixed, -(times(qp.P, x) + qp.q + transposed_times(qp.A, y)), y_box)
        layout.bounds.spread(self._box, y_box, y)
        return x, y


class Splitter:
    """Splits one QP after another, and works out the structure only when the sparsity pattern changes.

    Rows with one entry become the box, and rows with none are left out. Bounds that cross fix their variable at the
    lower one: `CheckedSolver` has reported a real conflict before a backend is asked. A row that has once been an
    inequality stays in G, also when its limits meet, so the structure settles.
    """

    def __init__(self) -> None:
        self._layout: _Layout | None = None

    def split(self, qp: QP) -> SplitQP:
        """The parts of this QP."""
        layout = self._layout_for(qp)
        same_structure, self._layout = layout is self._layout, layout
        box = layout.bounds.box(qp)
        P, q, values, l, u, lower, upper = qp.P, qp.q, qp.A.data, qp.l, qp.u, box.lower, box.upper
        fixed = upper - lower <= _NARROWEST
        if np.count_nonzero(fixed):
            pinned, free = np.where(fixed, lower, 0.0), ~fixed
            taken = times(qp.A, pinned)
            q, l, u = (q + times(P, pinned)) * free, l - taken, u - taken
            P = with_values(P, P.data * (free[P.indices] & free[entry_columns(P)]))
            values = values * free[layout.bounds.entry_columns]
            lower, upper = np.where(fixed, -1.0, lower), np.where(fixed, 1.0, upper)
        A, G = with_values(layout.A, values[layout.A_entries]), with_values(layout.G, values[layout.G_entries])
        b, h_lower, h_upper = u[layout.equalities], l[layout.inequalities], u[layout.inequalities]
        unlimited = h_upper - h_lower >= _WIDEST
        if np.count_nonzero(unlimited):
            unlimited &= (h_lower <= -_WIDEST) & (h_upper >= _WIDEST)
            G.data[unlimited[G.indices]], h_lower[unlimited], h_upper[unlimited] = 0.0, -1.0, 1.0
        return SplitQP(P, q, A, b, G, h_lower, h_upper, lower, upper, fixed, same_structure, qp, box, layout)

    def _layout_for(self, qp: QP) -> _Layout:
        last, is_equality = self._layout, qp.l == qp.u
        if last is None or not (same_pattern(qp.A, last.bounds.A) and same_pattern(qp.P, last.P)):
            bounds = BoundRows(qp.A)
            return _Layout(qp, bounds, is_equality & bounds.general)
        if np.count_nonzero(is_equality[last.equalities]) == last.equalities.size:
            return last
        return _Layout(qp, last.bounds, is_equality & last.is_equality)
