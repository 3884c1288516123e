"""The check of a finished schedule against the case, in plain NumPy. It never looks at the QP."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from dispatchqp.core.arrays import Floats, Indices, Mask, Numbers
from dispatchqp.core.errors import suggest
from dispatchqp.core.modelling.ledger import MONEY
from dispatchqp.core.modelling.terms import filled
from dispatchqp.core.modelling.window import Assets, Context, Window, names_of

TOLERANCE = 1e-6
"""Of the check against the case, relative to the size of the schedule."""


class Table(NamedTuple):
    """Values over (node, asset)."""

    assets: tuple[str, ...]
    values: Floats
    unit: str = "MW"


class Excess(NamedTuple):
    """By how much each node and asset passes one limit. Negative or NaN is within it."""

    limit: str
    assets: tuple[str, ...]
    amount: Floats
    bound: Numbers


class Findings:
    """All that the checks stated. Rates are per node."""

    def __init__(self, tables: Mapping[str, Table], nodes: int, buses: int) -> None:
        self.tables = dict(tables)
        self.excesses: list[Excess] = []
        self.totals: dict[str, Floats] = {"net_cost": np.zeros(nodes)}
        self.penalties: list[tuple[str, Floats]] = []
        self.weights: dict[str, float] = {}
        self.surplus = np.zeros((nodes, buses))
        self.final_value, self.end_value = np.zeros((2, nodes))

    def objective_rates(self, hours: float, *, earned: bool = False) -> Floats:
        """Each node's rate in the objective. If only what is `earned` counts, a window's terminal value does not."""
        money = self.totals["net_cost"] - (self.final_value if earned else self.end_value) / hours
        rates = money * self.weights.get(MONEY, 1.0)
        for weight, rate in self.penalties:
            rates += rate * self.weights.get(weight, 1.0)
        return rates

    def violations(self) -> Floats:
        """Each node's largest violation."""
        worst: Floats = np.fmax.reduce(np.concatenate([item.amount for item in self.excesses], axis=1), 1, initial=0.0)
        return worst

    def breaches(self, tolerance: float) -> Iterator[tuple[str, str, int, float]]:
        """Limit, asset, node and amount of each violation above `tolerance`, relative to the schedule's size."""
        size = max([1.0, *(float(np.abs(table.values).max(initial=0)) for table in self.tables.values())])
        for limit, assets, amount, bound in self.excesses:
            for node, column in zip(*np.nonzero(amount > tolerance * np.fmax(size, np.abs(bound))), strict=True):
                yield limit, assets[column], int(node), float(amount[node, column])


class Audit(Context):
    """What a formulation's `check` states its limits, injections and costs to. Values are (node, asset) arrays."""

    def __init__(self, window: Window, tables: Mapping[str, Table]) -> None:
        super().__init__(window)
        self._findings = Findings(tables, self.nodes, len(self.buses))

    def __getitem__(self, name: str) -> Floats:
        """A table of the schedule."""
        tables = self._findings.tables
        if name not in tables:
            raise ValueError(f"the schedule has no table {name!r}. {suggest(name, tables)}")
        return tables[name].values

    def __contains__(self, name: str) -> bool:
        return name in self._findings.tables

    def previous(self, name: str, assets: Assets, values: Floats | Mask, initial: Numbers = math.nan) -> Floats:
        """The values at each node's predecessor. `name` is that of the state, as in the model."""
        return self._before(name, assets, np.asarray(values, dtype=float), initial)

    def at_most(self, limit: str, assets: Assets, value: Floats, bound: Numbers) -> None:
        """value ≤ bound, unless either is NaN."""
        self._exceeds(limit, assets, value - bound, bound)

    def at_least(self, limit: str, assets: Assets, value: Floats, bound: Numbers) -> None:
        """value ≥ bound, unless either is NaN."""
        self._exceeds(limit, assets, bound - value, bound)

    def equal(self, limit: str, assets: Assets, value: Floats, target: Numbers) -> None:
        """value = target, unless either is NaN."""
        self._exceeds(limit, assets, np.abs(value - target), target)

    def per_period(self, rate: Floats) -> Floats:
        """Σ Δ·rate over each period and scenario, at the period's last node. Other nodes have NaN."""
        periods = self._horizon.periods
        total = np.zeros(rate.shape)
        np.add.at(total, periods.last, self.hours * rate[periods.member])
        return np.where(periods.closes[:, None], total, math.nan)

    def limit_per_period(self, name: str, assets: Assets, rate: Floats, limit: Numbers) -> None:
        """Σ Δ·rate ≤ limit over each period, with what earlier windows spent."""
        spent = self.per_period(rate)
        is_executed = self._horizon.case_steps is not None and not self._horizon.periods.closes[0]
        if is_executed and rate.min(initial=0) >= 0:
            spent[0] = self.hours * rate[0]  # no later step can take it back, so an excess counts at once
        self._exceeds(name, assets, spent - self._left(name, assets, limit), limit)

    def inject(self, bus: Indices, power: Floats) -> None:
        """Power put into each asset's bus."""
        self._findings.surplus += self.by_bus(bus, power)

    def withdraw(self, bus: Indices, power: Floats) -> None:
        """Power taken from each asset's bus."""
        self._findings.surplus -= self.by_bus(bus, power)

    def cost(self, rate: Floats, total: str | None = None) -> None:
        """Money per hour, part of `net_cost`, and of the result's `total` if one is named."""
        summed = self._summed(rate)
        for name in ("net_cost", total) if total else ("net_cost",):
            self._findings.totals[name] = self._findings.totals.get(name, 0.0) + summed

    def penalty(self, rate: Floats, weight: str) -> None:
        """A rate in the objective that is no part of `net_cost`."""
        self._findings.penalties.append((weight, self._summed(rate)))

    def stored(self, energy: Floats, final_value: Numbers = 0.0) -> None:
        """MWh in store, and their worth where the case ends."""
        self._findings.final_value += self._summed(energy * final_value * self.final)
        self._findings.end_value += self._summed(energy * self._end_value(final_value))

    def total(self, name: str, rate: Floats) -> None:
        """Add Σ π·Δ·rate to one of the result's totals."""
        self._findings.totals[name] = self._findings.totals.get(name, 0.0) + self._summed(rate)

    def table(self, name: str, assets: Assets, values: Numbers, unit: str = "MW") -> None:
        """Add a table to the result that follows from the schedule. Later checks can read it."""
        names = names_of(assets)
        self._findings.tables[name] = Table(names, filled(values, (self.nodes, len(names))), unit)

    def _summed(self, rate: Floats) -> Floats:
        if rate.ndim != 2 or len(rate) != self.nodes:
            raise ValueError(f"a rate of shape {rate.shape} is not over (node, asset), with {self.nodes} nodes")
        summed: Floats = np.add.reduce(rate, axis=1)
        return summed

    def _exceeds(self, limit: str, assets: Assets, amount: Floats, bound: Numbers) -> None:
        names = names_of(assets)
        if amount.shape != (self.nodes, len(names)):
            raise ValueError(f"{limit!r} has shape {amount.shape}, not (node, asset) = {(self.nodes, len(names))}")
        self._findings.excesses.append(Excess(limit, names, amount, bound))
