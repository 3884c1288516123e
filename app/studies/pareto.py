"""The trade-off between cost and emissions."""

import math
from collections.abc import Callable, Iterable
from typing import Any, Unpack

import attrs
import numpy as np

from dispatchqp import labels
from dispatchqp.core.case.dataset import Dataset
from dispatchqp.core.case.document import Changes
from dispatchqp.core.case.settings import duration_text
from dispatchqp.core.engine.engine import Engine
from dispatchqp.core.errors import InputError
from dispatchqp.core.modelling.window import Window
from dispatchqp.loading import CaseLike
from dispatchqp.studies.points import Point, Setting
from dispatchqp.studies.runner import Runner, StudyOptions
from dispatchqp.studies.study import Row, Study
from dispatchqp.studies.sweep import values_of

_MOST_POINTS = 1000
_ROUNDS, _EVEN = 8, 0.02
"""Points are placed anew until each is within this share of a spacing from its place, for so many rounds."""
_TIE_BREAK = 1e-4
"""The price that picks the cleanest of the cheapest schedules, as a share of the front's mean slope."""


@attrs.frozen(eq=False, slots=False, kw_only=True, repr=False)
class Front(Study):
    """Runs from the cleanest to the cheapest, or one for each of `weights`."""

    kind = "pareto"
    weights: tuple[float, ...] | None = None

    @property
    def costs(self) -> list[float | None]:
        """What is traded against emissions: net cost, with demand response and the final value of storage."""
        return [_cost(run) if run.ok else None for run in self.runs]

    def conclusion(self) -> str:
        solved = sorted((run for run in self.runs if run.ok), key=_emitted)
        if len(solved) < 2:
            return super().conclusion()
        clean, dirty = solved[0].totals, solved[-1].totals
        name, word = ("profit", "profit") if "revenue" in clean else ("net_cost", "net cost")
        least = f"{labels.number(clean['emissions'])} {self.dataset.units.mass or ''}".strip()
        return (
            f"{super().conclusion()} From emissions of {labels.number(dirty['emissions'])} down to {least}, "
            f"{word} goes from {labels.number(dirty[name])} to {labels.money(self.dataset, clean[name])}."
        )

    def shown(self) -> list[Row]:
        same = all(not run.ok or math.isclose(_cost(run), run.totals["net_cost"], rel_tol=1e-6) for run in self.runs)
        hidden = ("objective", "cost") if same else ("objective",)
        return [{name: value for name, value in row.items() if name not in hidden} for row in super().shown()]

    def _own_columns(self) -> list[Row]:
        rows = [
            {"emissions": run.totals.get("emissions"), "cost": cost}
            for run, cost in zip(self.runs, self.costs, strict=True)
        ]
        return [{"weight": w} | row for w, row in zip(self.weights, rows, strict=True)] if self.weights else rows


def pareto(
    case: CaseLike,
    changes: Changes = (),
    *,
    points: int = 11,
    weights: bool | Iterable[float] | str = False,
    **options: Unpack[StudyOptions],
) -> Front:
    """Trace cost against emissions with `points` evenly spread along the front.

    With `weights`, minimise w·cost + (1 − w)·emissions instead: for those w, or for `points` of them from 0 to 1.
    """
    if isinstance(points, bool) or not isinstance(points, int) or not 2 <= points <= _MOST_POINTS:
        raise InputError(f"is {points!r}, but must be a whole number from 2 to {_MOST_POINTS}", "points")
    with Runner(case, changes, options) as runner:
        dataset = runner.dataset
        if not any(getattr(unit, "emission", None) for unit in dataset.case.sections.get("generator", ())):
            raise InputError(
                "no [[generator]] has `emission`, so there is nothing to trade", file=dataset.case.origin.file
            )
        if weights is False:
            runner.begin([Front.kind, points], [_weighted(dataset, 1.0, 0.0)])
            runs, remarks = _traced(runner, points)
            return runner.finish(Front(dataset=dataset, runs=tuple(runs), remarks=remarks))
        shares, price = _shares(weights, points), getattr(dataset.case.sections.get("emissions"), "price", 0)
        price = price if isinstance(price, float) and price > 0 else 1.0
        settings = [_weighted(dataset, w, price, round(1 - w, 14)) for w in shares]
        runs = runner.begin([Front.kind], settings).solve(settings)
        return runner.finish(Front(dataset=dataset, runs=tuple(runs), weights=shares))


def _shares(weights: bool | Iterable[float] | str, points: int) -> tuple[float, ...]:
    shares = values_of(np.linspace(0, 1, points).round(14) if isinstance(weights, bool) else weights, "weights")
    for share in shares:
        if not isinstance(share, int | float) or not 0 <= share <= 1:
            raise InputError(f"has {share!r}, but each weight must be from 0 to 1", "weights")
    return shares


def _weighted(dataset: Dataset, money: float, price: float, emissions: float = 1.0) -> dict[str, Any]:
    """Demand response counts as money, in the proportion that the case gives it."""
    setting = {"objective.cost": money, "objective.emissions": emissions, "emissions.price": price}
    if "demand_response" in dataset.case.sections:
        own = dataset.case.sections.get("objective")
        setting["objective.demand_response"] = money * (own.demand_response / (own.cost or 1.0) if own else 1.0)
    return setting


