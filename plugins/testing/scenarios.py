"""The conformance suite for a scenario source. Subclass it in a test file, and pytest runs every check:

class TestMine(ScenarioSourceSuite):
    source = MY_SOURCE
"""

import tempfile
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any, ClassVar

import attrs
import numpy as np
import pytest

from dispatchqp.core.arrays import Floats
from dispatchqp.core.case.case import Origin
from dispatchqp.core.case.dataset import Dataset
from dispatchqp.core.case.document import build_case
from dispatchqp.core.errors import DispatchError, InputError
from dispatchqp.core.loop.controller import Loop
from dispatchqp.core.trees import Fan, History, ScenarioSettings, ScenarioSource
from dispatchqp.plugins.registry import Registry

NAMES = ("market.price", "load.town.demand", "renewable.solar.available")
_STEPS = 6


class ScenarioSourceSuite:
    """What every scenario source must do. It is tried on a price, a demand and solar power, alone and together."""

    source: ClassVar[ScenarioSource]
    control: ClassVar[Mapping[str, Any]] = {}
    """Keys of `[control]` that the source needs, such as `paths`."""
    days: ClassVar[int] = 10
    """The days of history that it is given."""

    @pytest.mark.parametrize("minutes", [15, 60])
    @pytest.mark.parametrize("columns", [[0], [1], [2], [0, 1, 2]], ids=["price", "demand", "solar", "all"])
    def test_fan_is_well_formed(self, columns: list[int], minutes: int) -> None:
        """Finite paths of the shape that was asked for, with usable weights, also for one step and for over a day."""
        history = self._history(columns, minutes)
        for steps in (1, _STEPS, round(1.25 * history.steps_per_day)):
            self._draw(history, steps)

    def test_keeps_no_state(self) -> None:
        """The same history and seed give the same fan, whatever was drawn between. Else a run could not be resumed."""
        history = self._history()
        first = self._draw(history)
        self._draw(attrs.evolve(history, values=history.values * 1.5), seed=1)
        assert _same(first, self._draw(history)), (
            "a second draw differs: keep no state, and take chance from `rng` alone"
        )

    def test_leaves_its_history_as_it_is(self) -> None:
        """The controller goes on using it."""
        history = self._history()
        self._draw(history)
        fresh = self._history()
        pairs = zip(
            (history.values, *history.forecasts.values()), (fresh.values, *fresh.forecasts.values()), strict=True
        )
        assert all(np.array_equal(*pair) for pair in pairs), "the source wrote into its history; work on a copy"

    def test_series_that_never_change(self) -> None:
        """A history with no spread, such as a fixed tariff or a plant that is out, must not end in 0 / 0."""
        history = self._history()
        flat = np.tile([40.0, 100.0, 0.0], (len(history.values), 1))
        self._draw(attrs.evolve(history, values=flat, forecasts={}))

    @pytest.mark.parametrize("rows", [0, 1, 5])
    def test_short_history(self, rows: int) -> None:
        """With too little history it draws what it can, or raises InputError, as `history.recent` does."""
        history = self._history()
        forecasts = {name: values[: max(rows, 1)] for name, values in history.forecasts.items()}
        try:
            self._draw(attrs.evolve(history, values=history.values[:rows], forecasts=forecasts))
        except InputError:
            return

    @pytest.mark.parametrize("measured", [True, False], ids=["measured", "unmeasured"])
    def test_cannot_see_the_future(self, measured: bool) -> None:
        """In closed loop, changing every value that is not yet known changes no scenario.

        The values change in the case's file, so this also finds a source that reads them there.
        """
        values, known = _values(self.days + 3, 60), 24 * self.days + 2 + measured
        forecast, changed = values * 1.1, values.copy()
        changed[known:] = changed[known:] * 3 + 7
        revised = forecast.copy()
        revised[24 * self.days + 24 :] += 50  # published at noon of the run's first day
        with tempfile.TemporaryDirectory() as folder:
            before = self._fans(Path(folder), values, forecast, measured)
            after = self._fans(Path(folder), changed, revised, measured)
        for step, (one, other) in enumerate(zip(before, after, strict=True), 1):
            assert _same(one, other), f"the scenarios of step {step} moved with values that were not yet known"

    def _history(self, columns: list[int] | None = None, minutes: int = 60) -> History:
        columns, values = columns or [0, 1, 2], _values(self.days + 2, minutes)
        known, leads = self.days * 1440 // minutes, 30 * 60 // minutes
        ahead = 1.1 * values[np.arange(known)[:, None] + np.arange(1, leads + 1), columns[0]]
        return History(
            values[:known, columns],
            names=tuple(NAMES[column] for column in columns),
            roles=tuple(("price", "demand", "availability")[column] for column in columns),
            lower=np.array([-np.inf, -np.inf, 0])[columns],
            upper=np.full(len(columns), np.inf),
            step=timedelta(minutes=minutes),
            forecasts={NAMES[columns[0]]: ahead} if self.source.reads_forecasts else {},
        )

    def _draw(self, history: History, steps: int = _STEPS, seed: int = 0) -> Fan:
        history = attrs.evolve(history, forecasts={name: item[:, :steps] for name, item in history.forecasts.items()})
        fan = self.source.draw(history, steps, ScenarioSettings(**self.control), np.random.default_rng(seed))
        assert isinstance(fan, Fan), f"the source returned a {type(fan).__name__}, but must return a Fan"
        try:
            return fan.checked(steps, len(history.names))
        except DispatchError as error:
            raise AssertionError(f"for {steps} steps of {', '.join(history.names)}, its {error}") from None

    def _fans(self, folder: Path, values: Floats, forecast: Floats, measured: bool) -> list[Fan]:
        """The scenarios of a run's first three steps."""
        stamps = np.datetime64("2026-01-01T00:00") + np.arange(len(values)) * np.timedelta64(1, "h")
        rows = zip(stamps, *values.T.tolist(), forecast[:, 0].tolist(), strict=True)
        lines = ["time,price,demand,solar,day_ahead", *(",".join(map(str, row)) for row in rows)]
        (folder / "series.csv").write_text("\n".join(lines), "utf-8")
        price, demand, solar = (
            {"file": "series.csv", "column": name, "uncertain": True} for name in lines[0].split(",")[1:4]
        )
        control = {"controller": "stochastic", "scenarios": self.source.name, "measure_current": measured}
        content = {
            "time": {"start": str(stamps[24 * self.days]), "steps": 48},
            "control": {**self.control, **control, "horizon": 26},
            "market": {"price": price | {"forecast": {"column": "day_ahead", "published": "12:00"}}},
            "load": [{"name": "town", "demand": demand}],
            "renewable": [{"name": "solar", "available": solar}],
        }
        registry = Registry([self.source])
        loop = Loop(Dataset(build_case(content, Origin(folder=folder), registry), registry))
        return [tree.fan for _ in range(3) if (tree := loop.step().tree)]


def _values(days: int, minutes: int) -> Floats:
    """(step, series) with a daily pattern and noise. The price has spikes of both signs."""
    rng = np.random.default_rng(0)
    angle = np.arange(days * 1440 // minutes) * (2 * np.pi * minutes / 1440)
    demand = 100 - 20 * np.cos(angle) + rng.normal(0, 4, len(angle))
    price = demand / 2 + rng.normal(0, 5, len(angle)) + rng.choice([0, 400, -150], len(angle), p=[0.95, 0.03, 0.02])
    return np.column_stack((price, demand, np.maximum(-np.cos(angle), 0) * rng.uniform(10, 30, len(angle))))


def _same(one: Fan, other: Fan) -> bool:
    return np.array_equal(one.paths, other.paths) and np.array_equal(one.weights, other.weights)
