"""Rows that every schedule with one direction per step keeps, and that leave a relaxation little energy to burn.

With k what is kept of the energy before the step:

c / charge_max + d / discharge_max ≤ 1              the two directions share the step's time
k + Δ·charge_efficiency·c ≤ energy_max              it has room for all that it charges
k − Δ·d / discharge_efficiency ≥ energy_min         it holds all that it discharges

The last two widen by the step's inflow, and to whatever k alone can be, which an idle store has to be allowed.
"""

import numpy as np

from dispatchqp.core import Firmness, Fleet, Floats, Mask, Model
from dispatchqp.formulations.storage.section import Storage, uses


def tighten(stores: Fleet[Storage], model: Model, start: Floats) -> None:
    """`start` is the energy before the window, or NaN."""
    if (burns := stores.derived(_can_burn)) is None:
        return
    charge, discharge, hours = model["charge"], model["discharge"], model.hours
    larger = np.maximum(np.maximum(stores.charge_max, stores.discharge_max), 1e-9)
    part = stores.charge_max / larger
    shared = charge * (stores.discharge_max / larger) + discharge * part
    retention, first = (1 - stores.self_discharge) ** hours, model.first
    ceiling, floor, settled = stores.energy_max, stores.energy_min, model["energy"]
    fullest, emptiest = (retention * np.where(first, start, model.earlier(limit)) for limit in (ceiling, floor))
    if uses(stores, "inflow"):
        ceiling, floor = ceiling - hours * np.minimum(stores.inflow, 0), floor - hours * np.maximum(stores.inflow, 0)
        settled = settled + hours * (model["spill"] - stores.inflow)
    # By the energy balance, written from the step's end: no row is then a mere bound, which backends handle slower.
    only_charging = settled + discharge * (hours / stores.discharge_efficiency)
    only_discharging = settled + charge * (-hours * stores.charge_efficiency)
    for name, relation, unit in (
        ("storage.shared_time", shared <= part * stores.discharge_max, "MW"),
        ("storage.room_to_charge", only_charging <= np.maximum(ceiling, fullest), "MWh"),
        ("storage.held_to_discharge", only_discharging >= np.minimum(floor, emptiest), "MWh"),
    ):
        model.require(name, relation, unit=unit, where=burns, firmness=Firmness.IMPLIED)


def _can_burn(stores: tuple[Storage, ...]) -> Mask | None:
    """A store without losses gains nothing from both directions at once. None stands for no store at all."""
    burns = np.array(
        [not item.simultaneous and item.charge_efficiency * item.discharge_efficiency < 1 for item in stores]
    )
    return burns if burns.any() else None
