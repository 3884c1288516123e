"""From what is known at a step to the tree, or the one path, that a forecasting controller plans on."""

import attrs
import numpy as np

from dispatchqp.core.case.dataset import Dataset
from dispatchqp.core.case.knowledge import controller_of, forecast_at, listed, uncertain_keys, window_length
from dispatchqp.core.engine.toolbox import toolbox_of
from dispatchqp.core.errors import InputError
from dispatchqp.core.loop.forecast_archive import ForecastArchive
from dispatchqp.core.trees import Fan, History, ScenarioSource, ScenarioTree
from dispatchqp.core.trees.outlook import draw_fan, misses_tolerance, quantile_of, tree_of
from dispatchqp.core.trees.tails import net_load_signs

AROUND_FORECASTS = "forecast-errors"
_DAYS_OF_ERRORS = 7
"""With less history, a model of one step ahead says more of the tail than the errors at each lead time do."""
_FAR_FROM_TOLERANCE = (
    "A scenario tree's error is more than twice its tolerance, since control.width or control.branching allows too few "
    "nodes. Raise them or control.tolerance, or leave all three out."
)
_TOO_FEW_ERRORS = (
    "Some windows were planned on the forecasts alone, since there were too few past errors to draw scenarios from. "
    "Rows before time.start are history: start later, or give longer files."
)


class Forecaster:
    """It is given the history at each step, and reads the forecasts only as they were known then."""

    def __init__(self, dataset: Dataset) -> None:
        self._dataset, self._controller, self._keys = dataset, controller_of(dataset), uncertain_keys(dataset)
        self._archive, self._toolbox = ForecastArchive(dataset), toolbox_of(dataset)
        self._roles = tuple(dataset.places[key].declared.role for key in self._keys)
        self._has_net_load = bool(net_load_signs(self._roles).any())
        self._control = control = dataset.case.control
        self._named = self._toolbox.scenario_source(control.scenarios)
        if control.tails and not self._has_net_load:
            raise InputError("is true, but no demand or availability is uncertain", "control.tails")
        if control.tails is None and not control.shapes_tree and self._has_net_load and self._is_import_limited():
            self._control = attrs.evolve(control, tails=True)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the case offers that this controller cannot use."""
        warnings, source, unread = [], self._named, self._archive.keys
        if unread and self._control.names_source and not source.reads_forecasts and self._controller != "forecast":
            warnings.append(f"The scenario source {source.name!r} takes no notice of the forecast of {listed(unread)}.")
        if self._controller == "quantile" and not self._has_net_load:
            warnings.append("No demand or availability is uncertain, so the controller quantile plans on the mean.")
        return tuple(warnings)

    def tree(self, history: History, step: int, stages: int, fan: Fan | None) -> tuple[ScenarioTree, tuple[str, ...]]:
        """The window's tree, from the scenarios that are handed in or else the source's; and warnings about it."""
        control = self._control
        ahead, present = stages - control.measure_current, history.values[-1] if control.measure_current else None
        drawn, is_blind = (
            (_handed_in(fan, history, ahead), False) if fan is not None else self._drawn(history, step, ahead)
        )
        if self._controller == "quantile":
            tree = quantile_of(drawn, present, control.quantile, self._roles)
        else:
            trunk = control.execute - step % control.execute if self._controller == "stochastic" else stages
            tree = tree_of(drawn, present, control, self._roles, trunk)
        return tree, (_TOO_FEW_ERRORS,) * is_blind + (_FAR_FROM_TOLERANCE,) * misses_tolerance(tree, control)

    def _drawn(self, history: History, step: int, steps: int) -> tuple[Fan, bool]:
        """The source's scenarios; for the controller `forecast`, the forecasts, and the source's mean for the rest."""
        control, archive, known = self._control, self._archive, history.first_step - 1
        as_they_are = archive.keys if self._controller == "forecast" else ()
        path = np.empty((steps, len(self._keys)))
        if len(as_they_are) < len(self._keys):
            source = self._source(history)
            if archive.keys and source.reads_forecasts and steps:
                rows = min(max(len(history.values), 1), history.span(control.history_days))
                history = attrs.evolve(history, forecasts=archive.until(known, rows, steps))
            fan = draw_fan(source, history, steps, control, np.random.default_rng([control.seed, step]))
            if not as_they_are:
                return fan, source.name == AROUND_FORECASTS and len(fan.paths) == 1 != control.paths and steps > 0
            path = fan.mean()
        ahead = history.first_step + np.arange(steps)
        for key in as_they_are:
            path[:, self._keys.index(key)] = forecast_at(self._dataset, key, np.array(step), ahead)
        return Fan(path[None]), False

    def _source(self, history: History) -> ScenarioSource:
        control, needed = self._control, _DAYS_OF_ERRORS * history.steps_per_day + window_length(self._dataset)
        is_long = min(len(history.values), history.span(control.history_days)) >= needed
        suits_powers = is_long and set(self._roles) <= {"demand", "availability"} and not control.shapes_tree
        if not control.names_source and (self._archive.keys or suits_powers):
            return self._toolbox.scenario_source(AROUND_FORECASTS)
        return self._named

    def _is_import_limited(self) -> bool:
        """Behind an uncertain price that buys any amount, a high net load costs no more per MWh than a low one."""
        places = self._dataset.places
        markets = [places[key].columns for key, role in zip(self._keys, self._roles, strict=True) if role == "price"]
        return any(np.isfinite(market.series.get("import_max", np.inf)).any() for market in markets)


def _handed_in(fan: Fan, history: History, steps: int) -> Fan:
    width = len(history.names)
    if not isinstance(fan, Fan) or fan.paths.ndim != 3 or fan.paths.shape[1] < steps or fan.paths.shape[2] != width:
        shape = f"(scenarios, {steps} or more steps, {width} series: {', '.join(history.names)})"
        raise InputError(f"must be a Fan whose paths have the shape {shape}", "fan")
    paths = np.where(np.isinf(fan.paths), np.nan, np.clip(fan.paths, history.lower, history.upper))[:, :steps]
    return attrs.evolve(fan, paths=paths).checked()
