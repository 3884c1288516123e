"""Stores charge at c and discharge at d, with e the energy at a step's end.

e = (1 − self_discharge)^Δ · e_before + Δ·(charge_efficiency·c − d / discharge_efficiency + inflow − spill)      MWh
0 ≤ spill ≤ max(inflow, 0);   −energy_ramp_down·Δ ≤ e − e_before ≤ energy_ramp_up·Δ
Σ Δ·d / discharge_efficiency ≤ cycles_max · the largest energy_max, in each period
where the case ends, e ≥ final_min, and e is the first e_before if `cyclic`;   c·d = 0 unless `simultaneous`
cost = charge_cost·c + discharge_cost·d                                                                    per hour
"""

import math

import numpy as np

from dispatchqp.core import Audit, Expression, Firmness, Fleet, Floats, Limit, Model, Variable
from dispatchqp.formulations.storage import room
from dispatchqp.formulations.storage.hull import tighten
from dispatchqp.formulations.storage.reach import keep_within_reach
from dispatchqp.formulations.storage.section import (
    Storage,
    given_keys,
    has_uncertain_rates,
    initial_energy,
    throughput_max,
    uses,
)


def build(stores: Fleet[Storage], model: Model) -> None:
    given = stores.derived(given_keys)
    least_charge = Limit("charge_min", stores.charge_min, Firmness.CONTRACT, most=stores.charge_min)
    least_discharge = Limit("discharge_min", stores.discharge_min, Firmness.CONTRACT, most=stores.discharge_min)
    charge = model.variable("charge", stores, least_charge, stores.charge_max)
    discharge = model.variable("discharge", stores, least_discharge, stores.discharge_max)
    default = initial_energy(stores)
    start = model.initial("energy", stores, default)
    energy = _energy(stores, model, start)
    before = _before(stores, model, energy, default)

    drawn = discharge / stores.discharge_efficiency
    gained = stores.charge_efficiency * charge - drawn
    if uses(stores, "inflow"):
        # A draw that the store cannot meet shows as a spill below zero.
        unmet = Limit("inflow", 0.0, Firmness.PHYSICAL, most=np.maximum(-stores.inflow, 0))
        gained += stores.inflow - model.variable("spill", stores, unmet, np.maximum(stores.inflow, 0), settles=True)
    kept = (1 - stores.self_discharge) ** model.hours * before
    model.require("energy_balance", energy == kept + model.hours * gained, unit="MWh", firmness=Firmness.DEFINITION)
    model.inject(stores.bus, discharge - charge)
    model.exclusive(charge, discharge, where=~stores.simultaneous, relaxable=True)
    tighten(stores, model, start)
    model.stored(energy, stores.final_value)
    if uses(stores, "charge_cost") or uses(stores, "discharge_cost"):
        model.cost(stores.charge_cost * charge + stores.discharge_cost * discharge)
    # Among equal optima, hold more energy for longer, but at a worth that never pays for one more cycle.
    model.prefer(drawn - energy * (0.5 / model.elapsed.max()))

    if "cycles_max" in given:
        model.limit_per_period("cycles_max", drawn, throughput_max(stores))
    if "energy_ramp_up" in given or "energy_ramp_down" in given:
        is_limited = np.isfinite(np.minimum(stores.energy_ramp_up, stores.energy_ramp_down))
        ramp = (energy - before).between(-model.hours * stores.energy_ramp_down, model.hours * stores.energy_ramp_up)
        sides = ("energy_ramp_down", "energy_ramp_up")
        model.require("energy_ramp", ramp, unit="MWh", where=is_limited, firmness=Firmness.PHYSICAL, sides=sides)
    if "final_min" in given and (has_target := model.final & ~np.isnan(stores.final_min)).any():
        model.require("final_min", energy >= stores.final_min, unit="MWh", where=has_target)
    keep_within_reach(stores, model)
    model.at_end(lambda: room.build(stores, model, before, start))


