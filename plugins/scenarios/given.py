"""`given`: the user's own fan, over the steps of the case. Each window takes its slice."""

import numpy as np

from dispatchqp.core.errors import InputError
from dispatchqp.core.hookimpl import hookimpl
from dispatchqp.core.trees import Fan, History, ScenarioSettings, ScenarioSource


def draw(history: History, steps: int, settings: ScenarioSettings, rng: np.random.Generator) -> Fan:
    """The window's slice of `control.fan`."""
    if not isinstance(settings.fan, np.ndarray):
        raise InputError("must be an array of (scenario, step, series)", "control.fan")
    paths = np.atleast_3d(settings.fan)[:, history.first_step : history.first_step + steps]
    return Fan(paths) if settings.fan_weights is None else Fan(paths, settings.fan_weights)


@hookimpl
def dispatchqp_scenario_sources() -> list[ScenarioSource]:
    return [ScenarioSource("given", draw)]
