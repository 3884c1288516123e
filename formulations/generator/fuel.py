"""The fuel cost C(p) of generators, quadratic or piecewise linear."""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import attrs
import numpy as np

from dispatchqp.core import Expression, Firmness, Fleet, Floats, Indices, Mask, Model, Series, keys

_ROUNDED_SLOPE = 1e-3
"""Published curves are rounded, which can bend a straight stretch the wrong way by this share of its slope."""


@attrs.frozen(kw_only=True)
class Cost:
    """C(p) = constant + linear·p + quadratic·p², per hour."""

    constant: float = keys.number("money/h", 0.0, doc="Paid whenever the unit is online")
    linear: Series = keys.series("money/MWh", 0.0, absent=0.0, doc="Coefficient of p")
    quadratic: float = keys.number("money/MW²h", 0.0, minimum=0, doc="Coefficient of p²")


def as_curve(value: Any) -> tuple[tuple[float, float], ...]:
    """The points of a convex curve."""
    try:
        points = np.array(value, dtype=float)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.ndim != 2 or points.shape[1] != 2 or len(points) < 2 or not (np.abs(points) < 1e15).all():
        raise ValueError("must be two or more points of finite numbers, [[output, cost per hour], ...]")
    width, rise = np.diff(points, axis=0).T
    if (width <= 0).any():
        raise ValueError("its outputs must rise from point to point")
    slope = rise / width
    falls = np.flatnonzero(np.diff(slope) < -_ROUNDED_SLOPE * np.abs(slope[1:]) - 1e-9)
    if falls.size:
        at = falls[0]
        raise ValueError(
            f"it must be convex, and is concave: the slope falls from {slope[at]:.6g} to {slope[at + 1]:.6g} "
            f"at an output of {points[at + 1, 0]:g}"
        )
    return tuple((mw, cost) for mw, cost in points.tolist())


class _Segments(NamedTuple):
    """The straight stretches of all curves, in one list."""

    names: tuple[str, ...]
    unit: Indices
    start: Floats
    width: Floats
    slope: Floats
    is_first: Mask
    is_last: Mask
    has_curve: Mask
    first_point: Floats
    """Per unit, (MW, cost)."""
    last_mw: Floats


def _segments(units: tuple[Any, ...]) -> _Segments:
    names, rows = [], []
    for position, unit in enumerate(units):
        points = _lower_hull(unit.cost_curve or ())
        for number, ((mw, cost), (next_mw, next_cost)) in enumerate(pairwise(points), 1):
            names.append(f"{unit.name}/{number}")
            slope = (next_cost - cost) / (next_mw - mw)
            rows.append((position, mw, next_mw - mw, slope, number == 1, number == len(points) - 1))
    owner, start, width, slopes, is_first, is_last = np.array(rows, dtype=float).reshape(-1, 6).T
    return _Segments(
        *(tuple(names), owner.astype(np.intp), start, width, slopes, is_first == 1, is_last == 1),
        has_curve=np.array([unit.cost_curve is not None for unit in units]),
        first_point=np.array([unit.cost_curve[0] if unit.cost_curve else (0.0, 0.0) for unit in units]).T,
        last_mw=np.array([unit.cost_curve[-1][0] if unit.cost_curve else math.inf for unit in units]),
    )


def _lower_hull(points: tuple[tuple[float, float], ...]) -> list[tuple[float, float]]:
    """The curve without the points that rounding put on or above the line between their neighbours."""
    hull: list[tuple[float, float]] = []
    for mw, cost in points:
        while len(hull) > 1:
            (left_mw, left_cost), (middle_mw, middle_cost) = hull[-2:]
            if (middle_cost - left_cost) * (mw - left_mw) < (cost - left_cost) * (middle_mw - left_mw):
                break
            hull.pop()
        hull.append((mw, cost))
    return hull


def require_curves_cover_limits(units: Fleet[Any], power: str) -> None:
    """A curve is not extrapolated in silence."""
    curves = units.derived(_segments)
    if not curves.names:
        return
    applies, first_mw = curves.has_curve & (units.online == 1), curves.first_point[0]
    too_high, too_low = units.p_max > curves.last_mw + 1e-9, units.p_min < first_mw - 1e-9
    units.refuse("p_max", applies & too_high, f"cost_curve ends at {{}} {power}", curves.last_mw)
    units.refuse("p_min", applies & too_low, f"cost_curve starts at {{}} {power}", first_mw)


