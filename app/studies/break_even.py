"""The value of a key at which profit is zero."""

import contextlib
import itertools
import math
import numbers
from collections.abc import Sequence
from typing import Any, Unpack

import attrs
import numpy as np

from dispatchqp.core.case.document import Changes
from dispatchqp.core.errors import InputError, SolveError
from dispatchqp.labels import money, number
from dispatchqp.loading import CaseLike
from dispatchqp.studies.points import Point
from dispatchqp.studies.ranges import range_ends
from dispatchqp.studies.runner import Runner, StudyOptions
from dispatchqp.studies.study import Study
from dispatchqp.studies.sweep import runs_closed_loop, values_of

_SCANNED = 11
_NOISE, _ZERO = 1e-9, 1e-6
"""Shares of the money that changes hands: the search stops below the first, and must end below the second."""


@attrs.frozen(eq=False, slots=False, kw_only=True, repr=False)
class BreakEven(Study):
    """The `value` of `key` at which profit is zero, or None. The runs are the scan of the range, and that value."""

    kind = "break-even"
    key: str
    value: float | None
    obstacle: str = ""
    """Why there is no value although profit changes its sign."""

    @property
    def ok(self) -> bool:
        """Whether a value was found."""
        return self.value is not None

    def conclusion(self) -> str:
        if self.value is not None:
            return f"Profit is zero at {self.key} = {self.value:.7g}."
        low, high = self.runs[0].set[self.key], self.runs[-1].set[self.key]
        profits = [run.totals["profit"] for run in self.runs if run.ok]
        found = self.obstacle or "no point has a schedule"
        if profits and not self.obstacle:
            span = f"from {number(min(profits))} to {money(self.dataset, max(profits))}"
            found = f"at the {len(profits)} values solved, profit is {span}"
        return f"The range of {self.key} from {low:.10g} to {high:.10g} holds no break-even: {found}."

    def _findings(self) -> dict[str, Any]:
        at_value = (run.totals["profit"] for run in self.runs if run.set[self.key] == self.value)
        return {"key": self.key, "value": self.value, "profit": next(at_value, None)}


def break_even(
    case: CaseLike,
    key: str,
    between: Sequence[float] | str,
    changes: Changes = (),
    *,
    simulate: bool | None = None,
    **options: Unpack[StudyOptions],
) -> BreakEven:
    """Find the lowest value of `key` at which profit is zero.

    `between` is the range's two ends, which are scanned at 11 points, or three or more values to scan.
    """
    scanned, closed_loop = _scan(between, key), runs_closed_loop([key], simulate)
    settings = [{key: value} for value in scanned]
    with Runner(case, changes, options, settings[0]) as runner:
        runner.begin([BreakEven.kind, closed_loop], settings)
        runs = runner.solve(settings, closed_loop=closed_loop)
        search = _Search(runner, key, closed_loop, dict(zip(scanned, runs, strict=True)))
        values = search.zeros()
        kept = sorted({*scanned, *values})
        others = ", ".join(f"{value:.7g}" for value in values[1:])
        return runner.finish(
            BreakEven(
                dataset=runner.dataset,
                runs=tuple(search.points[value] for value in kept),
                key=key,
                value=values[0] if values else None,
                obstacle="; ".join(search.obstacles),
                remarks=(f"Profit is also zero at {others}.",) if others else (),
            )
        )


@attrs.define
class _Search:
    runner: Runner
    key: str
    closed_loop: bool
    points: dict[float, Point]
    obstacles: list[str] = attrs.Factory(list)

    def zeros(self) -> list[float]:
        """Every zero that the scan shows, in order. Each is a point that was solved."""
        self._approach_failures()
        solved = sorted(value for value, point in self.points.items() if point.ok)
        found = [value for value in solved if self._profit(value) == 0]
        for low, high in itertools.pairwise(solved):
            if self._profit(low) * self._profit(high) < 0:
                with contextlib.suppress(SolveError):
                    found.append(self._zero_between(low, high))
        return sorted(found)

    def _approach_failures(self) -> None:
        """A zero may lie between the last value that has a schedule and the first that has none."""
        for pair in itertools.pairwise(sorted(self.points)):
            bad, good = sorted(pair, key=lambda value: self.points[value].ok)
            for _ in range(12 if self.points[good].ok and not self.points[bad].ok else 0):
                middle = (good + bad) / 2
                good, bad = (middle, bad) if self._point(middle).ok else (good, middle)

    def _zero_between(self, low: float, high: float) -> float:
        from scipy.optimize import brentq

        value: float = brentq(self._profit, low, high, xtol=1e-9 * (high - low), disp=False)
        if not self._is_zero(value, _ZERO):
            self.obstacles.append(f"profit jumps across zero at {value:.7g}")
            raise SolveError(self.obstacles[-1])
        return value

    def _profit(self, value: float) -> float:
        point = self._point(value)
        if not point.ok:
            self.obstacles.append(f"profit changes its sign, but {value:.7g} is {point.status} ({point.reason})")
            raise SolveError(self.obstacles[-1])
        return 0.0 if self._is_zero(value, _NOISE) else point.totals["profit"]

    def _is_zero(self, value: float, tolerance: float) -> bool:
        totals = self._point(value).totals
        turnover = max(1.0, *(abs(totals.get(name, 0.0)) for name in ("revenue", "fuel_cost", "market_cost")))
        return abs(totals["profit"]) <= tolerance * turnover

    def _point(self, value: float) -> Point:
        if value not in self.points:
            [self.points[value]] = self.runner.solve([{self.key: value}], closed_loop=self.closed_loop)
        return self.points[value]


def _scan(between: Sequence[float] | str, key: str) -> list[float]:
    given = (range_ends(between) if isinstance(between, str) else None) or values_of(between, key)
    if not all(isinstance(item, numbers.Real) and math.isfinite(item) for item in given) or len(set(given)) < 2:
        raise InputError(f"is given {between!r}, but needs the two ends of a range of numbers, such as 60:70", key)
    values = np.linspace(min(given), max(given), _SCANNED) if len(given) == 2 else given
    return sorted({float(f"{value:.14g}") for value in values})
