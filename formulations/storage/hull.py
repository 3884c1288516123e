"""Rows that every schedule with one direction per step keeps, and that leave a relaxation little energy to burn.

With k what is kept of the energy before the step:

c / charge_max + d / discharge_max ≤ 1              the two directions share the step's time
k + Δ·charge_efficiency·c ≤ energy_max              it has room for all that it charges
k − Δ·d / discharge_efficiency ≥ energy_min         it holds all that it discharges

The last two widen by the step's inflow, and to whatever k alone can be, which an idle store has to be allowed.
"""

import numpy as np

from dispatchqp.core import Expression, Firmness, Fleet, Floats, Model
from dispatchqp.formulations.storage.section import Storage


def tighten(stores: Fleet[Storage], model: Model, kept: Expression, start: Floats) -> None:
    """`start` is the energy before the window, or NaN."""
    # A store without losses gains nothing from both directions at once.
    burns = ~stores.simultaneous & (stores.charge_efficiency * stores.discharge_efficiency < 1)
    if not burns.any():
        return
    charge, discharge, hours = model["charge"], model["discharge"], model.hours
    larger = np.maximum(np.maximum(stores.charge_max, stores.discharge_max), 1e-9)
    shared = charge * (stores.discharge_max / larger) + discharge * (stores.charge_max / larger)
    retention = (1 - stores.self_discharge) ** hours
    fullest, emptiest = (
        retention * np.where(model.first, start, model.earlier(limit))
        for limit in (stores.energy_max, stores.energy_min)
    )
    ceiling = np.maximum(stores.energy_max - hours * np.minimum(stores.inflow, 0), fullest)
    floor = np.minimum(stores.energy_min - hours * np.maximum(stores.inflow, 0), emptiest)
    for name, relation, unit in (
        ("storage.shared_time", shared <= stores.charge_max * stores.discharge_max / larger, "MW"),
        ("storage.room_to_charge", kept + charge * (hours * stores.charge_efficiency) <= ceiling, "MWh"),
        ("storage.held_to_discharge", kept - discharge * (hours / stores.discharge_efficiency) >= floor, "MWh"),
    ):
        model.require(name, relation, unit=unit, where=None if burns.all() else burns, firmness=Firmness.IMPLIED)
