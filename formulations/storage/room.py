"""A store's room for services. U and D are the MW that it holds upward and downward, and E the MWh behind them.

d − c + U ≤ discharge_max                 E_up / discharge_efficiency ≤ e − energy_min      at both ends of the step
c − d + D ≤ charge_max                    E_down · charge_efficiency ≤ energy_max − e       likewise
"""

import numpy as np

from dispatchqp.core import Audit, Expression, Firmness, Fleet, Floats, Model
from dispatchqp.formulations.storage.section import Storage


def _limits_before(stores: Fleet[Storage], context: Model | Audit, start: Floats) -> tuple[Floats, Floats]:
    """The range of energy at a step's start. It takes in all that the store can be at, so it can always hold 0."""

    def before(key: str) -> Floats:
        name, limit = f"storage.{key}", getattr(stores, key)
        if isinstance(context, Audit):
            return context.previous(name, stores, limit)
        return context.previous(np.asarray(limit), name=name, assets=stores)

    measured = np.where(context.first, start, np.nan)
    floor = np.fmin(np.fmin(stores.energy_min, before("energy_min")), measured)
    return floor, np.fmax(np.fmax(stores.energy_max, before("energy_max")), measured)


def _holds(stores: Fleet[Storage], context: Model | Audit, pool: str) -> bool:
    return any(entry.section == "storage" for entry in context.pool(pool).entries)


def build(stores: Fleet[Storage], model: Model, before: Expression, start: Floats) -> None:
    if not any(_holds(stores, model, direction) for direction in ("upward", "downward")):
        return
    output, energy = model["discharge"] - model["charge"], model["energy"]
    floor, ceiling = _limits_before(stores, model, start)
    if _holds(stores, model, "upward"):
        held, needed = model.pool("upward").of(stores), model.pool("upward_energy").of(stores)
        needed = needed / stores.discharge_efficiency
        model.require("storage.upward_power", output + held <= stores.discharge_max, firmness=Firmness.DEFINITION)
        for end, relation in (("start", before - needed >= floor), ("end", energy - needed >= stores.energy_min)):
            model.require(f"storage.upward_energy_at_{end}", relation, unit="MWh", firmness=Firmness.LIMIT)
    if _holds(stores, model, "downward"):
        held, needed = model.pool("downward").of(stores), model.pool("downward_energy").of(stores)
        needed = needed * stores.charge_efficiency
        model.require("storage.downward_power", held - output <= stores.charge_max, firmness=Firmness.DEFINITION)
        for end, relation in (("start", before + needed <= ceiling), ("end", energy + needed <= stores.energy_max)):
            model.require(f"storage.downward_energy_at_{end}", relation, unit="MWh", firmness=Firmness.LIMIT)


def check(stores: Fleet[Storage], audit: Audit, before: Floats, start: Floats) -> None:
    if not any(_holds(stores, audit, direction) for direction in ("upward", "downward")):
        return
    output, energy = audit["discharge"] - audit["charge"], audit["energy"]
    floor, ceiling = _limits_before(stores, audit, start)
    if _holds(stores, audit, "upward"):
        needed = audit.pool("upward_energy").of(stores) / stores.discharge_efficiency
        audit.at_most("storage.upward_power", stores, output + audit.pool("upward").of(stores), stores.discharge_max)
        for spare in (before - floor, energy - stores.energy_min):
            audit.at_most("storage.upward_energy", stores, needed, spare)
    if _holds(stores, audit, "downward"):
        needed = audit.pool("downward_energy").of(stores) * stores.charge_efficiency
        audit.at_most("storage.downward_power", stores, audit.pool("downward").of(stores) - output, stores.charge_max)
        for spare in (ceiling - before, stores.energy_max - energy):
            audit.at_most("storage.downward_energy", stores, needed, spare)
