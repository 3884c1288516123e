"""The contract of a scenario source: from the past of the uncertain series, draw weighted futures."""

import reprlib
from collections.abc import Callable, Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any, NoReturn

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats
from dispatchqp.core.case.fields import LARGEST, Role
from dispatchqp.core.case.scenario_settings import MOST_PATHS, ScenarioSettings
from dispatchqp.core.case.settings import duration_text
from dispatchqp.core.errors import InputError

USUAL_HISTORY_DAYS = 28
FanReader = Callable[[Path, tuple[str, ...]], tuple[dict[str, Floats], Floats | None]]


def _no_reader(path: Path, names: tuple[str, ...]) -> NoReturn:
    raise InputError(f"{path}: only a history that comes from a case can read files; give the fan as arrays")


def _floats(value: Any) -> Floats:
    try:
        return np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{reprlib.repr(value)} is not an array of numbers with rows of equal length") from None


@attrs.frozen(eq=False)
class History:
    """All that is known of the uncertain series. It holds nothing of the future, so no source can look ahead."""

    values: Floats = attrs.field(converter=_floats)
    """(step, series), oldest first. The last row is the latest known step."""
    names: tuple[str, ...]
    """The series' keys in the case, such as "market.price"."""
    roles: tuple[Role | None, ...]
    lower: Floats = attrs.field(converter=_floats)
    """Physical bounds per series. What a source draws is clipped to them."""
    upper: Floats = attrs.field(converter=_floats)
    step: timedelta
    first_step: int = 0
    """The case's step that follows the last row, counted from 0."""
    folder: Path = Path()
    """What a file's name is relative to."""
    forecasts: Mapping[str, Floats] = attrs.Factory(dict)
    """For each series that has a forecast: (moment, lead), what it said of the steps after each of the last rows.

    The last moment is the present, so `forecasts[name][-1]` covers the steps to draw. NaN where nothing was known.
    """
    read_fan: FanReader = attrs.field(default=_no_reader, kw_only=True, repr=False)
    """`read_fan(path, names)`: a file of scenarios, as (scenario, step) arrays by series, and its weights if any."""

    @property
    def steps_per_day(self) -> float:
        """Not a whole number where the step does not divide a day."""
        return timedelta(days=1) / self.step

    def span(self, days: int | None) -> int:
        """So many days, or the usual span, as a number of steps."""
        return max(round((days or USUAL_HISTORY_DAYS) * self.steps_per_day), 1)

    def recent(self, days: int | None, at_least: int = 1) -> Floats:
        """The last `days` days, or what there is of the usual span. Fewer than `at_least` rows are bad input."""
        known, asked = len(self.values), self.span(days)
        needed = at_least if days is None else max(asked, at_least)
        if known < needed:
            span, series = known * self.step, ", ".join(self.names[:4]) + ", ..." * (len(self.names) > 4)
            raise InputError(
                f"too little history: {needed} steps of {duration_text(self.step)} are needed, but the uncertain "
                f"series ({series}) have {known} in common, which is {span / timedelta(days=1):.3g} days. "
                "Rows before time.start are history: start later, or give a longer file"
                + (", or lower history_days" if days and known >= at_least else ""),
                "control.history_days" if days else "control.scenarios",
            )
        return self.values[-max(asked, at_least) :]


@attrs.frozen(eq=False)
class Fan:
    """Weighted paths of the uncertain series."""

    paths: Floats = attrs.field(converter=_floats)
    """(scenario, step, series). From a source, the first step is the one after the history's last row."""
    weights: Floats = attrs.field(converter=_floats)
    """One per scenario, equal by default. They need not add up to 1."""

    @weights.default
    def _equal(self) -> Floats:
        return np.ones(self.paths.shape[:1])

    @property
    def probability(self) -> Floats:
        """The weights, scaled to add up to 1."""
        return _floats(self.weights / self.weights.sum())

    def mean(self) -> Floats:
        """The expected path, (step, series)."""
        return _floats(np.einsum("s,stk->tk", self.probability, self.paths))

    def checked(self, steps: int | None = None, series: int | None = None) -> "Fan":
        """This fan without its impossible paths, and with weights that add up to 1. A size of None is free."""
        shape, weights = self.paths.shape, self.weights
        if len(shape) != 3 or steps not in (None, shape[1]) or series not in (None, shape[2]):
            wanted = f"(scenarios, {'steps' if steps is None else steps}, {'series' if series is None else series})"
            problem = f"has paths of shape {shape}, but they must be {wanted}: by scenario, step and series"
        elif not 1 <= shape[0] <= MOST_PATHS:
            problem = f"has {shape[0]} scenarios, but must have between 1 and {MOST_PATHS}"
        elif not (np.abs(self.paths) <= LARGEST).all():
            problem = "has a value that is not a finite number"
        elif weights.shape != shape[:1]:
            problem = f"has weights of shape {weights.shape}, but must have one for each of its {shape[0]} scenarios"
        elif not (weights.min() >= 0 and 0 < weights.max() <= LARGEST):
            problem = "has unusable weights: they must be finite, at least 0, and not all 0"
        else:
            probability = self.probability
            return Fan(self.paths[probability > 0], probability[probability > 0])
        raise InputError(problem, "fan")


@attrs.frozen
class ScenarioSource:
    """What `dispatchqp_scenario_sources` returns. A case picks one with `control.scenarios = name`."""

    name: str
    draw: Callable[[History, int, ScenarioSettings, np.random.Generator], Fan]
    """`draw(history, steps, settings, rng)`. It keeps no state, and takes all its chance from `rng`."""
    reads_forecasts: bool = attrs.field(default=False, kw_only=True)
    """Whether it draws around `History.forecasts`, which is otherwise empty."""
