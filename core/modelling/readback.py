"""Reads a point of the QP back: as tables for the formulations' checks, and as prices."""

import math
from collections.abc import Mapping

import numpy as np

from dispatchqp.core.arrays import Floats
from dispatchqp.core.case.catalogue import Section
from dispatchqp.core.case.horizon import Horizon
from dispatchqp.core.modelling.audit import Audit, Findings, Table
from dispatchqp.core.modelling.fleet import Assets
from dispatchqp.core.modelling.ledger import BALANCE, MONEY, Ledger, Rows, bound_value
from dispatchqp.core.modelling.window import Window

EMISSIONS = "emissions"
"""The pool that is also one of a result's totals, whichever sections a case has."""


def review(window: Window, ledger: Ledger, x: Floats, prices: Mapping[str, Table] | None = None) -> Findings:
    """Run every formulation's check on the schedule that x stands for."""
    x = ledger.tightened(x)
    padded = np.concatenate((x, [0.0]))
    tables = {
        name: Table(item.assets, padded[item.columns], item.unit)
        for name, item in ledger.variables.items()
        if not item.hidden
    }
    audit = Audit(window, tables, prices, ledger.recoverable)
    findings = audit._findings
    findings.weights = ledger.weights

    def check(formulation: Section) -> None:
        if formulation.check:
            formulation.check(window.fleets[formulation.section], audit)
        else:
            _check_by_equations(formulation.section, ledger, x, audit, window)

    audit._take_turns("check", check)
    if EMISSIONS in audit._pools and audit.pool(EMISSIONS):
        audit.total(EMISSIONS, audit.pool(EMISSIONS).total())
    for excess in (excess for excess in findings.excesses if excess.author in ledger.loosened):
        excess.amount[~audit.whole()[:, 0]] = math.nan  # its rules speak of whole decisions, and these are not
    for item in (item for item in ledger.variables.values() if item.integer is not None):
        values = np.where(item.integer, padded[item.position], math.nan)  # type: ignore[arg-type]
        audit.equal(f"whole {item.name}", item.assets, values, values.round())
    audit.equal(BALANCE, audit.buses, findings.surplus, 0.0)
    return findings


def _check_by_equations(author: str, ledger: Ledger, x: Floats, audit: Audit, window: Window) -> None:
    """For a formulation with no check of its own: evaluate what it wrote."""
    for variables in (item for item in ledger.variables.values() if item.author == author):
        values = np.append(x, math.nan)[variables.position]
        audit.at_least(variables.name, variables.assets, values, bound_value(variables.lower))
        audit.at_most(variables.name, variables.assets, values, bound_value(variables.upper))
    for rows in (item for item in ledger.rows.values() if item.author == author):
        summed = np.zeros(ledger.row_count + 1)
        np.add.at(summed, rows.targets, rows.expression.value(x))
        for holder, matrix, upper in ledger.generators[rows.name].at(x) if rows.name in ledger.generators else ():
            np.maximum.at(summed, holder, matrix @ x - upper)
        values = np.where(rows.position >= 0, summed[rows.position], math.nan)
        if rows.lower is not None:
            audit.at_least(rows.sides[0], rows.assets, values, rows.lower)
        if rows.upper is not None:
            unplanned = 0.0 if rows.unplanned is None else rows.unplanned
            audit.at_most(rows.sides[1], rows.assets, values, rows.upper + unplanned)
    for item in (item for item in ledger.injections if item.author == author):
        audit.inject(item.bus, item.power.value(x), _owners(window, author, item.power.assets))
    for name, pool in ledger.pools.items():
        for entry in (entry for entry in pool.entries if entry.author == author):
            audit.pool(name).add(entry.owners, entry.value.value(x))
    for energy, final_value in ((energy, value) for writer, energy, value in ledger.stores if writer == author):
        audit.stored(energy.value(x), final_value)
    for cost in (item for item in ledger.costs if item.author == author and not item.is_stored):
        if cost.is_net_cost:
            audit.cost(cost.rate.value(x), None, _owners(window, author, cost.rate.assets))
        else:
            audit.penalty(cost.rate.value(x), cost.weight)


def _owners(window: Window, author: str, names: tuple[str, ...] | None) -> Assets | None:
    """The assets that an expression is over, for the accounts: the author's own, or else another section's."""
    for fleet in (window.fleets[author], *window.fleets.values()) if names else ():
        if fleet.names == names:
            return fleet
        position = {name: column for column, name in enumerate(fleet.names)}
        if names and position.keys() >= set(names):
            return fleet._select(np.array([position[name] for name in names]))
    return None


def prices(ledger: Ledger, horizon: Horizon, y: Floats) -> dict[str, Table]:
    """The shadow prices that formulations asked for, in money and free of each node's probability."""
    padded = np.concatenate((y, [0.0])) / (ledger.weights.get(MONEY, 1.0) or 1.0)
    return {rows.price: _price(rows, horizon, padded) for rows in ledger.rows.values() if rows.price}


def price_sign(rows: Rows) -> float:
    """What turns the rows' multipliers into what tightening them, or raising their right side, would cost."""
    return -1.0 if rows.upper is None or rows.upper is rows.lower else 1.0


def _price(rows: Rows, horizon: Horizon, padded: Floats) -> Table:
    if rows.periods is not None:
        in_force = np.zeros(rows.position.shape)
        np.add.at(in_force, rows.periods.member, padded[rows.targets])
        return Table(rows.assets, in_force / horizon.probability[:, None], f"money/{rows.unit}")
    sign = price_sign(rows)
    if rows.unit == "MW":
        return Table(rows.assets, sign * padded[rows.position] / horizon.weight + 0.0, "money/MWh")
    return Table(rows.assets, sign * padded[rows.position] / horizon.probability[:, None] + 0.0, f"money/{rows.unit}")
