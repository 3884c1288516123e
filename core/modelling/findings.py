"""What the checks of a schedule found: its excesses, its totals, and who paid what."""

from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

import numpy as np

from dispatchqp.core.arrays import Floats, Indices, Numbers
from dispatchqp.core.modelling.ledger import MONEY

TOLERANCE = 1e-6
"""Of the check against the case, relative to each limit."""
_LENT_SIZE = 10.0
_ROUNDING = 1e-11
"""What arithmetic on the largest number may leave in a difference."""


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
    author: str = ""


class Posting(NamedTuple):
    """One entry in the accounts of some assets, over (node, asset): MW for energy, else money per hour."""

    section: str
    assets: tuple[str, ...]
    stream: Literal["energy", "services", "cost"]
    values: Floats
    author: str
    bus: Indices | None = None
    is_revenue: bool = False
    """For services: whether they are paid from outside, and so lower `net_cost`."""
    total: str | None = None
    """For a cost: the result's total that it is part of, besides `net_cost`."""


class Findings:
    """All that the checks stated. Rates are per node."""

    def __init__(self, tables: Mapping[str, Table], nodes: int, buses: int) -> None:
        self.tables = dict(tables)
        self.excesses: list[Excess] = []
        self.postings: list[Posting] = []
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
        worst: Floats = np.fmax.reduce(np.concatenate([item.amount.T for item in self.excesses]), initial=0.0)
        return worst

    def breaches(self, tolerance: float) -> Iterator[tuple[str, str, int, float]]:
        """Limit, asset, node and amount of each violation above `tolerance`, relative to that limit.

        A limit of zero has no size of its own, so the schedule lends it one, up to `_LENT_SIZE`.
        """
        size = max([1.0, *(float(np.abs(table.values).max(initial=0)) for table in self.tables.values())])
        least = tolerance * min(size, _LENT_SIZE) + min(_ROUNDING * size, 1e-3)
        for limit, assets, amount, bound, _ in self.excesses:
            for node, column in zip(*np.nonzero(amount > np.fmax(least, tolerance * np.abs(bound))), strict=True):
                yield limit, assets[column], int(node), float(amount[node, column])
