"""What starts and stops cost.

Every start pays the coldest tier. A warmer one gets a rebate, which needs a stop in its span of hours, as in
Morales-España, Latorre and Ramos (2013). Where the spans are short, each stop is matched with one start at most, which
is tighter (Knueven, Ostrowski and Watson, 2017).
"""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import attrs
import numpy as np

from dispatchqp.core import Expression, Firmness, Fleet, Floats, Indices, Mask, Model
from dispatchqp.formulations.commitment.past import INSTANT, Past, lagged
from dispatchqp.formulations.commitment.rules import rules_of

_MOST_MATCHED = 12
"""Matching takes a variable for each step of a unit's spans."""


def _tiers(unit: Any) -> tuple[tuple[float, float], ...]:
    cost = unit.commitment.start_cost if unit.commitment else 0.0
    return cost if isinstance(cost, tuple) else ((0.0, cost),)


def _tier_table(units: tuple[Any, ...]) -> Floats:
    """Hours and money over (tier, unit). A unit with fewer tiers repeats its last."""
    tiers = [_tiers(unit) for unit in units]
    most = max(map(len, tiers))
    return np.array([[*given, *given[-1:] * (most - len(given))] for given in tiers]).T


def start_cost(units: Fleet[Any], hours_offline: Floats) -> Floats:
    """What a start costs after these hours."""
    hours, money = units.derived(_tier_table)
    cost: Floats = np.where(hours_offline[:, None] + INSTANT >= hours, money, money[0]).max(axis=1)
    return cost


class _Spans(NamedTuple):
    """Every span of steps offline that earns a rebate."""

    names: tuple[str, ...]
    unit: Indices
    soonest: Indices
    steps: Indices
    is_matched: Mask
    rebate: Floats


@attrs.frozen
class _SpansAt:
    hours: float

    def __call__(self, units: tuple[Any, ...]) -> _Spans:
        names, rows, rebates = [], [], []
        for position, unit in enumerate(units):
            tiers, spans = _tiers(unit), []
            soonest = max(self._steps(unit.commitment.min_down), 1) if unit.commitment else 1
            for (_, money), (colder, _) in pairwise(tiers):
                if money < tiers[-1][1] and (end := self._steps(colder)) > soonest:
                    spans.append((soonest, end - soonest, tiers[-1][1] - money))
                    soonest = end
            if is_matched := 1 < sum(steps for _, steps, _ in spans) <= _MOST_MATCHED:
                spans = [(first + step, 1, rebate) for first, steps, rebate in spans for step in range(steps)]
            names += [f"{unit.name}/{first}" for first, _, _ in spans]
            rows += [(position, first, steps, is_matched) for first, steps, _ in spans]
            rebates += [rebate for _, _, rebate in spans]
        owner, first, steps, matched = np.array(rows, dtype=np.intp).reshape(-1, 4).T
        return _Spans(tuple(names), owner, first, steps, matched == 1, np.array(rebates))

    def _steps(self, hours: float) -> int:
        return math.ceil(round(hours / self.hours, 9))


def charge_starts(units: Fleet[Any], past: Past, model: Model) -> None:
    """A start or a stop is paid once, so its rate is its cost over the step's length."""
    start, stop = model["commitment.start"], model["commitment.stop"]
    cold = units.derived(_tier_table)[1, -1]
    model.cost((cold * start + rules_of(model).stop_cost * units.online * stop) / model.hours)

    rebate = (cold - start_cost(units, past.age(model))) * (past.online == 0)
    warm: Expression = model.variable("commitment.still_warm", units, 0, 1, unit="", where=rebate > 0, hidden=True)
    model.cost(-rebate / model.hours * warm)
    spans, can_be_warm = units.derived(_SpansAt(model.hours)), rebate > 0
    if spans.names:
        after_stop = model.variable("commitment.warm", spans.names, 0, 1, unit="", hidden=True)
        model.cost(-spans.rebate / model.hours * after_stop)
        _require_stops(spans, after_stop, model)
        warm = warm + after_stop.sum_by(spans.unit, units.names)
        can_be_warm[:, spans.unit] = True
    model.require("commitment.warm_start", warm <= start, unit="", where=can_be_warm, firmness=Firmness.DEFINITION)


def _require_stops(spans: _Spans, warm: Expression, model: Model) -> None:
    """A matched span's row holds all the starts so far that claim its stop.

    The row of a unit's last span implies the others, except where the window ends before that span does.
    """
    stops = model["commitment.stop"][:, spans.unit]
    stops = model.rolling_sum(stops, steps=spans.steps, skip=spans.soonest, carried=False)
    position = np.arange(len(spans.names))
    sooner = (position - np.searchsorted(spans.unit, spans.unit)) * spans.is_matched
    row, lag = np.nonzero(np.arange(_MOST_MATCHED) <= sooner[:, None])
    claims = lagged(model, warm[:, row - lag], lag).sum_by(row, spans.names)
    is_needed = model.leaves | ~spans.is_matched | np.append(np.diff(spans.unit) > 0, True)
    model.require("commitment.warm_stop", claims <= stops, unit="", where=is_needed, firmness=Firmness.DEFINITION)
