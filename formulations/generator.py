"""`[[generator]]`: thermal units with convex costs, ramps and a given commitment.

online·p_min ≤ p ≤ online·p_max                          MW
−ramp_down·Δ ≤ p − p_before ≤ ramp_up·Δ                  between two online steps
"""

import math

import attrs
import numpy as np
from numpy.typing import NDArray

from dispatchqp.core import (
    Audit,
    Context,
    Firmness,
    Fleet,
    Floats,
    Formulation,
    InputError,
    Limit,
    Model,
    Series,
    hookimpl,
    keys,
)
from dispatchqp.formulations.fuel import Cost, as_curve, fuel_cost, fuel_rate, require_curves_cover_limits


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
    online: Series = keys.series("", 1.0, minimum=0, maximum=1, doc="Commitment, 0 or 1")
    reserve_max: float | None = keys.number("MW", None, minimum=0, doc="Most reserve; else ramp_up·Δ")
    reserve_cost: Series = keys.series("money/MWh", 0.0, doc="Cost of holding reserve")

    def __attrs_post_init__(self) -> None:
        if self.cost is not None and self.cost_curve is not None:
            raise InputError("is given beside `cost`; keep one of the two", "cost_curve")


def _has_uncertain_commitment(units: tuple[Generator, ...]) -> NDArray[np.bool_]:
    return np.array([getattr(unit.online, "uncertain", False) for unit in units])


def validate(units: Fleet[Generator], context: Context) -> None:
    units.refuse("online", (units.online != 0) & (units.online != 1), "must be 0 or 1")
    advice = "it is marked uncertain; a commitment is decided, and cannot be forecast"
    units.refuse("online", units.derived(_has_uncertain_commitment), advice)
    crossed = (units.p_min > units.p_max) & (units.online == 1)
    units.refuse("p_min", crossed, "must be at most p_max, which is {}; for an outage, set online = 0", units.p_max)
    require_curves_cover_limits(units)


def build(units: Fleet[Generator], model: Model) -> None:
    floor = units.p_min * units.online
    output = model.variable("output", units, Limit("p_min", floor, most=floor), units.p_max * units.online)
    model.inject(units.bus, output)
    model.cost(model.share("fuel_cost", fuel_cost(model, units, output, "output")))

    # A measured output of zero shows that a unit was off, unless it was allowed to idle there.
    had_floor = model.previous(units.p_min, units.p_min[0], name="p_min", assets=units) > 0
    found_off = model.first & had_floor & (model.initial("output", units, units.initial) == 0)
    committed = model.previous(units.online, 1, name="online", assets=units)
    if (committed[0] * (1 - committed[0])).any():
        raise InputError("must be 0 or 1 for each unit", "measured.online")
    was_online = (committed == 1) & ~found_off
    free = np.where(was_online & (units.online == 1), 0.0, math.inf)
    change = output - model.previous(output, units.initial)
    model.require(
        "ramp",
        change.between(-model.hours * units.ramp_down - free, model.hours * units.ramp_up + free),
        where=np.isfinite(np.minimum(units.ramp_up, units.ramp_down)),
        firmness=Firmness.PHYSICAL,
        sides=("ramp_down", "ramp_up"),
    )


def emission_rate(units: Fleet[Generator], output: Floats) -> Floats:
    """E(p) of each online unit, in plain NumPy."""
    emission = units.emission
    rate: Floats = units.online * (emission.constant + output * (emission.linear + output * emission.quadratic))
    return rate


def check(units: Fleet[Generator], audit: Audit) -> None:
    output, online = audit["output"], units.online == 1
    audit.at_least("p_min", units, output, np.where(online, units.p_min, 0))
    audit.at_most("p_max", units, output, np.where(online, units.p_max, 0))
    before = audit.previous("output", units, output, units.initial)
    found_off = audit.first & (before == 0) & (audit.initial("p_min", units, units.p_min[0]) > 0)
    was_off = found_off | (audit.previous("online", units, online, 1) == 0)
    rise = np.where(online & ~was_off, output - before, 0)
    audit.at_most("ramp_up", units, rise, units.ramp_up * audit.hours)
    audit.at_most("ramp_down", units, -rise, units.ramp_down * audit.hours)
    audit.inject(units.bus, output)
    audit.cost(fuel_rate(units, output), total="fuel_cost")
    audit.total("generation", output)
    if units.emission.given:
        audit.total("emissions", emission_rate(units, output))


@hookimpl
def dispatchqp_formulations() -> list[Formulation]:
    return [Formulation("generator", Generator, build, check, validate, many=True)]
