"""Which past moments were like the present. Shared by the sources that resample history."""

import numpy as np

from dispatchqp.core import Floats, History, Indices

UNREST_HOURS = 3
AGE_DAYS = 7
"""A moment this old counts as one standard deviation away."""
LEVEL_WEIGHT = 2


def trailing_means(values: Floats, windows: list[int]) -> Floats:
    """(series, window, step) from (series, step): the mean of the last steps, or of those that there are."""
    total = values.cumsum(axis=1)
    means = np.repeat(total[:, None], len(windows), axis=1)
    for position, window in enumerate(windows):
        means[:, position, window:] -= total[:, :-window]
    means /= np.minimum(np.arange(1.0, values.shape[1] + 1), np.array(windows)[:, None])
    return means


def steps_in(hours: float, history: History) -> int:
    """A span as a number of steps, at least one."""
    return max(round(hours * history.steps_per_day / 24), 1)


def similar_moments(values: Floats, history: History, count: int, followed_by: int, clock_weight: float = 1) -> Indices:
    """The `count` steps of (series, step) that are most like the last, of those with `followed_by` steps after them.

    Alike means: at the same level, as restless, at the same time of day, and not long ago. Where there are prices,
    they alone are compared, since they move decisions most.
    """
    prices = [position for position, role in enumerate(history.roles) if role == "price"]
    values = values[prices] if prices else values
    moves = np.abs(np.diff(values, prepend=values[:, :1]))
    unrest = trailing_means(moves, [steps_in(UNREST_HOURS, history)])[:, 0]
    unrest = np.log(unrest + 0.3 * unrest.mean(axis=1, keepdims=True) + 1e-12)
    days_ago = np.arange(values.shape[1])[::-1] / history.steps_per_day
    off_the_clock = 1 - np.cos(2 * np.pi * days_ago)
    unlike = LEVEL_WEIGHT * _away(values) + _away(unrest) + (days_ago / AGE_DAYS) ** 2 + clock_weight * off_the_clock
    unlike = unlike[:-followed_by]
    nearest = np.argpartition(unlike, min(count, len(unlike)) - 1)[:count]
    return np.sort(nearest)


def _away(values: Floats) -> Floats:
    """Per step, the squared distance from the last, in variances."""
    squared: Floats = (values - values[:, -1:]) ** 2 / np.maximum(values.var(axis=1, keepdims=True), 1e-18)
    return np.asarray(squared.mean(axis=0))
