"""`analog`: what followed the past moments that were most like the present."""

import numpy as np

from dispatchqp.core import Fan, Floats, History, ScenarioSettings, ScenarioSource, hookimpl
from dispatchqp.plugins.scenarios.likeness import similar_moments
from dispatchqp.plugins.scenarios.shaping import Squash, within_experience

USUAL_PATHS = 100
USUAL_SHARE = 0.1
"""Of a short history, no more than this share of the moments can be called similar."""
CLOCK_WEIGHT = 30
"""The time of day counts for much, since nothing else carries the daily pattern into these paths."""


def draw(history: History, steps: int, settings: ScenarioSettings, rng: np.random.Generator) -> Fan:
    """Equally likely paths, each moved to start from the present. It needs two windows of history."""
    past = np.ascontiguousarray(history.recent(settings.history_days, at_least=2 * steps + 2).T)
    squash = Squash.of(past, history)
    squashed = squash.apply(past)
    count = settings.paths or min(USUAL_PATHS, int(USUAL_SHARE * past.shape[1]) + 2)
    moments, ahead = similar_moments(squashed, history, count, steps, CLOCK_WEIGHT), np.arange(1, steps + 1)
    # No past moment is quite the present. The difference fades as fast as the series forgets.
    difference = squashed[:, -1:] - squashed[:, moments]
    fading = _persistence(squashed)[:, None] ** ahead
    paths = squashed[:, moments[:, None] + ahead] + difference[..., None] * fading[:, None]
    return Fan(within_experience(squash.undo(paths), past, history).transpose(1, 2, 0))


def _persistence(values: Floats) -> Floats:
    """Per series, the correlation of one step with the next, or 0 if that is negative."""
    offset = values - values.mean(axis=1, keepdims=True)
    correlation = (offset[:, 1:] * offset[:, :-1]).sum(axis=1) / np.maximum((offset**2).sum(axis=1), 1e-18)
    return np.asarray(np.maximum(correlation, 0))


@hookimpl
def dispatchqp_scenario_sources() -> list[ScenarioSource]:
    return [ScenarioSource("analog", draw)]
