"""Checks of a solver's claims against the QP itself. They keep no state, and trust nothing but arithmetic."""

from typing import NamedTuple

import numpy as np

from dispatchqp.core.arrays import Floats, Sparse
from dispatchqp.core.ir.bounds import BoundRows
from dispatchqp.core.ir.matrices import times, transposed, transposed_times
from dispatchqp.core.ir.qp import QP, with_values

PRIMAL_ABSOLUTE = 5e-7
PRIMAL_RELATIVE = 1e-11
DUAL_ABSOLUTE = 1e-6
DUAL_RELATIVE = 1e-7
GAP_ABSOLUTE = 1e-7
GAP_RELATIVE = 2e-8
REACH = 1e3
"""A certificate of infeasibility must hold for unbounded variables of up to this many times the largest limit."""


class Residuals(NamedTuple):
    """How far a point is from optimal. Each figure is a multiple of its tolerance, so up to 1 passes.

    One that passes may be overstated, since it is first held against the least tolerance that any row can have.
    """

    primal: float
    dual: float
    gap: float
    objective: float
    """The objective at the point, with the constant."""
    y: Floats
    """The multipliers that were measured: the `admissible` ones."""

    @property
    def optimal(self) -> bool:
        """Whether the conditions of optimality hold. NaN fails."""
        return self.primal <= 1 and self.dual <= 1 and self.gap <= 1

    def __str__(self) -> str:
        figures = {"row violation": self.primal, "dual residual": self.dual, "duality gap": self.gap}
        failed = [f"{name} is {ratio:.2g} times the tolerance" for name, ratio in figures.items() if not ratio <= 1]
        return "its " + " and its ".join(failed) if failed else "it is optimal"


def cost_size(qp: QP) -> float:
    """The largest coefficient of the objective, or 1 if all are zero."""
    return max(_largest(np.abs(qp.q)), _largest(qp.P.data)) or 1.0


def _largest(values: Floats) -> float:
    """At least 0, and NaN if any is. `argmax` takes a third of the time of `max` on a small array."""
    return max(values.item(values.argmax()), 0.0) if values.size else 0.0


def row_tolerances(qp: QP, x: Floats) -> Floats:
    """By how much each row may be violated at x. A row of tiny coefficients gets a tolerance to match."""
    return _row_tolerances(qp.A, np.abs(qp.A.data), np.abs(x))


def _row_tolerances(A: Sparse, magnitudes: Floats, sizes: Floats) -> Floats:
    norms = np.bincount(A.indices, magnitudes, A.shape[0])
    absolute = PRIMAL_ABSOLUTE * np.where(norms > 0, np.minimum(norms, 1.0), 1.0)
    tolerances: Floats = absolute + PRIMAL_RELATIVE * times(A, sizes, magnitudes)
    return tolerances


def is_feasible(qp: QP, x: Floats) -> bool:
    """Whether x satisfies every row."""
    if not np.isfinite(x).all():
        return False
    rows = qp.A @ x
    return bool((np.maximum(qp.l - rows, rows - qp.u) <= row_tolerances(qp, x)).all())


def admissible(qp: QP, y: Floats) -> Floats:
    """The multipliers, with zero for each one that presses against an infinite limit."""
    return np.where((y > 0) & (qp.u == np.inf) | (y < 0) & (qp.l == -np.inf), 0.0, y)


