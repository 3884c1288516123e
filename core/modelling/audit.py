"""The check of a finished schedule against the case, in plain NumPy. It never looks at the QP."""

import math
from collections.abc import Mapping
from typing import Literal

import numpy as np

from dispatchqp.core.arrays import Floats, Indices, Mask, Numbers
from dispatchqp.core.case.settings import Period
from dispatchqp.core.errors import suggest
from dispatchqp.core.modelling.findings import TOLERANCE, Excess, Findings, Posting, Table
from dispatchqp.core.modelling.fleet import Assets, names_of, section_of
from dispatchqp.core.modelling.scope import Scope, Steps
from dispatchqp.core.modelling.terms import filled
from dispatchqp.core.modelling.window import Window

__all__ = ["TOLERANCE", "Audit", "Findings", "Table"]


class Audit(Scope[Floats]):
    """What a formulation's `check` states its limits, injections and costs to. Values are (node, asset) arrays."""

    def __init__(
        self,
        window: Window,
        tables: Mapping[str, Table],
        prices: Mapping[str, Table] | None = None,
        recoverable: Mapping[str, Floats] | None = None,
    ) -> None:
        super().__init__(window)
        self._findings = Findings(tables, self.nodes, len(self.buses))
        self._prices, self._recoverable = prices or {}, recoverable or {}
        self._has_read_past = False

    @property
    def probability(self) -> Floats:
        """A column of each node's probability."""
        return self._horizon.probability[:, None]

    def __getitem__(self, name: str) -> Floats:
        """A table of the schedule."""
        tables = self._findings.tables
        if name not in tables:
            raise ValueError(f"the schedule has no table {name!r}. {suggest(name, tables)}")
        return tables[name].values

    def __contains__(self, name: str) -> bool:
        return name in self._findings.tables

    def price(self, name: str) -> Floats:
        """A table of prices, for the accounts. It is NaN where there is none."""
        return self._prices[name].values if name in self._prices else np.full((self.nodes, 1), math.nan)

    def previous(
        self, name: str, assets: Assets, values: Floats | Mask, initial: Numbers = math.nan, *, steps: Steps = 1
    ) -> Floats:
        """The values `steps` back, and NaN where they are unknown. `name` is that of the state, as in the model."""
        self._has_read_past = True
        return self._before(name, names_of(assets), np.asarray(values, dtype=float), initial, steps)

    def rolling_sum(
        self,
        name: str,
        assets: Assets,
        values: Floats | Mask,
        *,
        steps: Steps | None = None,
        hours: Numbers | None = None,
        skip: Steps = 0,
        initial: Numbers = 0.0,
    ) -> Floats:
        """The sum over some `steps` or `hours` that end with this step, or `skip` steps before it."""
        self._has_read_past, names = True, names_of(assets)
        lags = self._lags(len(names), skip, steps, hours)
        return lags.of_values(self._spread(values, len(names)), self._past(name, names, initial, lags.depth))

    def at_most(self, limit: str, assets: Assets, value: Floats, bound: Numbers) -> None:
        """value ≤ bound, unless either is NaN."""
        self._exceeds(limit, assets, value - bound, bound)

    def at_least(self, limit: str, assets: Assets, value: Floats, bound: Numbers) -> None:
        """value ≥ bound, unless either is NaN."""
        self._exceeds(limit, assets, bound - value, bound)

    def equal(self, limit: str, assets: Assets, value: Floats, target: Numbers) -> None:
        """value = target, unless either is NaN."""
        self._exceeds(limit, assets, np.abs(value - target), target)

    def per_period(self, rate: Floats, period: Period | None = None) -> Floats:
        """Σ Δ·rate over each period and scenario, at the period's last node. Other nodes have NaN."""
        return self._horizon.periods_of(self._period(period)).totals(self.hours * self._known(rate))

    def per_scenario(self, rate: Floats) -> Floats:
        """Σ Δ·rate along each scenario, at its last node. Other nodes have NaN."""
        return self._horizon.scenarios.totals(self.hours * self._known(rate))

    def limit_per_period(
        self, name: str, assets: Assets, rate: Floats, limit: Numbers, *, period: Period | None = None
    ) -> None:
        """Σ Δ·rate ≤ limit over each period, with what earlier windows spent."""
        periods, spent = self._horizon.periods_of(self._period(period)), self.per_period(rate, period)
        is_executed = self._horizon.case_steps is not None and not periods.closes[0]
        if is_executed and rate.min(initial=0) >= 0:
            spent[0] = self.hours * rate[0]  # no later step takes it back, so an excess counts at once
        left = self._left(name, assets, limit, periods) + self._recoverable.get(name, 0.0)
        self._exceeds(name, assets, spent - left, limit)

    def peak_per_period(
        self,
        name: str,
        assets: Assets,
        value: Floats,
        price: Numbers,
        *,
        period: Period | None = None,
        where: Mask | bool = True,
        initial: Numbers = 0.0,
        total: str | None = None,
    ) -> Floats:
        """Charge each rise of a period's peak as a cost. Returns the peak so far at each node."""
        periods = self._horizon.periods_of(self._period(period))
        paid, least = self._peak_levels(name, names_of(assets), periods, initial)
        peak = periods.running_max(np.fmax(least, np.where(where, value, 0.0)))
        before = np.where(periods.earlier[:, None] >= 0, peak[periods.earlier], paid)
        self.cost((peak - before) * price / self.hours, total, assets)
        return peak

    def inject(self, bus: Indices, power: Floats, assets: Assets | None = None) -> None:
        """Power put into each asset's bus. In the accounts, `assets` are by default the section's own."""
        self._findings.surplus += self.by_bus(bus, power)
        self._post("energy", power, assets, np.asarray(bus))

    def withdraw(self, bus: Indices, power: Floats, assets: Assets | None = None) -> None:
        """Power taken from each asset's bus."""
        self.inject(bus, -power, assets)

    def cost(self, rate: Floats, total: str | None = None, assets: Assets | None = None) -> None:
        """Money per hour, part of `net_cost`, and of the result's `total` if one is named."""
        summed = self._summed(rate := self._known(rate))
        for name in ("net_cost", total) if total else ("net_cost",):
            self._findings.totals[name] = self._findings.totals.get(name, 0.0) + summed
        self._post("cost", rate, assets, total=total)

    def earn(self, assets: Assets, rate: Floats, *, revenue: bool = False) -> None:
        """Money per hour for services, in the accounts. `revenue` comes from outside, and so lowers `net_cost`."""
        if revenue:
            self._findings.totals["net_cost"] = self._findings.totals["net_cost"] - self._summed(rate)
        self._post("services", rate, assets, is_revenue=revenue)

    def objective_rate(self) -> Floats:
        """At each node, the objective's rate so far, with every weight. Read it in `at_end(..., last=True)`."""
        return self._findings.objective_rates(self.hours)[:, None]

    def penalty(self, rate: Floats, weight: str) -> None:
        """A rate in the objective that is no part of `net_cost`."""
        self._findings.penalties.append((weight, self._summed(self._known(rate))))

    def stored(self, energy: Floats, final_value: Numbers = 0.0) -> None:
        """MWh in store, and their worth where the case ends."""
        self._findings.final_value += self._summed(energy * final_value * self.final)
        self._findings.end_value += self._summed(energy * self._end_value(final_value))

    def total(self, name: str, rate: Floats) -> None:
        """Add Σ π·Δ·rate to one of the result's totals."""
        self._findings.totals[name] = self._findings.totals.get(name, 0.0) + self._summed(self._known(rate))

    def table(self, name: str, assets: Assets, values: Numbers, unit: str = "MW") -> None:
        """Add a table to the result that follows from the schedule. Later checks can read it."""
        names = names_of(assets)
        self._findings.tables[name] = Table(names, filled(values, (self.nodes, len(names))), unit)

    @staticmethod
    def _zeros(nodes: int, width: int) -> Floats:
        return np.zeros((nodes, width))

    def _known(self, rate: Floats) -> Floats:
        """A rate that follows from a step that is unknown counts as nothing."""
        return np.nan_to_num(rate) if self._has_read_past and math.isnan(rate.sum()) else rate

    def _post(
        self,
        stream: Literal["energy", "services", "cost"],
        values: Floats,
        assets: Assets | None,
        bus: Indices | None = None,
        is_revenue: bool = False,
        total: str | None = None,
    ) -> None:
        author, width = self._author, values.shape[1]
        assets = self._window.fleets.get(author, ()) if assets is None else assets
        section, names = section_of(assets, author), names_of(assets)
        if len(names) != width:
            section, names = author, (author,) * width
        self._findings.postings.append(Posting(section, names, stream, values, author, bus, is_revenue, total))

    def _summed(self, rate: Floats) -> Floats:
        if rate.ndim != 2 or len(rate) != self.nodes:
            raise ValueError(f"a rate of shape {rate.shape} is not over (node, asset), with {self.nodes} nodes")
        summed: Floats = np.add.reduce(rate, axis=1)
        return summed

    def _exceeds(self, limit: str, assets: Assets, amount: Floats, bound: Numbers) -> None:
        names = names_of(assets)
        if amount.shape != (self.nodes, len(names)):
            raise ValueError(f"{limit!r} has shape {amount.shape}, not (node, asset) = {(self.nodes, len(names))}")
        self._findings.excesses.append(Excess(limit, names, amount, bound, self._author))
