"""`[[generator]]`: thermal units with convex costs and ramps.

online·p_min ≤ p − D;   p + U ≤ online·p_max             MW, with U and D the upward and downward reserve held
−ramp_down·Δ ≤ p − p_before ≤ ramp_up·Δ                  between two online steps
Σ Δ·p ≤ energy_max                                       over each period

Where any unit has a `commitment` table, that formulation decides `online`, and writes the first two lines.
"""

import math

import numpy as np

from dispatchqp.core import Audit, Expression, Firmness, Fleet, Floats, Formulation, InputError, Limit, Model, hookimpl
from dispatchqp.formulations.generator.fuel import Cost, fuel_cost, fuel_rate
from dispatchqp.formulations.generator.schema import Emission, Generator, any_commitment, any_energy_max, validate

__all__ = ["Cost", "Emission", "Generator"]


def build(units: Fleet[Generator], model: Model) -> None:
    floor, ceiling = units.p_min * units.online, units.p_max * units.online
    if is_committed := units.derived(any_commitment):
        model.variable("output", units, np.minimum(floor, 0), np.maximum(ceiling, 0))
        output = model["commitment.output"]
    else:
        output = model.variable("output", units, Limit("p_min", floor, most=floor), ceiling)
    model.inject(units.bus, model["output"])
    model.cost(model.share("fuel_cost", fuel_cost(units, model, output, "output")))
    if units.emission.given:
        emitted = model.share("generator.emissions", units.emission_rate(output, units.status(model)))
        model.pool("emissions").add(units, emitted)
    if units.derived(any_energy_max):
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
    floor_before = model.previous(units.p_min, units.p_min[0], name="p_min", assets=units)
    committed = model.previous(units.online, 1, name="online", assets=units)
    binds = committed * units.online == 1
    # A measured output of zero shows that a unit was off, unless it was allowed to idle there.
    if np.count_nonzero(was_zero := model.initial("output", units, units.initial) == 0):
        binds &= ~(model.first & (floor_before > 0) & was_zero)
    down, up = -model.hours * units.ramp_down, model.hours * units.ramp_up
    if np.count_nonzero(binds) < binds.size:
        if np.count_nonzero(committed[0] * (1 - committed[0])):
            raise InputError("must be 0 or 1 for each unit", "measured.online")
        down, up = np.where(binds, down, -math.inf), np.where(binds, up, math.inf)
    change = output - model.previous(output, units.initial)
    model.require(
        "ramp",
        change.between(down, up),
        where=np.isfinite(np.minimum(units.ramp_up, units.ramp_down)),
        firmness=Firmness.PHYSICAL,
        sides=("ramp_down", "ramp_up"),
        lazy=True,
    )

    def leave_room_for_reserve() -> None:
        if ramping := model.pool("ramping"):
            fits = change + ramping.of(units) <= up
            limited = np.isfinite(units.ramp_up)
            model.require("reserve_ramp", fits, where=limited, firmness=Firmness.PHYSICAL, lazy=True)

    model.at_end(leave_room_for_reserve)


def check(units: Fleet[Generator], audit: Audit) -> None:
    output, online = audit["output"], units.status(audit)
    floor, ceiling = units.p_min * online, units.p_max * online
    if units.derived(any_commitment):  # whatever is decided
        audit.at_least("p_min", units, output, np.minimum(units.p_min * units.online, 0))
        audit.at_most("p_max", units, output, np.maximum(units.p_max * units.online, 0))
    audit.at_least("p_min", units, output, floor)
    audit.at_most("p_max", units, output, ceiling)
    audit.inject(units.bus, output)
    audit.cost(fuel_rate(units, output, online), total="fuel_cost")
    audit.total("generation", output)
    if units.emission.given:
        audit.pool("emissions").add(units, units.emission_rate(output, online))
    if units.derived(any_energy_max):
        audit.limit_per_period("generation_limit", units, output, units.energy_max)

    def check_room() -> None:
        if upward := audit.pool("upward"):
            audit.at_most("headroom", units, output + upward.of(units), ceiling)
        if downward := audit.pool("downward"):
            audit.at_least("footroom", units, output - downward.of(units), floor)
        if not units.derived(any_commitment):
            _check_ramps(units, audit, output)

    audit.at_end(check_room)


def _check_ramps(units: Fleet[Generator], audit: Audit, output: Floats) -> None:
    online, before = units.online == 1, audit.previous("output", units, output, units.initial)
    was_off = audit.previous("online", units, online, 1) == 0
    if np.count_nonzero(was_zero := before == 0):
        was_off |= audit.first & was_zero & (audit.initial("p_min", units, units.p_min[0]) > 0)
    rise = np.where(online & ~was_off, output - before, math.nan)
    audit.at_most("ramp_up", units, rise, units.ramp_up * audit.hours)
    audit.at_most("ramp_down", units, -rise, units.ramp_down * audit.hours)
    if ramping := audit.pool("ramping"):
        audit.at_most("reserve_ramp", units, rise + ramping.of(units), units.ramp_up * audit.hours)


@hookimpl
def dispatchqp_formulations() -> list[Formulation]:
    return [Formulation("generator", Generator, build, check, validate, many=True)]
