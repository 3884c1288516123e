"""`analog`: what followed the past moments that were most like the present."""

import numpy as np

from dispatchqp.core.hookimpl import hookimpl
from dispatchqp.core.trees import Fan, History, ScenarioSettings, ScenarioSource


def draw(history: History, steps: int, settings: ScenarioSettings, rng: np.random.Generator) -> Fan:
    """The continuations of the nearest past moments."""
    past = history.recent(settings.history_days, at_least=steps + 1)
    unlike = (np.abs(past[:-steps] - past[-1]) / np.maximum(past.std(axis=0), 1e-9)).sum(axis=1)
    moments = np.argsort(unlike, kind="stable")[: settings.paths or 40]
    return Fan(past[moments[:, None] + np.arange(1, steps + 1)])


@hookimpl
def dispatchqp_scenario_sources() -> list[ScenarioSource]:
    return [ScenarioSource("analog", draw)]
