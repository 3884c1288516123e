"""What a window has to leave in its stores, so that the limits and targets beyond it can still be met.

Each level follows from the next, backwards from the case's end, at the fastest rate that the store and the rest of the
system allow. These are necessary conditions, so they rule out no schedule that could have been completed.
"""

import math

import numpy as np

from dispatchqp.core import Firmness, Fleet, Floats, Model, Prospect
from dispatchqp.formulations.storage.section import Storage, given_keys


def keep_within_reach(stores: Fleet[Storage], model: Model) -> None:
    """Rows at the nodes where a window stops short of the case's end."""
    if not stores.derived(_looks_ahead) or (levels := model.beyond(_levels)) is None:
        return
    least, most, useful, together = (levels[name] for name in ("least", "most", "useful", "together"))
    energy, sides = model["energy"], ("the least level for later limits", "the highest level for later limits")
    for name, level, limit in (("reach", least, energy >= least), ("reach_down", most, energy <= most)):
        if (applies := ~np.isnan(level)).any():
            model.require(f"storage.{name}", limit, unit="MWh", where=applies, sides=sides)
    if (applies := ~np.isnan(together)).any():
        counted = model.variable("storage.counted", stores, upper=useful, unit="MWh", where=applies, hidden=True)
        model.require("storage.counted", counted <= energy, unit="MWh", where=applies, firmness=Firmness.DEFINITION)
        suffices = (counted / stores.charge_efficiency).sum() >= together
        sides = ("the level that the stores' later limits need",) * 2
        model.require("storage.reach_together", suffices, unit="MWh", where=applies, sides=sides)


def _looks_ahead(stores: tuple[Storage, ...]) -> bool:
    varies = any(not isinstance(limit, float) for store in stores for limit in (store.energy_min, store.energy_max))
    return varies or not given_keys(stores).isdisjoint(("final_min", "cyclic", "inflow"))


def _levels(case: Prospect) -> dict[str, Floats]:
    """Each store's `least` and `most` energy, where more than its own limits set them.

    Stores that share the system's spare power also need Σ e / charge_efficiency to reach `together`. Only the `useful`
    part of each one's energy counts towards that.
    """
    stores, hours = case.section("storage"), case.hours
    retention = np.maximum((1 - stores.self_discharge) ** hours, 1e-9)
    closing = np.where(stores.cyclic, stores.initial, math.nan)
    target = np.fmax(stores.final_min, closing)
    floor = np.where(case.final, np.fmax(stores.energy_min, target), stores.energy_min)
    ceiling = np.where(case.final, np.fmin(stores.energy_max, closing), stores.energy_max)
    least_supply, most_supply = case.injection_without("storage")
    if np.isnan(target).all():  # a shortage ahead is no reason to hoard, unless it would cost a target
        most_supply = np.maximum(most_supply, 0)

    def gain(power: Floats) -> Floats:
        """What charging at this power stores in a step; it is negative for discharging."""
        power = np.clip(power, -stores.discharge_max, stores.charge_max)
        stored: Floats = hours * np.minimum(power * stores.charge_efficiency, power / stores.discharge_efficiency)
        return stored

    rise = gain(most_supply + _of_others(stores.discharge_max)) + hours * stores.inflow
    fall = -gain(np.minimum(least_supply, 0) - _of_others(stores.charge_max)) - hours * np.minimum(stores.inflow, 0)
    fall = np.where(stores.simultaneous, math.inf, fall)
    least = _backwards(floor, stores.energy_max, rise, retention, hours * stores.energy_ramp_up)
    most = -_backwards(-ceiling, -stores.energy_min, fall, retention, hours * stores.energy_ramp_down)

    def summed(energy: Floats) -> Floats:
        total: Floats = (energy / stores.charge_efficiency).sum(axis=1, keepdims=True)
        return total

    rise, unlimited = hours * (most_supply + summed(stores.inflow)), np.array([math.inf])
    together = _backwards(summed(least), summed(stores.energy_max), rise, retention.max(keepdims=True), unlimited)
    only_fills = (retention == 1) & ((stores.discharge_max == 0) & (stores.inflow >= 0)).all(axis=0)
    useful = np.broadcast_to(np.where(only_fills, least.max(axis=0), math.inf), least.shape)
    return {
        "least": _where_above(least, stores.energy_min),
        "most": -_where_above(-most, -stores.energy_max),
        "together": _where_above(together, summed(least)) if len(stores) > 1 else together * math.nan,
        "useful": useful,
    }


def _of_others(power: Floats) -> Floats:
    others: Floats = power.sum(axis=1, keepdims=True) - power
    return others


def _where_above(level: Floats, limit: Floats) -> Floats:
    """A store has its row in every window or in none, so that the windows keep one pattern."""
    return np.where((level > limit + 1e-9)[:-1].any(axis=0), level, math.nan)


def _backwards(floor: Floats, ceiling: Floats, rise: Floats, retention: Floats, ramp: Floats) -> Floats:
    """The least level at each step's end from which every later floor can be met. It is worked out once per case."""
    levels = np.minimum(floor, ceiling)
    needs = np.maximum((levels[1:] - rise[1:]) / retention, levels[1:] - ramp)
    for column in np.flatnonzero((needs > levels[:-1]).any(axis=0)):
        level, highest, gained = (values[:, column].tolist() for values in (levels, ceiling, rise))
        kept, fastest = float(retention[column]), float(ramp[column])
        for step in range(len(level) - 1, 0, -1):
            needed = max((level[step] - gained[step]) / kept, level[step] - fastest, level[step - 1])
            level[step - 1] = min(needed, highest[step - 1])
        levels[:, column] = level
    return levels
