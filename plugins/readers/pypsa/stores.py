"""PyPSA's storage units and stores. Both may charge and discharge at once, as they do there."""

import numpy as np

from dispatchqp.core import Floats
from dispatchqp.plugins.readers.pypsa.components import Asset, Components


def storage_units(units: Components) -> list[Asset]:
    """Those with a power rating and efficiencies of their own."""
    size, inflow = units.capacity("p_nom"), units.known("inflow")
    zero = np.zeros(inflow.shape)
    charge = units.pinned("p_store_set", zero, -units.scaled("p_min_pu", size))
    discharge = units.pinned("p_dispatch_set", zero, units.scaled("p_max_pu", size))
    most = units.scaled("max_hours", size, units.setting.unlimited * units.setting.hours * len(inflow))
    energy = units.pinned("state_of_charge_set", zero, most)
    is_spilled = (units.series("spill_cost") != 0) & (inflow > 0)
    units.refuse("spill_cost", is_spilled, "would change the optimum, but spilling is free in a case")
    efficiencies = {name: units.fixed(name) for name in ("efficiency_store", "efficiency_dispatch")}
    for name, efficiency in efficiencies.items():
        units.refuse(name, ~((efficiency > 0) & (efficiency <= 1)), "must be above 0, and at most 1")
    loss, initial = _start(units, "state_of_charge_initial", "cyclic_state_of_charge")
    return units.assets(
        bus=units.text("bus"),
        group=units.text("carrier"),
        **_limits(energy=energy, charge=charge, discharge=discharge),
        charge_efficiency=efficiencies["efficiency_store"],
        discharge_efficiency=efficiencies["efficiency_dispatch"],
        self_discharge=loss,
        inflow=inflow,
        discharge_cost=units.known("marginal_cost"),
        initial=initial,
        cyclic=np.isnan(initial),
        simultaneous=[True] * len(units),
    )


def stores(units: Components) -> list[Asset]:
    """Those with only an energy rating. Their power is limited by no more than what they hold."""
    size, setting, cost = units.capacity("e_nom"), units.setting, units.known("marginal_cost")
    unlimited = setting.unlimited * setting.hours * len(cost)
    lower, upper = units.pinned("e_set", *(units.scaled(name, size, unlimited) for name in ("e_min_pu", "e_max_pu")))
    loss, initial = _start(units, "e_initial", "e_cyclic")
    depth = np.maximum(-np.fmin(lower.min(axis=0, initial=0), initial), 0)
    units.refuse("e_min_pu", (depth > 0) & (loss > 0), "is below 0, which a case allows only without standing_loss")
    units.warn(depth > 0, "its energy may be negative, so the table `energy` counts from the lowest level")
    lower, upper, initial = lower + depth, upper + depth, initial + depth
    swing = np.tile(np.fmax(upper.max(axis=0, initial=0), initial) / setting.hours, (len(cost), 1))
    least, most = units.pinned("p_set", -swing, swing)
    return units.assets(
        bus=units.text("bus"),
        group=units.text("carrier"),
        **_limits(
            energy=(lower, upper),
            charge=(np.maximum(-most, 0), np.maximum(-least, 0)),
            discharge=(np.maximum(least, 0), np.maximum(most, 0)),
        ),
        self_discharge=loss,
        charge_cost=-cost,
        discharge_cost=cost,
        initial=initial,
        cyclic=np.isnan(initial),
        simultaneous=[True] * len(units),
    )


def _start(units: Components, initial: str, cyclic: str) -> tuple[Floats, Floats]:
    """The loss per hour, and the energy before the first step, which is NaN for a cyclic store.

    PyPSA takes no loss from the initial energy, so a case has to begin with that much more.
    """
    loss = units.fixed("standing_loss")
    units.refuse("standing_loss", ~((loss >= 0) & (loss < 1)), "must be at least 0, and below 1")
    return loss, np.where(units.flag(cyclic), np.nan, units.fixed(initial) / (1 - loss) ** units.setting.hours)


def _limits(**ranges: tuple[Floats, Floats]) -> dict[str, Floats]:
    return {
        f"{name}_{end}": limit for name, pair in ranges.items() for end, limit in zip(("min", "max"), pair, strict=True)
    }
