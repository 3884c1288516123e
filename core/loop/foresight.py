"""What a controller knows of the future: the horizon of its next window, and the series on it."""

import math
from collections.abc import Mapping
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np

from dispatchqp.core.arrays import Floats
from dispatchqp.core.case.control import FORECASTING
from dispatchqp.core.case.dataset import Dataset
from dispatchqp.core.case.fields import as_number
from dispatchqp.core.case.horizon import Horizon
from dispatchqp.core.case.knowledge import controller_of, listed, looked_ahead, uncertain_keys, window_length
from dispatchqp.core.case.series import as_values
from dispatchqp.core.engine.toolbox import toolbox_of
from dispatchqp.core.errors import InputError, suggest
from dispatchqp.core.loop.forecaster import Forecaster
from dispatchqp.core.trees import Fan, History, ScenarioTree, recent_value

Observations = Mapping[tuple[str, int], float]
"""What was really seen of an uncertain series, by key and step, where the case says otherwise."""
_PRICE_MEMORY = timedelta(days=1)


class Outlook(NamedTuple):
    """All that a window needs, but for the state."""

    horizon: Horizon
    revised: dict[str, Floats]
    terminal_value: float
    tree: ScenarioTree | None
    warnings: tuple[str, ...] = ()


class Foresight:
    """Cuts windows from one dataset. The future of its `hidden` series is never read."""

    def __init__(self, dataset: Dataset, observations: Observations) -> None:
        self.dataset, self._control = dataset, dataset.case.control
        control, time = self._control, dataset.case.time
        if dataset.case.tree is not None:
            raise InputError("is one picture of the future, so it cannot be run in closed loop; use `solve`", "tree")
        self.case_steps = math.inf if time.periodic else dataset.steps
        self.run_steps = control.steps or dataset.steps
        if self.run_steps > self.case_steps:
            advice = "raise time.steps, give longer series, or set time.periodic = true"
            raise InputError(f"is {self.run_steps}, but the case has {dataset.steps} steps; {advice}", "control.steps")
        self._controller = controller_of(dataset)
        forecasts = self._controller in FORECASTING
        self.hidden = uncertain_keys(dataset) if forecasts else ()
        self.price_key = next((key for key, place in dataset.places.items() if place.declared.role == "price"), None)
        self._terminal = ("recent" if forecasts else 0.0) if control.terminal_value is None else control.terminal_value
        self._path = Horizon.path(1)
        self._forecaster = Forecaster(dataset) if self.hidden else None
        self._lead = min((len(dataset.alignment.series[key].history) for key in self.hidden), default=0)
        self._record = self._rows(-self._lead, dataset.steps)
        self._unconfirmed: Floats | None = None
        self.observed = dict(observations)
        for (key, step), value in observations.items():
            if key in self.hidden and step >= -self._lead:
                self._reach(step)
                self._record[self._lead + step, self.hidden.index(key)] = value

    @property
    def warnings(self) -> tuple[str, ...]:
        """Where the controller knows more, or less, than its user may think."""
        control, foreseen = self._control, looked_ahead(self.dataset)
        if not control.names_controller and (foreseen or (control.fan is not None and not self.hidden)):
            what = f"{listed(foreseen)}, though marked uncertain" if foreseen else "every series"
            unused = ", and does not use control.fan" if control.fan is not None else ""
            return (
                f"Look-ahead: no controller is named, so mpc plans on the true future of {what}{unused}. Set "
                'control.controller to "certainty-equivalent" or "stochastic" for an honest run, or to "mpc" to say '
                "that you mean it.",
            )
        if self._controller in FORECASTING and not self.hidden:
            return ("No series has `uncertain = true` or a `forecast`, so the controller sees the true future.",)
        return self._forecaster.warnings if self._forecaster else ()

    def window_steps(self, step: int) -> int:
        """The number of stages in the window that begins at a step."""
        wanted = window_length(self.dataset)
        if self._controller == "prescient":
            wanted = self.run_steps - step % self.run_steps
        return int(min(wanted, self.case_steps - step))

    def known_step(self, step: int) -> int:
        """The latest step whose values are known when this one is decided."""
        return step if self._control.measure_current else step - 1

    def outlook(
        self, step: int, forecasts: Mapping[str, Any], seen: Observations, fan: Fan | None, prices: Floats
    ) -> Outlook:
        """`seen` holds this step's observations, and `prices` the past of a price that is not hidden."""
        stages = self.window_steps(step)
        revised = {key: self._forecast(key, values, step, stages) for key, values in forecasts.items()}
        if self._forecaster is None:
            if fan is not None:
                raise InputError("needs a forecasting controller, and series with `uncertain = true`", "fan")
            self._path = self._path if len(self._path) == stages else Horizon.path(stages)
            horizon = self._path.placed(self.dataset.calendar, step, self.case_steps)
            return Outlook(horizon, revised, self._terminal_value(prices), None)
        history = self._history(step, seen)
        tree, warnings = self._forecaster.tree(history, step, stages, fan)
        horizon = Horizon(tree.parent, tree.probability, tree.depth, self.dataset.calendar, step, self.case_steps)
        drawn = {key: tree.values[:, column] for column, key in enumerate(self.hidden)}
        if self.price_key in self.hidden:
            prices = history.values[:, self.hidden.index(self.price_key)]
        revised = drawn | {key: values[tree.depth] for key, values in revised.items()}
        return Outlook(horizon, revised, self._terminal_value(prices), tree, warnings)

    def observations(self, step: int, observed: Mapping[str, Any]) -> Observations:
        """Checked values of the latest known step."""
        seen = {}
        for key, value in observed.items():
            if key not in self.hidden:
                advice = f"give others as forecasts. {suggest(key, self.hidden)}"
                raise InputError(f"is no uncertain series of a forecasting controller; {advice}", f"observed.{key}")
            try:
                seen[key, self.known_step(step)] = as_number(value, self.dataset.places[key].declared)
            except ValueError as error:
                raise InputError(f"is {value!r}, but {error}", f"observed.{key}") from None
        return seen

    def remember(self, seen: Observations) -> None:
        """Make the observations of a step that succeeded part of the history."""
        self.observed.update(seen)
        self._unconfirmed = None

    def earlier_prices(self) -> Floats:
        """The prices before the case's first step, if a file has them."""
        aligned = self.dataset.alignment.series.get(self.price_key or "")
        return np.empty(0) if aligned is None else self.recent(aligned.history)

    def recent(self, prices: Floats) -> Floats:
        """As many of these prices as the terminal value may look at."""
        return prices[-math.ceil(_PRICE_MEMORY / self.dataset.case.time.step) :]

    @property
    def needs_prices(self) -> bool:
        """Whether the controller has to keep past prices for the terminal value."""
        return self._terminal == "recent" and self.price_key not in self.hidden

    def _terminal_value(self, prices: Floats) -> float:
        if not isinstance(self._terminal, str):
            return self._terminal
        return recent_value(prices, self.dataset.case.time.step) if prices.size else 0.0

    def _forecast(self, key: str, values: Any, step: int, stages: int) -> Floats:
        place = self.dataset.places.get(key)
        if place is None:
            raise InputError(f"is no series of the case. {suggest(key, self.dataset.places)}", f"forecasts.{key}")
        try:
            if not hasattr(values, "__len__"):
                return np.full(stages, as_number(values, place.declared))
            checked = as_values(values, place.declared)
        except ValueError as error:
            raise InputError(str(error), f"forecasts.{key}") from None
        if len(checked) < stages:
            problem = f"has {len(checked)} values, but the window from step {step + 1} has {stages} steps"
            raise InputError(f"{problem}; give that many or more, or one number", f"forecasts.{key}")
        return checked[:stages]

    def _history(self, step: int, seen: Observations) -> History:
        known = self.known_step(step)
        self._reach(known)
        values = self._record[: self._lead + known + 1]
        if self._unconfirmed is not None:  # what a step that then failed had observed
            values[-1], self._unconfirmed = self._unconfirmed, None
        if seen and len(values):
            self._unconfirmed = values[-1].copy()
            for (key, _), value in seen.items():
                values[-1, self.hidden.index(key)] = value
        declared = [self.dataset.places[key].declared for key in self.hidden]
        lower, upper = np.array([(key.minimum, key.maximum) for key in declared]).T
        roles, case = tuple(key.role for key in declared), self.dataset.case
        folder, reader = case.origin.folder, toolbox_of(self.dataset).read_fan
        return History(values, self.hidden, roles, lower, upper, case.time.step, known + 1, folder, read_fan=reader)

    def _rows(self, first: int, steps: int) -> Floats:
        """The hidden series from step `first`, which is negative for history, up to `steps`."""
        rows = np.empty((steps - first, len(self.hidden)))
        for column, key in enumerate(self.hidden):
            history = self.dataset.alignment.series[key].history
            past = history[len(history) + first :] if first < 0 else history[:0]
            rows[:, column] = np.concatenate((past, self.dataset.series(key, max(first, 0), steps - max(first, 0))))
        return rows

    def _reach(self, step: int) -> None:
        """A periodic case runs on past its last step."""
        held = len(self._record) - self._lead
        if step >= held:
            self._record = np.concatenate((self._record, self._rows(held, 2 * step)))
