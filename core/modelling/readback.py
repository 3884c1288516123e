"""Reads a point of the QP back: as tables for the formulations' checks, and as prices."""

import math

import numpy as np

from dispatchqp.core.arrays import Floats
from dispatchqp.core.case.dataset import blame
from dispatchqp.core.case.horizon import Horizon
from dispatchqp.core.modelling.assembly import bound_value
from dispatchqp.core.modelling.audit import Audit, Findings, Table
from dispatchqp.core.modelling.ledger import BALANCE, MONEY, Ledger, Rows
from dispatchqp.core.modelling.window import Window


def review(window: Window, ledger: Ledger, x: Floats) -> Findings:
    """Run every formulation's check on the schedule that x stands for."""
    padded = np.concatenate((x, [0.0]))
    tables = {
        name: Table(item.assets, padded[item.position], item.unit)
        for name, item in ledger.variables.items()
        if not item.hidden
    }
    audit = Audit(window, tables)
    audit._findings.weights = ledger.weights
    for formulation in window.dataset.formulations:
        try:
            if formulation.check:
                formulation.check(window.fleets[formulation.section], audit)
            else:
                _check_by_equations(formulation.section, ledger, x, audit, window.horizon)
        except Exception as error:
            raise blame(formulation, "check", error) from error
    audit.equal(BALANCE, audit.buses, audit._findings.surplus, 0.0)
    return audit._findings


def _check_by_equations(author: str, ledger: Ledger, x: Floats, audit: Audit, horizon: Horizon) -> None:
    """For a formulation with no check of its own: evaluate what it wrote."""
    for variables in (item for item in ledger.variables.values() if item.author == author):
        values = np.append(x, math.nan)[variables.position]
        audit.at_least(variables.name, variables.assets, values, bound_value(variables.lower))
        audit.at_most(variables.name, variables.assets, values, bound_value(variables.upper))
    for rows in (item for item in ledger.rows.values() if item.author == author):
        summed = np.zeros(ledger.row_count + 1)
        np.add.at(summed, rows.targets, rows.expression.value(x))
        values = np.where(rows.position >= 0, summed[rows.position], math.nan)
        if rows.lower is not None:
            audit.at_least(rows.sides[0], rows.assets, values, rows.lower)
        if rows.upper is not None:
            unplanned = 0.0 if rows.unplanned is None else rows.unplanned
            audit.at_most(rows.sides[1], rows.assets, values, rows.upper + unplanned)
    for power in (power for writer, power in ledger.injections if writer == author):
        audit.inject(np.arange(len(audit.buses)), power.value(x))
    for energy, final_value in ((energy, value) for writer, energy, value in ledger.stores if writer == author):
        audit.stored(energy.value(x), final_value)
    for cost in (item for item in ledger.costs if item.author == author and not item.is_stored):
        if cost.is_net_cost:
            audit.cost(cost.rate.value(x))
        else:
            audit.penalty(cost.rate.value(x), cost.weight)


def prices(ledger: Ledger, horizon: Horizon, y: Floats) -> dict[str, Table]:
    """The shadow prices that formulations asked for, in money and free of each node's probability."""
    padded = np.concatenate((y, [0.0])) / (ledger.weights.get(MONEY, 1.0) or 1.0)
    return {rows.price: _price(rows, horizon, padded) for rows in ledger.rows.values() if rows.price}


def _price(rows: Rows, horizon: Horizon, padded: Floats) -> Table:
    if rows.is_per_period:
        in_force = np.zeros(rows.position.shape)
        np.add.at(in_force, horizon.periods.member, padded[rows.targets])
        return Table(rows.assets, in_force / horizon.probability[:, None], f"money/{rows.unit}")
    sign = -1.0 if rows.upper is None or rows.upper is rows.lower else 1.0
    if rows.unit == "MW":
        return Table(rows.assets, sign * padded[rows.position] / horizon.weight + 0.0, "money/MWh")
    return Table(rows.assets, sign * padded[rows.position] / horizon.probability[:, None] + 0.0, f"money/{rows.unit}")
