"""`same-hour`: one path from each past day, at the same time of day (Patrinos, Trimboli and Bemporad, 2011)."""

import math

import numpy as np

from dispatchqp.core import Fan, History, ScenarioSettings, ScenarioSource, hookimpl


def draw(history: History, steps: int, settings: ScenarioSettings, rng: np.random.Generator) -> Fan:
    """Equally likely paths, yesterday's first. One that would run past the present goes on with the oldest day."""
    per_day = max(history.steps_per_day, 1.0)
    past = history.recent(settings.history_days, at_least=round(per_day))
    days = np.arange(1, math.floor((len(past) + 0.5) / per_day) + 1)
    back = np.minimum(np.rint(days * per_day).astype(np.intp), len(past))
    return Fan(past[-back[-1] :][(np.arange(steps) - back[:, None]) % back[-1]])


@hookimpl
def dispatchqp_scenario_sources() -> list[ScenarioSource]:
    return [ScenarioSource("same-hour", draw)]
