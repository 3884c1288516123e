"""`autoregressive`: a time-series model, fitted anew at each step and driven by its own resampled residuals.

Each series is a daily profile plus a deviation y, with

    y[t+1] = a·y[t] + b·mean(y, last hour) + c·mean(y, last 4 hours) + d·mean(y, last day) + residual.

Prices are first squashed by asinh, so that a spike cannot dominate the fit, whatever its sign. A path replays the
residuals that followed a past moment like the present, for all series together. So spikes keep their size and
length, and the series their links.
"""

import numpy as np

from dispatchqp.core import Fan, Floats, History, Indices, ScenarioSettings, ScenarioSource, hookimpl
from dispatchqp.plugins.scenarios.likeness import similar_moments, steps_in, trailing_means
from dispatchqp.plugins.scenarios.shaping import Squash, times_of_day, within_experience

USUAL_PATHS = 200
FEWEST_STEPS = 8
MEMORY_HOURS = (0, 1, 4, 24)
PROFILE_HALF_LIFE_DAYS = 7
RUN_HOURS = 24
"""How long, on average, a path follows one moment's residuals before it moves to another's."""
RIDGE = 1e-3
SHRINK = 0.25
"""Days of no pattern that the profile starts from. Else a single day would fit it exactly, and leave no residuals."""


def draw(history: History, steps: int, settings: ScenarioSettings, rng: np.random.Generator) -> Fan:
    """Equally likely paths. It needs a day of history, and is better with a week or more."""
    day = steps_in(24, history)
    past = np.ascontiguousarray(history.recent(settings.history_days, at_least=max(day, FEWEST_STEPS)).T)
    known, count = past.shape[1], settings.paths or USUAL_PATHS
    squash = Squash.of(past, history)
    squashed = squash.apply(past)
    slot = times_of_day(history, known, steps)
    profile = _daily_profile(squashed, slot[:known], day).take(slot, axis=1)
    deviation = squashed - profile[:, :known]
    lags, residuals = _fit(deviation, sorted({steps_in(hours, history) for hours in MEMORY_HOURS}))

    pool = min(max(count, USUAL_PATHS), known // 2)
    moments = similar_moments(deviation, history, pool, followed_by=min(steps, known // 2))
    replayed = _runs(moments, count, steps, steps_in(RUN_HOURS, history), rng) % (known - 1)
    paths = squash.undo(profile[:, None, known:] + _simulate(deviation, lags, residuals.take(replayed, axis=1)))
    return Fan(within_experience(paths, past, history).transpose(1, 2, 0))


def _daily_profile(values: Floats, slot: Indices, day: int) -> Floats:
    """(series, time of day): the mean level, plus the usual departure from the last day's mean."""
    departure = values - trailing_means(values, [day])[:, 0]
    # During the first day there is no last day, so that day's own mean stands in.
    departure[:, :day] = values[:, :day] - values[:, :day].mean(axis=1, keepdims=True)
    weight = np.exp2(np.arange(-len(slot), 0) / (PROFILE_HALF_LIFE_DAYS * day))
    total = np.array([np.bincount(slot, row, day) for row in departure * weight])
    shape = total / (np.bincount(slot, weight, day) + SHRINK)
    profile: Floats = shape + values.mean(axis=1, keepdims=True) - shape.mean(axis=1, keepdims=True)
    return profile


def _fit(deviation: Floats, windows: list[int]) -> tuple[Floats, Floats]:
    """Per series, the weights on its last steps, oldest first; and the residual of the step after each step."""
    means, target = trailing_means(deviation, windows)[..., :-1], deviation[:, 1:]
    normal = means @ means.transpose(0, 2, 1)
    normal += np.eye(len(windows)) * (RIDGE * normal + 1e-12)
    coefficients = np.linalg.solve(normal, means @ target[..., None]).transpose(0, 2, 1)
    # Weights that add up to more than 1 would carry a trend on without bound.
    coefficients /= np.maximum(coefficients.sum(axis=2, keepdims=True), 1)
    spans = np.array(windows)[:, None]
    lags = coefficients @ ((np.arange(windows[-1], 0, -1) <= spans) / spans)
    return lags[:, 0], target - (coefficients @ means)[:, 0]


def _runs(moments: Indices, count: int, steps: int, length: int, rng: np.random.Generator) -> Indices:
    """(path, step): whose residual each takes. The starts cover `moments` evenly, which keeps the mean steady."""
    starts = rng.choice(moments, (count, steps + 1))
    starts[:, 0] = moments[((np.arange(count) + rng.random()) * len(moments) / count).astype(np.intp)]
    run = (rng.random((count, steps)) < 1 / length).cumsum(axis=1)
    replayed: Indices = np.take_along_axis(starts, run, axis=1) + np.arange(steps)
    return replayed


def _simulate(deviation: Floats, lags: Floats, shocks: Floats) -> Floats:
    """(series, path, step). The model is linear, so a path is the forecast plus the echoes of its shocks."""
    memory, steps = lags.shape[1], shocks.shape[2]
    trace = np.zeros((len(lags), memory + steps, 2))
    trace[:, :memory, 0], trace[:, memory, 1] = deviation[:, -memory:], 1
    for step in range(steps):
        trace[:, memory + step] += (lags[:, None] @ trace[:, step : memory + step])[:, 0]
    forecast, echo = trace[:, memory:, 0], trace[:, memory:, 1]
    delay = np.arange(steps) - np.arange(steps)[:, None]
    paths: Floats = forecast[:, None] + shocks @ np.triu(echo[:, delay])
    return paths


@hookimpl
def dispatchqp_scenario_sources() -> list[ScenarioSource]:
    return [ScenarioSource("autoregressive", draw)]