def residuals(qp: QP, x: Floats, y: Floats) -> Residuals:
    """Measure x and y against the optimality conditions of a convex QP.

    A multiplier of the wrong sign shows in the gap if the limit on that side is finite, else in the dual residual.
    """
    with np.errstate(all="ignore"):
        A, magnitudes, sizes = qp.A, np.abs(qp.A.data), np.abs(x)
        rows, curvature = times(A, x), times(qp.P, x)
        violations = np.maximum(qp.l - rows, rows - qp.u)
        smallest = min(magnitudes.item(magnitudes.argmin()), 1.0) if magnitudes.size else 0.0
        primal = _largest(violations) / (PRIMAL_ABSOLUTE * smallest) if smallest else np.inf
        if not primal <= 1:
            primal = _largest(violations / _row_tolerances(A, magnitudes, sizes))

        pressed = np.where(y > 0, qp.u, qp.l)
        absent = np.isinf(pressed)
        if np.count_nonzero(absent):
            y, pressed[absent] = np.where(absent & (np.abs(y) > 0), 0.0, y), 0.0
        unit, pull = min(cost_size(qp), 1.0), np.abs(y)
        gradient = curvature + qp.q + transposed_times(A, y)
        costs = np.abs(curvature) + np.abs(qp.q)
        if not (dual := _largest(np.abs(gradient)) / (DUAL_ABSOLUTE * unit)) <= 1:
            terms = costs + transposed_times(A, pull, magnitudes)
            dual = _largest(np.abs(gradient) / (DUAL_ABSOLUTE * unit + DUAL_RELATIVE * terms))

        gap = pull @ np.abs(pressed - rows) + abs(gradient @ x)
        gap /= GAP_ABSOLUTE * unit + GAP_RELATIVE * (costs @ sizes)
        return Residuals(primal, dual, float(gap), float(x @ (0.5 * curvature + qp.q)) + qp.constant, y)


def is_optimal(qp: QP, x: Floats, y: Floats) -> bool:
    """Whether x and y pass the checks that every backend's answer must."""
    return residuals(qp, x, y).optimal


def proves_infeasible(qp: QP, y: Floats, bounds: BoundRows | None = None) -> bool:
    """Whether the rows, weighted by y, ask for more than any point within the bounds can give (Farkas's lemma).

    The multipliers of the bounds are worked out here, so a rough certificate will often do.
    """
    bounds = bounds or BoundRows(qp.A)
    y = admissible(qp, np.where(bounds.general, y, 0.0))
    size = np.abs(y).max(initial=0.0)
    if not 0 < size < np.inf:
        return False
    y = y / size
    box, slope = bounds.box(qp), transposed(qp.A) @ y
    corner = np.where(slope > 0, box.lower, box.upper)
    limits = np.abs(np.concatenate([qp.l, qp.u]))
    reach = REACH * limits[np.isfinite(limits)].max(initial=1.0)
    unbounded = np.isinf(corner)
    # On an unbounded variable the slope must be no more than what is left of terms that cancel.
    magnitudes = transposed(with_values(qp.A, np.abs(qp.A.data)))
    terms, norms = magnitudes @ np.abs(y), magnitudes @ bounds.general.astype(float)
    if (np.abs(slope) > 1e-6 * norms)[unbounded].any():
        return False
    # Large coefficients keep a variable small: an angle is not measured in megawatts.
    corner = np.where(unbounded, np.sign(corner) * reach / np.clip(norms, 1e-6, REACH), corner)
    pressed = np.where(y > 0, qp.u, np.where(y < 0, qp.l, 0.0))
    rounding = 1e-13 * (terms @ np.abs(np.where(unbounded, 0.0, corner)) + np.abs(y) @ np.abs(pressed))
    return bool(slope @ corner - y @ pressed > PRIMAL_ABSOLUTE / 2 + rounding)


def is_descent_ray(qp: QP, direction: Floats) -> bool:
    """Whether the objective falls for ever along a direction that no row stops. A feasible QP is then unbounded."""
    size = np.abs(direction).max(initial=0.0)
    if not 0 < size < np.inf:
        return False
    direction, ones = direction / size, np.ones(direction.size)
    rows, slack = qp.A @ direction, 1e-9 * (abs(qp.A) @ ones)
    stopped = (np.isfinite(qp.u) & (rows > slack)) | (np.isfinite(qp.l) & (rows < -slack))
    curved = np.abs(qp.P @ direction) > 1e-9 * (abs(qp.P) @ ones)
    descent = -qp.q @ direction > 1e-6 * (np.abs(qp.q) @ np.abs(direction)) + 1e-8 * np.abs(qp.q).max()
    return bool(descent and not stopped.any() and not curved.any())