def _energy(stores: Fleet[Storage], model: Model, start: Floats) -> Variable:
    # Where an idle store would be outside its limits anyway, that is no reason to leave demand unserved.
    idle = np.where(np.isnan(start), stores.energy_min, start * (1 - stores.self_discharge) ** model.elapsed)
    deepest = stores.energy_min - np.minimum(idle, 0)
    floor = Limit("energy_min", stores.energy_min, leeway=stores.energy_min - idle, most=deepest)
    ceiling = Limit("energy_max", stores.energy_max, leeway=idle - stores.energy_max)
    may_stray = uses(stores, "inflow") or stores.derived(has_uncertain_rates)
    return model.variable("energy", stores, floor, ceiling, unit="MWh", settles=may_stray)


def _before(stores: Fleet[Storage], model: Model, energy: Variable, default: Floats) -> Expression:
    """The energy before each step. A cyclic store ends with the first of them."""
    if "cyclic" not in stores.derived(given_keys):
        return model.previous(energy, default)
    is_chosen = np.isnan(default)
    before = model.previous(energy, np.where(is_chosen, stores.energy_min[0], default))
    if not (closes := model.final & stores.cyclic).any():
        return before
    level: Expression | Floats = stores.initial
    if is_chosen.any():
        bounds = np.where(is_chosen, 0, default), np.where(is_chosen, math.inf, default)
        level = model.scalar("initial_energy", stores, *bounds, unit="MWh", held=False)
        before += (level - stores.energy_min[0]) * (model.first & is_chosen)
    model.require("cyclic", energy == level, unit="MWh", where=closes)
    return before


def check(stores: Fleet[Storage], audit: Audit) -> None:
    given = stores.derived(given_keys)
    charge, discharge, energy = audit["charge"], audit["discharge"], audit["energy"]
    for name, value in (("charge", charge), ("discharge", discharge), ("energy", energy)):
        audit.at_least(f"{name}_min", stores, value, getattr(stores, f"{name}_min"))
        audit.at_most(f"{name}_max", stores, value, getattr(stores, f"{name}_max"))
    start = default = initial_energy(stores)
    if "cyclic" in given and (is_chosen := np.isnan(start)).any():
        start = np.where(is_chosen, audit["initial_energy"][0] if audit.final.any() else stores.energy_min[0], start)
    before = audit.previous("energy", stores, energy, start)
    drawn = discharge / stores.discharge_efficiency
    flow = charge * stores.charge_efficiency - drawn
    if uses(stores, "inflow"):
        audit.at_least("inflow", stores, audit["spill"], 0)
        audit.at_most("spill", stores, audit["spill"], np.maximum(stores.inflow, 0))
        flow += stores.inflow - audit["spill"]
    audit.equal(
        "energy_balance", stores, energy, before * (1 - stores.self_discharge) ** audit.hours + flow * audit.hours
    )
    if "energy_ramp_up" in given or "energy_ramp_down" in given:
        audit.at_most("energy_ramp_up", stores, energy - before, stores.energy_ramp_up * audit.hours)
        audit.at_most("energy_ramp_down", stores, before - energy, stores.energy_ramp_down * audit.hours)
    if audit.final.any():
        audit.at_least("final_min", stores, energy, np.where(audit.final, stores.final_min, math.nan))
        audit.equal("cyclic", stores, energy, np.where(audit.final & stores.cyclic, start, math.nan))
    if "cycles_max" in given:
        audit.limit_per_period("cycles_max", stores, drawn, throughput_max(stores))
    is_exclusive = audit.whole(relaxable=True) & ~stores.simultaneous
    audit.at_most("simultaneous", stores, np.minimum(charge, discharge) * is_exclusive, 0)
    audit.inject(stores.bus, discharge - charge)
    audit.stored(energy, stores.final_value)
    if uses(stores, "charge_cost") or uses(stores, "discharge_cost"):
        audit.cost(stores.charge_cost * charge + stores.discharge_cost * discharge, total="storage_cost")
    audit.at_end(lambda: room.check(stores, audit, before, audit.initial("energy", stores, default)))