def _emitted(point: Point) -> float:
    return point.totals["emissions"]


def _cost(point: Point) -> float:
    money, weight, price = (point.set[key] for key in ("objective.cost", "objective.emissions", "emissions.price"))
    cost: float = (point.objective - weight * price * _emitted(point)) / money if money else point.totals["net_cost"]
    return cost


def _traced(runner: Runner, count: int) -> tuple[list[Point], tuple[str, ...]]:
    dataset = runner.dataset
    cheapest, least = runner.solve([_weighted(dataset, 1.0, 0.0), _weighted(dataset, 0.0, 1.0)])
    if not (cheapest.ok and least.ok):
        return [cheapest, least], ("An end of the front has no schedule, so the front cannot be traced.",)
    single = ("The cheapest schedule is also the cleanest, so the front is one point.",)
    if (span := _emitted(cheapest) - _emitted(least)) <= 1e-6 * max(abs(_emitted(cheapest)), 1):
        return [cheapest], single
    # Each end ignores the other aim, so it may be beaten on that. A very high and a very low price settle such ties.
    money, cleanest = max(abs(_cost(cheapest)), abs(cheapest.totals.get("fuel_cost", 0)), 1), cheapest
    for power in range(7):
        [tried] = runner.solve([_weighted(dataset, 1.0, _rounded(10**power * money / span))])
        cleanest = tried if tried.ok else cleanest
        if not tried.ok or _emitted(tried) - _emitted(least) <= 1e-5 * span:
            break
    if cleanest is cheapest:
        return [tried, cheapest], ("The clean end of the front could not be solved, so it cannot be traced.",)
    if _cost(cleanest) - _cost(cheapest) <= 1e-7 * money:
        return [cleanest], single
    slope = (_cost(cleanest) - _cost(cheapest)) / span
    [tried] = runner.solve([_weighted(dataset, 1.0, _rounded(_TIE_BREAK * slope))])
    cheapest = tried if tried.ok and _emitted(cheapest) - _emitted(tried) > 1e-2 * span else cheapest

    low, high = _emitted(cleanest), _emitted(cheapest)
    if (whole := _capped_as_a_whole(dataset)) is not None:
        base = _weighted(dataset, 1.0, 0.0) | whole
        return _spread(
            runner, cleanest, cheapest, count, lambda t: base | {"emissions.cap": low + t * t * (high - low)}
        )
    return _spread(runner, cleanest, cheapest, count, lambda t: _weighted(dataset, 1.0, slope * (1 - t) / t))


def _capped_as_a_whole(dataset: Dataset) -> dict[str, str] | None:
    """The changes that make `emissions.cap` bound the total. None if they would move another limit, or on a tree."""
    time = dataset.case.time
    if dataset.case.tree is not None:
        return None
    if dataset.steps * time.step <= time.period_length:
        return {}
    rows = Engine(dataset).compile(Window(dataset)).ledger.rows.values()
    return None if any(row.is_per_period for row in rows) else {"time.period": duration_text(dataset.steps * time.step)}


def _spread(
    runner: Runner, cleanest: Point, cheapest: Point, count: int, setting_at: Callable[[float], Setting]
) -> tuple[list[Point], tuple[str, ...]]:
    """Points at equal distances along the front, with both axes scaled to 1. `setting_at` goes from 0 to 1."""
    known, places = {0.0: cleanest, 1.0: cheapest}, np.linspace(0, 1, count)
    scale = np.array([_emitted(cheapest) - _emitted(cleanest), _cost(cleanest) - _cost(cheapest)])
    chosen = places.tolist()
    for _ in range(_ROUNDS):
        fresh = [t for t in dict.fromkeys(chosen) if t not in known]
        known |= zip(fresh, runner.solve([setting_at(t) for t in fresh]), strict=True)
        solved = sorted(t for t, point in known.items() if point.ok)
        steps = np.diff([(_emitted(known[t]), _cost(known[t])) for t in solved], axis=0) / scale
        along = np.concatenate(([0], np.hypot(*steps.T).cumsum()))
        along /= along[-1]
        nearest = np.abs(along - places[:, None]).argmin(axis=1)
        nearest[-1] = len(solved) - 1
        is_placed = np.abs(along[nearest] - places) <= _EVEN / (count - 1)
        if is_placed.all():
            return [known[solved[index]] for index in nearest], ()
        chosen = np.where(is_placed, np.array(solved)[nearest], np.interp(places, along, solved)).tolist()
    distinct = nearest[np.diff(along[nearest], prepend=-1) > _EVEN / (count - 1)]
    failed = [point for point in known.values() if not point.ok]
    cause = f"some have no schedule ({failed[0].reason})" if failed else "the front has straight or sharp stretches"
    return [known[solved[index]] for index in distinct], (f"The points could not be spread evenly: {cause}.",)


def _rounded(price: float) -> float:
    return float(f"{price:.2g}")
