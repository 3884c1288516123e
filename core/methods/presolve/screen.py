"""A QP with the variables that stay at a bound fixed there, and the rows that stay slack left out."""

import numpy as np

from dispatchqp.core.arrays import Floats, Indices, Mask
from dispatchqp.core.ir.matrices import submatrix, times, transposed_times
from dispatchqp.core.ir.qp import QP
from dispatchqp.core.methods.presolve.layout import Rows, Timeline
from dispatchqp.core.methods.presolve.prediction import NOISE, Prediction
from dispatchqp.core.solving.backend import Start

ROUNDING = 1e-9
"""What a limit or a multiplier may be off by, relative to its size, before the screen is corrected."""
NEAR_MISS = 0.3
"""After a correction, the share of its margin that a variable must still have to stay fixed."""


class Screen:
    """Which variables are fixed and which rows are left out. Corrections only ever give both back."""

    def __init__(self, qp: QP, rows: Rows, timeline: Timeline | None, prediction: Prediction) -> None:
        self._qp, self._rows, self._timeline = qp, rows, timeline
        self._l, self._u = qp.l[: rows.count], qp.u[: rows.count]
        self._lower, self._upper = qp.l[rows.count :], qp.u[rows.count :]
        self._movable, self._equal = self._lower < self._upper, self._l == self._u
        self._side, self._bound = prediction.side, prediction.bound
        self._margin, self._scale, self._misfit = prediction.margin, prediction.scale, prediction.misfit
        self._free = self._movable & ~prediction.settled
        self._slack = prediction.slack
        self.x, self._y, self._z = prediction.x, prediction.y, prediction.z
        self._activity, self._travel = prediction.activity, prediction.travel
        self._tight = self._equal | prediction.binding
        self._open = rows.holding(self._free)
        """The rows that hold a free variable."""
        self._release(self._broken(times(rows.A, np.where(self._free, self.x, self._bound))) & ~self._open)
        self._keep_multipliers_unique(prediction.side == 0)

    @property
    def share(self) -> float:
        """The share of the variables that is left to solve for."""
        return int(np.count_nonzero(self._free)) / self._free.size

    @property
    def y(self) -> Floats:
        """The multipliers of the full QP at `x`."""
        return np.concatenate([self._y, self._z])

    def reduced(self) -> tuple[QP, Start]:
        """What is left of the QP, and of the best point so far."""
        qp, free = self._qp, self._free
        self._fixed = np.where(free, 0.0, self._bound)
        self._kept = kept = self._open & ~self._slack
        self._kept_rows, self._free_columns = rows, columns = kept.nonzero()[0], free.nonzero()[0]
        l, u = self._near_limits(np.concatenate([rows, self._rows.count + columns]))
        taken = times(self._rows.A, self._fixed)[rows]
        l[: rows.size] -= taken
        u[: rows.size] -= taken
        pull = self._rows.curvature(self._fixed)
        constant = float(self._fixed @ (0.5 * pull + qp.q)) + qp.constant
        P, A = self._rows.hessian_of(free, columns), submatrix(qp.A, np.concatenate([kept, free]), columns)
        start = Start(self.x[columns], np.concatenate([self._y[rows], self._z[columns]]))
        return QP(P, qp.q[columns] + pull[columns], A, l, u, constant), start

    def holds_at(self, x: Floats, y: Floats) -> bool:
        """Extend the reduced QP's solution to the full QP. If it is not optimal there, give back what was wrong."""
        rows, free, kept = self._rows, self._free, self._kept_rows.size
        self.x, self._y = self._fixed.copy(), np.zeros(rows.count)
        self.x[self._free_columns], self._y[self._kept_rows] = x, y[:kept]
        self._z = -(rows.curvature(self.x) + self._qp.q + transposed_times(rows.A, self._y))
        value = times(rows.A, self.x)
        self._price_closed_rows(value)
        self._z[self._free_columns] = y[kept:]
        pressure = np.where(self._movable & ~free, self._side * self._z, np.inf)
        wrong, broken = pressure < -ROUNDING * self._scale, self._broken(value) & ~self._kept
        if has_overshot := self._passes_a_far_limit(value):
            self._travel = np.full(self._travel.size, np.inf)
        if not (has_overshot or wrong.any() or broken.any()):
            self._z[pressure < 0] = 0
            return True
        if self._timeline:
            wrong = self._timeline.columns.widened(self._timeline.columns.widened(wrong))
            broken = self._timeline.rows.widened(broken) & ~self._equal | broken
        freed = self._movable & ~free & (wrong | (pressure < NEAR_MISS * self._margin))
        self._set_free(freed)
        self._slack = self._slack & ~rows.holding(rows.appearances(broken & ~self._equal) > 0)
        self._release(broken)
        self._tight = self._tight | (abs(self._y) > NOISE * self._scale.mean())
        self._keep_multipliers_unique(free & (abs(self._z) <= NOISE * self._scale))
        return False

    def loosens(self) -> bool:
        """After an infeasible reduced QP, free all variables where the guess fitted worst. False if there are none."""
        freed = self._movable & ~self._free & (self._misfit >= np.max(self._misfit) / 2)
        self._set_free(freed)
        self._keep_multipliers_unique(self._side == 0)
        return bool(freed.any())

    def _near_limits(self, posed: Indices) -> tuple[Floats, Floats]:
        """The limits of these rows, without the farther of two if it is out of reach. Each is work for a solver."""
        l, u = self._qp.l[posed], self._qp.u[posed]
        guessed = np.minimum(np.maximum(self._activity[posed], l), u)
        far = np.maximum((u - l) / 2, self._travel[posed])
        is_low, is_high = guessed - l > far, u - guessed > far
        self._far = posed[is_low], posed[is_high]
        return np.where(is_low, -np.inf, l), np.where(is_high, np.inf, u)

    def _passes_a_far_limit(self, value: Floats) -> bool:
        activity, (low, high) = np.concatenate([value, self.x]), self._far
        return bool((activity[low] < self._qp.l[low]).any() or (activity[high] > self._qp.u[high]).any())

    def _broken(self, value: Floats) -> Mask:
        broken: Mask = np.maximum(self._l - value, value - self._u) > ROUNDING * (1 + abs(value))
        return broken

    def _set_free(self, columns: Mask) -> None:
        if (freed := columns & self._movable & ~self._free).any():
            touched = self._rows.holding(freed)
            self._free, self._open, self._slack = self._free | freed, self._open | touched, self._slack & ~touched

    def _release(self, rows: Mask) -> None:
        if rows.any():
            self._slack = self._slack & ~rows
            self._set_free(self._rows.appearances(rows) > 0)

    def _keep_multipliers_unique(self, inside: Mask) -> None:
        """Free enough variables for the reduced QP to tell every multiplier that the proof needs.

        A variable inside its bounds, the first ramp included, pins the multiplier of a binding row. A row without one
        stays whole, or is closed: all of its variables are fixed, and none of them lies in another closed row.
        """
        rows = self._rows
        unpinned = self._tight & ~rows.holding(inside & self._movable & ~rows.bounded_by(self._tight))
        if np.count_nonzero(unpinned & ~self._open) > 1:
            self._set_free(rows.appearances(unpinned & ~self._open) > 1)
        self._release(whole := unpinned & self._open)
        self._release(unpinned & self._open & ~whole)
        self._closed = unpinned & ~self._open

    def _price_closed_rows(self, activity: Floats) -> None:
        """Give each closed row the middle of the multipliers that keep all of its variables at their bounds."""
        rows, closed = self._rows, self._closed.nonzero()[0]
        if not closed.size:
            return
        entries = self._closed[rows.row_of].nonzero()[0]
        row, column = closed.searchsorted(rows.row_of[entries]), rows.column_of[entries]
        coefficient = rows.A.data[entries]
        counts = self._movable[column] & (coefficient != 0)
        is_ceiling = self._side[column] * coefficient > 0
        reach = ROUNDING * (1 + abs(value := activity[closed]))
        at_lower, at_upper = value <= self._l[closed] + reach, value >= self._u[closed] - reach
        floor, ceiling = np.where(at_lower, -np.inf, 0), np.where(at_upper, np.inf, 0)
        for tighten, limits, acts in (
            (np.minimum, ceiling, counts & is_ceiling),
            (np.maximum, floor, counts & ~is_ceiling),
        ):
            tighten.at(limits, row[acts], self._z[column[acts]] / coefficient[acts])
        floor = np.where(np.isfinite(floor), floor, np.minimum(ceiling, 0))
        ceiling = np.where(np.isfinite(ceiling), ceiling, np.maximum(floor, 0))
        price = (floor + ceiling) / 2
        price[~np.where(price > 0, at_upper, at_lower)] = 0
        self._y[closed] += price
        np.subtract.at(self._z, column, coefficient * price[row])
