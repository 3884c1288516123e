"""The keys of `[[generator]]`, and the arithmetic that other formulations reach through its fleet."""

import math
from typing import Any

import attrs
import numpy as np

from dispatchqp.core import (
    Audit,
    Context,
    Fleet,
    InputError,
    Mask,
    Model,
    Series,
    keys,
)
from dispatchqp.formulations.generator.fuel import Cost, as_curve, fuel_cost, fuel_rate, require_curves_cover_limits


@attrs.frozen(kw_only=True)
class Emission:
    """E(p) = constant + linear·p + quadratic·p², in any unit of mass per hour."""

    constant: float = keys.number("mass/h", 0.0, doc="Emitted whenever the unit is online")
    linear: float = keys.number("mass/MWh", 0.0, doc="Coefficient of p")
    quadratic: float = keys.number("mass/MW²h", 0.0, minimum=0, doc="Coefficient of p²")


@attrs.frozen(kw_only=True)
class Generator:
    """One unit."""

    name: str = keys.text(doc="Its own name")
    bus: str = keys.bus()
    group: str | None = keys.group()
    p_min: Series = keys.series("MW", 0.0, doc="Least output while online")
    p_max: Series = keys.series("MW", doc="Most output")
    cost: Cost | None = keys.table(Cost, optional=True, doc="Quadratic fuel cost")
    cost_curve: tuple[tuple[float, float], ...] | None = keys.custom(
        as_curve, None, unit="MW, money/h", doc="Convex piecewise-linear fuel cost, in place of `cost`"
    )
    emission: Emission | None = keys.table(Emission, optional=True, doc="Quadratic emission rate")
    ramp_up: float | None = keys.number("MW/h", None, minimum=0, absent=math.inf, doc="Fastest rise; else unlimited")
    ramp_down: float | None = keys.number("MW/h", None, minimum=0, absent=math.inf, doc="Fastest fall; else unlimited")
    initial: float | None = keys.number("MW", None, doc="Measured output before the first step; else free")
    online: Series = keys.series("", 1.0, minimum=0, maximum=1, doc="0 or 1. With `commitment`, 0 is an outage")
    reserve_max: float | None = keys.number("MW", None, minimum=0, doc="Most reserve; else ramp_up·Δ")
    reserve_cost: Series = keys.series("money/MWh", 0.0, doc="Cost of holding reserve")
    energy_max: float | None = keys.number("MWh", None, minimum=0, absent=math.inf, doc="Most output per period")
    commitment: Any = keys.extension(doc="Lets it decide when it is online: see [Unit commitment](commitment.md)")

    def __attrs_post_init__(self) -> None:
        if self.cost is not None and self.cost_curve is not None:
            raise InputError("is given beside `cost`; keep one of the two", "cost_curve")

    @keys.fleet_method
    def decides(units: Any) -> Mask:
        """Which units decide for themselves when they are online."""
        decides: Mask = units.derived(_has_commitment)
        return decides

    @keys.fleet_method
    def status(units: Any, context: Model | Audit) -> Any:
        """`online` as it is given, or as it is decided."""
        return context["online"] if units.derived(any_commitment) else units.online

    @keys.fleet_method
    def holds(units: Any, context: Model | Audit, pool: str) -> Mask:
        """Which units have anything in a pool."""
        names = {name for entry in context.pool(pool).entries if entry.section == "generator" for name in entry.assets}
        return np.array([name in names for name in units.names])

    @keys.fleet_method
    def emission_rate(units: Any, power: Any, online: Any) -> Any:
        """E(power), of an array or of an expression."""
        emission = units.emission
        return emission.linear * power + emission.quadratic * power**2 + emission.constant * online

    fuel_cost = keys.fleet_method(fuel_cost)
    fuel_rate = keys.fleet_method(fuel_rate)


def _has_commitment(units: tuple[Generator, ...]) -> Mask:
    return np.array([unit.commitment is not None for unit in units])


def any_commitment(units: tuple[Generator, ...]) -> bool:
    return any(unit.commitment is not None for unit in units)


def any_energy_max(units: tuple[Generator, ...]) -> bool:
    return any(unit.energy_max is not None for unit in units)


def _has_uncertain_commitment(units: tuple[Generator, ...]) -> Mask:
    return np.array([getattr(unit.online, "uncertain", False) for unit in units])


def validate(units: Fleet[Generator], context: Context) -> None:
    units.refuse("online", (units.online != 0) & (units.online != 1), "must be 0 or 1")
    advice = "it is marked uncertain; a commitment is decided, and cannot be forecast"
    units.refuse("online", units.derived(_has_uncertain_commitment), advice)
    crossed = (units.p_min > units.p_max) & (units.online == 1)
    units.refuse("p_min", crossed, "must be at most p_max, which is {}; for an outage, set online = 0", units.p_max)
    require_curves_cover_limits(units, context.units.power)
