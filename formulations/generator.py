"""`[[generator]]`: thermal units with convex costs and ramps.

online·p_min ≤ p − D;   p + U ≤ online·p_max             MW, with U and D the upward and downward reserve held
−ramp_down·Δ ≤ p − p_before ≤ ramp_up·Δ                  between two online steps
Σ Δ·p ≤ energy_max                                       over each period

Where any unit has a `commitment` table, that formulation decides `online`, and writes the first two lines.
"""

import math
from typing import Any

import attrs
import numpy as np

from dispatchqp.core import (
    Audit,
    Context,
    Expression,
    Firmness,
    Fleet,
    Floats,
    Formulation,
    InputError,
    Limit,
    Mask,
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
        return context["online"] if units.derived(_any_commitment) else units.online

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


def _any_commitment(units: tuple[Generator, ...]) -> bool:
    return any(unit.commitment is not None for unit in units)


def _any_energy_max(units: tuple[Generator, ...]) -> bool:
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


def build(units: Fleet[Generator], model: Model) -> None:
    floor, ceiling = units.p_min * units.online, units.p_max * units.online
    if is_committed := units.derived(_any_commitment):
        model.variable("output", units, np.minimum(floor, 0), np.maximum(ceiling, 0))
        output = model["commitment.output"]
    else:
        output = model.variable("output", units, Limit("p_min", floor, most=floor), ceiling)
    model.inject(units.bus, model["output"])
    model.cost(model.share("fuel_cost", fuel_cost(units, model, output, "output")))
    if units.emission.given:
        emitted = model.share("generator.emissions", units.emission_rate(output, units.status(model)))
        model.pool("emissions").add(units, emitted)
    if units.derived(_any_energy_max):
        model.limit_per_period("generation_limit", output, units.energy_max)
    if not is_committed:
        _limit_ramps(units, model, output)
        model.at_end(lambda: _limit_room(units, model, output))


def _limit_room(units: Fleet[Generator], model: Model, output: Expression) -> None:
    if (upward := model.pool("upward")) and (holds := units.holds(model, "upward")).any():
        fits = output + upward.of(units) <= units.p_max * units.online
        model.require("headroom", fits, where=holds, firmness=Firmness.DEFINITION)
    if (downward := model.pool("downward")) and (holds := units.holds(model, "downward")).any():
        fits = output - downward.of(units) >= units.p_min * units.online
        model.require("footroom", fits, where=holds, firmness=Firmness.LIMIT)


def _limit_ramps(units: Fleet[Generator], model: Model, output: Expression) -> None:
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
        lazy=True,
    )

    def leave_room_for_reserve() -> None:
        if ramping := model.pool("ramping"):
            fits = change + ramping.of(units) <= model.hours * units.ramp_up + free
            limited = np.isfinite(units.ramp_up)
            model.require("reserve_ramp", fits, where=limited, firmness=Firmness.PHYSICAL, lazy=True)

    model.at_end(leave_room_for_reserve)


def check(units: Fleet[Generator], audit: Audit) -> None:
    output, online = audit["output"], units.status(audit)
    floor, ceiling = units.p_min * online, units.p_max * online
    if units.derived(_any_commitment):  # whatever is decided
        audit.at_least("p_min", units, output, np.minimum(units.p_min * units.online, 0))
        audit.at_most("p_max", units, output, np.maximum(units.p_max * units.online, 0))
    audit.at_least("p_min", units, output, floor)
    audit.at_most("p_max", units, output, ceiling)
    audit.inject(units.bus, output)
    audit.cost(fuel_rate(units, output, online), total="fuel_cost")
    audit.total("generation", output)
    if units.emission.given:
        audit.pool("emissions").add(units, units.emission_rate(output, online))
    if units.derived(_any_energy_max):
        audit.limit_per_period("generation_limit", units, output, units.energy_max)

    def check_room() -> None:
        if upward := audit.pool("upward"):
            audit.at_most("headroom", units, output + upward.of(units), ceiling)
        if downward := audit.pool("downward"):
            audit.at_least("footroom", units, output - downward.of(units), floor)
        if not units.derived(_any_commitment):
            _check_ramps(units, audit, output)

    audit.at_end(check_room)


def _check_ramps(units: Fleet[Generator], audit: Audit, output: Floats) -> None:
    online, before = units.online == 1, audit.previous("output", units, output, units.initial)
    found_off = audit.first & (before == 0) & (audit.initial("p_min", units, units.p_min[0]) > 0)
    was_off = found_off | (audit.previous("online", units, online, 1) == 0)
    rise = np.where(online & ~was_off, output - before, math.nan)
    audit.at_most("ramp_up", units, rise, units.ramp_up * audit.hours)
    audit.at_most("ramp_down", units, -rise, units.ramp_down * audit.hours)
    if ramping := audit.pool("ramping"):
        audit.at_most("reserve_ramp", units, rise + ramping.of(units), units.ramp_up * audit.hours)


@hookimpl
def dispatchqp_formulations() -> list[Formulation]:
    return [Formulation("generator", Generator, build, check, validate, many=True)]
