"""`autoregressive`: a fitted time-series model, driven by its own resampled residuals."""

import numpy as np

from dispatchqp.core.hookimpl import hookimpl
from dispatchqp.core.trees import Fan, History, ScenarioSettings, ScenarioSource


def draw(history: History, steps: int, settings: ScenarioSettings, rng: np.random.Generator) -> Fan:
    """Paths of a first-order model per series. All series take their residuals from the same past step."""
    past = history.recent(settings.history_days, at_least=3)
    level = past.mean(axis=0)
    offset = past - level
    slope = (offset[1:] * offset[:-1]).sum(axis=0) / np.maximum((offset**2).sum(axis=0), 1e-9)
    paths = rng.choice(offset[1:] - slope * offset[:-1], (settings.paths or 100, steps))
    state = offset[-1]
    for step in range(steps):
        state = paths[:, step] = slope * state + paths[:, step]
    return Fan(np.clip(level + paths, past.min(axis=0), past.max(axis=0)))


@hookimpl
def dispatchqp_scenario_sources() -> list[ScenarioSource]:
    return [ScenarioSource("autoregressive", draw)]
