"""What starts and stops cost.

Every start pays the coldest tier. A warmer one gives a rebate, which needs a stop in its span of hours: the rows of
Morales-España, Latorre and Ramos (2013).
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from dispatchqp.core import Firmness, Fleet, Floats, Indices, Model
from dispatchqp.formulations.commitment.past import INSTANT, Past
from dispatchqp.formulations.commitment.rules import rules_of


class WarmStarts(NamedTuple):
    """All units' tiers but their coldest, in one list."""

    names: tuple[str, ...]
    unit: Indices
    since: Floats
    until: Floats
    """The tier holds from `since` hours offline to just before `until`."""
    rebate: Floats
    cold_cost: Floats
    """Per unit."""


def warm_starts(units: tuple[Any, ...]) -> WarmStarts:
    """The tiers of these generators."""
    names, rows, cold_costs = [], [], []
    for position, unit in enumerate(units):
        cost = unit.commitment.start_cost if unit.commitment else 0.0
        tiers = cost if isinstance(cost, tuple) else ((0.0, cost),)
        cold_costs.append(cold := tiers[-1][1])
        for number, ((since, money), (until, _)) in enumerate(pairwise(tiers), 1):
            if money < cold:
                names.append(f"{unit.name}/{number}")
                rows.append((position, since if number > 1 else 0.0, until, cold - money))
    owner, since, until, rebate = np.array(rows, dtype=float).reshape(-1, 4).T
    return WarmStarts(tuple(names), owner.astype(np.intp), since, until, rebate, np.array(cold_costs))


def charge_starts(units: Fleet[Any], past: Past, model: Model) -> None:
    """A start or a stop is paid once, so its rate is its cost over the step's length."""
    rules, tiers = rules_of(model), units.derived(warm_starts)
    start, stop = model["commitment.start"], model["commitment.stop"]
    model.cost((tiers.cold_cost * start + rules.stop_cost * units.online * stop) / model.hours)
    if not tiers.names:
        return
    warm = model.variable("commitment.warm", tiers.names, 0, 1, unit="", hidden=True)
    model.cost(-tiers.rebate / model.hours * warm)
    soonest = np.maximum(model.steps_in(np.maximum(tiers.since, rules.min_down[tiers.unit])), 1)
    span = model.steps_in(tiers.until) - soonest
    stops = model.rolling_sum(stop[:, tiers.unit], steps=np.maximum(span, 0), skip=soonest, carried=False)
    age = past.age(model)[:, tiers.unit] + INSTANT
    stopped_before = (past.online[tiers.unit] == 0) & (tiers.since <= age) & (age < tiers.until)
    rule = Firmness.DEFINITION
    model.require("commitment.warm_span", warm - stops <= 1.0 * stopped_before, tiers.names, unit="", firmness=rule)
    has_tiers = np.bincount(tiers.unit, minlength=len(units)) > 0
    one_each = warm.sum_by(tiers.unit, units.names) <= start
    model.require("commitment.warm_start", one_each, units, unit="", where=has_tiers, firmness=rule)
