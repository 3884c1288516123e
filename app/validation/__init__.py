"""The papers' tables and claims, recomputed from the shipped cases."""

import math
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs

from dispatchqp.api import solve
from dispatchqp.loading import shipped_cases

PUBLISHED = Path(__file__).with_name("published.toml")
_HOURLY_TOLERANCE = 0.06
"""Table 1 prints outputs to 0.1 MW."""


@attrs.frozen
class Figure:
    """One published number beside ours."""

    table: str
    row: str
    quantity: str
    published: float
    computed: float
    tolerance: float

    @property
    def difference(self) -> float:
        """Ours less theirs."""
        return self.computed - self.published

    @property
    def matches(self) -> bool:
        """False also if there is no computed value."""
        return abs(self.difference) <= self.tolerance


@attrs.frozen
class Claim:
    """A total that demand response is said to lower."""

    quantity: str
    without: float
    with_response: float

    @property
    def holds(self) -> bool:
        """Whether it is lower."""
        return self.with_response < self.without


def figures() -> list[Figure]:
    """Every figure of the profit-dispatch paper's Table 1, and of the Nigerian paper's Tables 2 to 4."""
    return [figure for row in tomllib.loads(PUBLISHED.read_text("utf-8"))["row"] for figure in _recomputed(row)]


def _recomputed(row: dict[str, Any]) -> Iterator[Figure]:
    result, place = solve(shipped_cases()[row["case"]], row.get("changes", {})), (row["table"], row["label"])
    for name, published in row["totals"].items():
        yield Figure(*place, name, float(published), result.totals.get(name, math.nan), row["tolerance"])
    for hour, published in enumerate(row.get("hourly_output", ())):
        computed = float(result.arrays["output"].values[hour].sum()) if result.ok else math.nan
        yield Figure(*place, f"output, hour {hour + 1}", float(published), computed, _HOURLY_TOLERANCE)


def claims() -> list[Claim]:
    """The reserve paper's claim, on the five-unit case with and without its customers and otherwise the same."""
    case = shipped_cases()["five-unit-response"]
    without, with_response = solve(case, {"demand_response": None}).totals, solve(case).totals
    names = ("fuel_cost", "emissions", "losses")
    return [Claim(name, without.get(name, math.nan), with_response.get(name, math.nan)) for name in names]
