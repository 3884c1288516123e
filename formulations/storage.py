"""`[[storage]]`: stores that charge at c and discharge at d, with e the energy at a step's end.

e = (1 − self_discharge)^Δ · e_before + Δ·(charge_efficiency·c − d / discharge_efficiency)      MWh
−energy_ramp_down·Δ ≤ e − e_before ≤ energy_ramp_up·Δ
e ≥ final_min where the case ends;  c·d = 0 unless `simultaneous`
"""

import math

import attrs
import numpy as np

from dispatchqp.core import Audit, Context, Firmness, Fleet, Floats, Formulation, Limit, Model, Series, hookimpl, keys


@attrs.frozen(kw_only=True)
class Storage:
    """One store."""

    name: str = keys.text(doc="Its own name")
    bus: str = keys.bus()
    energy_min: Series = keys.series("MWh", 0.0, minimum=0, doc="Least energy")
    energy_max: Series = keys.series("MWh", minimum=0, doc="Most energy")
    charge_min: Series = keys.series("MW", 0.0, minimum=0, doc="Least charging power")
    charge_max: Series = keys.series("MW", minimum=0, doc="Most charging power")
    discharge_min: Series = keys.series("MW", 0.0, minimum=0, doc="Least discharging power")
    discharge_max: Series = keys.series("MW", minimum=0, doc="Most discharging power")
    charge_efficiency: float = keys.number("", 1.0, positive=True, maximum=1, doc="Share of the charge that is stored")
    discharge_efficiency: float = keys.number(
        "", 1.0, positive=True, maximum=1, doc="Share of what is drawn that is delivered"
    )
    self_discharge: float = keys.number("1/h", 0.0, minimum=0, maximum=1, doc="Share of the energy lost per hour")
    energy_ramp_up: float | None = keys.number("MWh/h", None, minimum=0, absent=math.inf, doc="Fastest rise in energy")
    energy_ramp_down: float | None = keys.number("MWh/h", None, minimum=0, absent=math.inf, doc="Fastest fall")
    initial: float | None = keys.number("MWh", None, doc="Measured energy before the first step; else energy_min")
    final_min: float | None = keys.number("MWh", None, minimum=0, doc="Least energy where the case ends")
    final_value: float = keys.number("money/MWh", 0.0, doc="Worth of the energy left where the case ends")
    simultaneous: bool = keys.flag(False, doc="Whether it may charge and discharge at once, and so burn energy")


def validate(stores: Fleet[Storage], context: Context) -> None:
    for quantity in ("energy", "charge", "discharge"):
        stores.require_order(f"{quantity}_min", f"{quantity}_max")
    both = (stores.charge_min > 0) & (stores.discharge_min > 0) & ~stores.simultaneous
    stores.refuse("charge_min", both, "discharge_min is above 0 too; set one to 0, or simultaneous = true")
    if context.repeats and (~np.isnan(stores.final_min) | (stores.final_value != 0)).any():
        context.warn("A periodic case has no end, so final_min and final_value of its stores do not apply.")


def _initial(stores: Fleet[Storage]) -> Floats:
    initial: Floats = np.where(np.isnan(stores.initial), stores.energy_min[0], stores.initial)
    return initial


def build(stores: Fleet[Storage], model: Model) -> None:
    least_charge = Limit("charge_min", stores.charge_min, Firmness.CONTRACT, most=stores.charge_min)
    least_discharge = Limit("discharge_min", stores.discharge_min, Firmness.CONTRACT, most=stores.discharge_min)
    charge = model.variable("charge", stores, least_charge, stores.charge_max)
    discharge = model.variable("discharge", stores, least_discharge, stores.discharge_max)

    # Where an idle store would be outside its limits anyway, that is no reason to leave demand unserved.
    retention = 1 - stores.self_discharge
    idle = model.initial("energy", stores, _initial(stores)) * retention**model.elapsed
    deepest = stores.energy_min - np.minimum(idle, 0)
    floor = Limit("energy_min", stores.energy_min, leeway=stores.energy_min - idle, most=deepest)
    ceiling = Limit("energy_max", stores.energy_max, leeway=idle - stores.energy_max)
    energy = model.variable("energy", stores, floor, ceiling, unit="MWh")

    before = model.previous(energy, _initial(stores))
    gained = stores.charge_efficiency * charge - discharge / stores.discharge_efficiency
    kept = retention**model.hours * before
    model.require("energy_balance", energy == kept + model.hours * gained, unit="MWh", firmness=Firmness.DEFINITION)
    model.inject(stores.bus, discharge - charge)
    model.exclusive(charge, discharge, where=~stores.simultaneous)
    model.stored(energy, stores.final_value)

    is_limited = np.isfinite(np.minimum(stores.energy_ramp_up, stores.energy_ramp_down))
    if is_limited.any():
        ramp = (energy - before).between(-model.hours * stores.energy_ramp_down, model.hours * stores.energy_ramp_up)
        sides = ("energy_ramp_down", "energy_ramp_up")
        model.require("energy_ramp", ramp, unit="MWh", where=is_limited, firmness=Firmness.PHYSICAL, sides=sides)
    if (has_target := model.final & ~np.isnan(stores.final_min)).any():
        model.require("final_min", energy >= stores.final_min, unit="MWh", where=has_target)


def check(stores: Fleet[Storage], audit: Audit) -> None:
    charge, discharge, energy = audit["charge"], audit["discharge"], audit["energy"]
    for name, value in (("charge", charge), ("discharge", discharge), ("energy", energy)):
        audit.at_least(f"{name}_min", stores, value, getattr(stores, f"{name}_min"))
        audit.at_most(f"{name}_max", stores, value, getattr(stores, f"{name}_max"))
    before = audit.previous("energy", stores, energy, _initial(stores))
    flow = charge * stores.charge_efficiency - discharge / stores.discharge_efficiency
    audit.equal(
        "energy_balance", stores, energy, before * (1 - stores.self_discharge) ** audit.hours + flow * audit.hours
    )
    audit.at_most("energy_ramp_up", stores, energy - before, stores.energy_ramp_up * audit.hours)
    audit.at_most("energy_ramp_down", stores, before - energy, stores.energy_ramp_down * audit.hours)
    audit.at_least("final_min", stores, energy, np.where(audit.final, stores.final_min, math.nan))
    audit.at_most("simultaneous", stores, np.minimum(charge, discharge) * ~stores.simultaneous, 0)
    audit.inject(stores.bus, discharge - charge)
    audit.stored(energy, stores.final_value)


@hookimpl
def dispatchqp_formulations() -> list[Formulation]:
    return [Formulation("storage", Storage, build, check, validate, many=True)]