def fuel_cost(units: Any, model: Model, power: Expression, name: str) -> Expression:
    """C(power) per unit. A curve gets a hidden variable per segment, and the cheaper ones fill first."""
    if "commitment.output" in model:
        return _committed_polynomial(units, model, power, name) + _committed_curve(units, model, power, name)
    cost, curves = units.cost, units.derived(_segments)
    rate: Expression = cost.linear * power + cost.quadratic * power**2 + cost.constant * units.online
    if not curves.names:
        return rate
    # The first segment runs on down to no output, for a unit that is climbing back to its p_min.
    lower = -np.maximum(curves.start, 0) * curves.is_first
    filled = model.variable(f"{name}_segment", curves.names, lower, curves.width, hidden=True)
    first_mw, first_cost = curves.first_point[:, None, :] * units.online
    model.require(
        f"{name}_curve",
        power - filled.sum_by(curves.unit, units.names) == first_mw,
        units,
        where=curves.has_curve,
        firmness=Firmness.DEFINITION,
    )
    curved: Expression = (filled * curves.slope).sum_by(curves.unit, units.names) + first_cost
    return rate + curved


def _committed_polynomial(units: Any, model: Model, power: Expression, name: str) -> Expression:
    """p² = (p − m·online)² + 2m·p − m²·online for any m, and the right side charges a fraction of a unit more.

    With m the output of least average cost, it charges what a whole unit costs per MWh: the approximated perspective
    of Frangioni, Furini and Gentile (2016).
    """
    cost, online = units.cost, model["online"]
    rate: Expression = cost.linear * power + cost.constant * online
    if not (is_curved := cost.quadratic > 0).any():
        return rate
    ratio = np.divide(np.maximum(cost.constant, 0), cost.quadratic, out=np.zeros(len(units)), where=is_curved)
    best = np.clip(np.sqrt(ratio), units.p_min, units.p_max) * units.decides()
    lowest, highest = np.minimum(units.p_min, 0) - np.maximum(best, 0), np.maximum(units.p_max, 0) - np.minimum(best, 0)
    apart = model.variable(f"{name}.deviation", units, lowest, highest, where=is_curved, hidden=True)
    model.require(f"{name}.deviation", power - best * online == apart, where=is_curved, firmness=Firmness.DEFINITION)
    curved: Expression = rate + cost.quadratic * (apart**2 + 2 * best * power - best**2 * online)
    return curved


def _committed_curve(units: Any, model: Model, power: Expression, name: str) -> Expression | float:
    """The first segment's line, and at each knee a surcharge on the output beyond it.

    The knees scale with `online`, and fall at a start or a stop, as in Knueven, Ostrowski and Watson (2020).
    """
    curves, online = units.derived(_segments), model["online"]
    if not curves.names:
        return 0.0
    first_slope = np.bincount(curves.unit, curves.slope * curves.is_first, len(units))
    first_mw, first_cost = curves.first_point
    rate: Expression = first_slope * power + (first_cost - first_slope * first_mw) * online
    if not (knees := np.flatnonzero(~curves.is_first)).size:
        return rate
    names, unit = [curves.names[knee] for knee in knees], curves.unit[knees]
    most = np.maximum(curves.last_mw[unit] - curves.start[knees], 0)
    beyond = model.variable(f"{name}.beyond", names, 0, most, hidden=True)
    model.section("commitment").cap(model, f"{name}.knee", -beyond + power[:, unit], curves.start[knees], unit)
    with_knees: Expression = rate + (beyond * (curves.slope[knees] - curves.slope[knees - 1])).sum_by(unit, units.names)
    return with_knees


def fuel_rate(units: Any, output: Floats, online: Floats) -> Floats:
    """C(output) of each online unit, in plain NumPy."""
    cost, curves = units.cost, units.derived(_segments)
    rate: Floats = cost.constant + output * (cost.linear + output * cost.quadratic)
    if curves.names:
        along = output[:, curves.unit] - curves.start
        along = np.clip(
            along, np.where(curves.is_first, -math.inf, 0), np.where(curves.is_last, math.inf, curves.width)
        )
        rate[:, curves.has_curve] += np.add.reduceat(curves.slope * along, np.flatnonzero(curves.is_first), axis=1)
        rate += curves.first_point[1]
    rate *= online
    return rate
