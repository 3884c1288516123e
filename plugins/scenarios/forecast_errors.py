"""`forecast-errors`: scenarios around a forecast, from its own past errors at each lead time.

A series without a forecast gets one: what it usually was at that time of day. For each lead time, a regression
predicts the forecast's error from its latest errors, and a second one predicts how large the rest will be. A path
replays what was left over after one past moment, for all series and lead times together, scaled from that moment's
size to the present's. So wind at full output may drop far, and wind near zero cannot.
"""

from collections.abc import Callable

import numpy as np

from dispatchqp.core import Fan, Floats, History, Indices, ScenarioSettings, ScenarioSource, hookimpl
from dispatchqp.plugins.scenarios.likeness import steps_in, trailing_means
from dispatchqp.plugins.scenarios.shaping import BEND, within_experience

MOST_MOMENTS, FEWEST_MOMENTS = 700, 12
USUAL_PRICE_PATHS = 200
"""Prices are clustered by distance, which compares every two paths."""
HALF_LIFE_DAYS = 5
CLOCK_HOURS = 4
"""A moment's weight falls with its distance from the present time of day, as a bell of this width."""
RIDGE = 3
"""Both regressions start from this many moments at which the forecast was right."""
LEAST_SIZE = 0.5
"""No error is predicted to be smaller than this share of the mean one."""
WIDENING = 0.8
"""A fit flatters its own data. This share, over the root of the days of history, makes up for it.

Prices go without: their mean is what counts, and on their scale a wider fan would raise it.
"""


def draw(history: History, steps: int, settings: ScenarioSettings, rng: np.random.Generator) -> Fan:
    """One weighted path per past moment. With under two days and a window of history, the forecasts alone."""
    day = steps_in(24, history)
    needed = 0 if len(history.forecasts) == len(history.names) else day
    past = history.recent(settings.history_days, at_least=needed).T
    for forecasts in history.forecasts.values():
        unknown = np.flatnonzero(np.isnan(forecasts[:, :steps]).any(axis=1))
        usable = len(forecasts) - (unknown[-1] + 1 if unknown.size else 0)
        past = past[:, max(past.shape[1] - usable, 0) :]
    known = past.shape[1]
    if (count := known - steps - day - 1) < max(day, FEWEST_MOMENTS):
        return _forecasts_alone(history, steps, day)
    spaced = np.linspace(day + 1, day + count, min(count, MOST_MOMENTS)).round().astype(np.intp)
    windows = _Windows(np.append(spaced, known - 1), steps, day, history)
    chosen, weights = _near_the_clock(known - 1 - spaced, history, settings)

    paths, centres = np.empty((len(past), len(chosen), steps)), np.zeros((len(past), 1, steps))
    for row, (name, role) in enumerate(zip(history.names, history.roles, strict=True)):
        own = history.forecasts[name][-known:, :steps] if name in history.forecasts else None
        squash, undo = _scales(role, past[row], own)
        centre, errors = windows.fitted(squash(past[row]), None if own is None else squash(own), role)
        widening = 0 if role == "price" else WIDENING / np.sqrt(count / day)
        paths[row] = undo(centre + errors[chosen] * (1 + widening))
        centres[row] = 0 if own is None else own[-1]
    # A forecast may pass all that the history holds, and its scenarios may then follow it.
    beyond = centres - within_experience(centres, past, history, ordered=False)
    beyond[[name not in history.forecasts for name in history.names]] = 0
    return Fan(within_experience(paths, past, history, beyond=beyond).transpose(1, 2, 0), weights)


class _Windows:
    """The windows that followed some past moments, and last the present's. Arrays are (lead, moment)."""

    def __init__(self, moments: Indices, steps: int, day: int, history: History) -> None:
        self._now, self._day, self._history = moments, day, history
        leads = np.arange(1, steps + 1)[:, None]
        self._ahead = moments + leads
        self._last_seen = self._ahead - day * -(-leads // day)
        """The latest known step at the same time of day as each step ahead."""

    def fitted(self, values: Floats, forecasts: Floats | None, role: str | None) -> tuple[Floats, Floats]:
        """The present's corrected forecast; and (past moment, lead), what was left over, at the present's size."""
        now, day, seen = self._now, self._day, self._last_seen
        usual = _usual(values, day)
        if forecasts is None:
            forecast, error = usual[seen], values - np.concatenate((values[:day], usual[:-day]))
            last_term = values[now] - values[now - 1]
        else:
            forecast, error = forecasts[now].T, values - np.append(values[0], forecasts[:-1, 0])
            last_term = usual[seen] - usual[now - day]
        lately, last_day = trailing_means(error[None], [steps_in(4, self._history), day])[0][:, now]
        terms = [error[now], last_day]
        if role != "price":  # spikes would lead further terms astray
            change, level = forecast - (values - error)[now], values[now] - values.mean()
            terms += [error[now - 1], lately, error[seen] - error[now - day], change, level, last_term]
        centre = forecast + _predicted(terms, values[self._ahead[:, :-1]] - forecast[:, :-1])
        left = values[self._ahead[:, :-1]] - centre[:, :-1]

        moves = np.abs(np.diff(values if forecasts is None and role == "availability" else error, prepend=0))
        moves[0] = moves[1]
        level = (centre - values.mean()) / max(values.std(), 1e-12)
        unrest = trailing_means(moves[None], [steps_in(3, self._history), day])[0][:, now]
        terms = [level, level**2, *unrest, _usual(moves, day)[seen].cumsum(axis=0)]
        size = _predicted(terms + ([] if forecasts is None else [np.abs(forecast - values[now])]), np.abs(left))
        size = np.maximum(size, LEAST_SIZE * np.abs(left).mean(axis=1, keepdims=True) + 1e-12)
        return centre[:, -1], (left * size[:, -1:] / size[:, :-1]).T


def _predicted(terms: list[Floats], outcome: Floats) -> Floats:
    """For each lead, a ridge regression of the past moments' outcome on the terms; its value at every moment."""
    leads, count = outcome.shape
    design = np.ones((leads, len(terms) + 1, count + 1))
    for row, term in enumerate(terms):
        design[:, row] = term
    past = design[..., :-1]
    normal = past @ past.transpose(0, 2, 1)
    normal += np.eye(len(terms) + 1) * (RIDGE / count * normal + 1e-12)
    predicted: Floats = (np.linalg.solve(normal, past @ outcome[..., None]).transpose(0, 2, 1) @ design)[:, 0]
    return predicted


def _usual(values: Floats, day: int) -> Floats:
    """At each step, the mean of the values up to it at its time of day, the recent ones counting most."""
    by_day = np.pad(values, (0, -len(values) % day)).reshape(-1, day)
    days = np.arange(len(by_day))
    weight = np.tril(np.exp2(-np.abs(days - days[:, None]) / HALF_LIFE_DAYS))
    usual: Floats = (weight / weight.sum(axis=1, keepdims=True) @ by_day).ravel()[: len(values)]
    return usual


def _scales(role: str | None, past: Floats, forecasts: Floats | None) -> tuple[Callable[[Floats], Floats], ...]:
    """To and from the scale on which errors are alike: asinh for prices, and an angle for what lies within a range."""
    if role == "price":
        centre = np.median(past)
        width = max(BEND * np.abs(past - centre).mean(), 1e-9)
        return lambda price: np.arcsinh((price - centre) / width), lambda z: centre + width * np.sinh(z.clip(-50, 50))
    if role == "availability":
        top = 1.02 * max(past.max(), 1e-9, 0 if forecasts is None else forecasts.max())
        return lambda power: np.arcsin(np.sqrt(power.clip(0) / top)), lambda z: top * np.sin(z.clip(0, np.pi / 2)) ** 2
    return np.asarray, np.asarray


def _near_the_clock(steps_ago: Indices, history: History, settings: ScenarioSettings) -> tuple[Indices, Floats]:
    """The moments to replay, and their weights. Among equals, the latest go first."""
    hours_off = 24 * np.abs((steps_ago / history.steps_per_day + 0.5) % 1 - 0.5)
    count = settings.paths or (USUAL_PRICE_PATHS if "price" in history.roles else MOST_MOMENTS)
    chosen = np.sort(np.lexsort((steps_ago, hours_off.round(6)))[:count])
    return chosen, np.exp(-0.5 * (hours_off[chosen] / CLOCK_HOURS) ** 2)


def _forecasts_alone(history: History, steps: int, day: int) -> Fan:
    """The last day stands in for a series that has no forecast."""
    columns = [
        history.forecasts[name][-1, :steps] if name in history.forecasts else np.resize(past[-day:], steps)
        for name, past in zip(history.names, history.values.T, strict=True)
    ]
    return Fan(np.transpose(columns)[None])


@hookimpl
def dispatchqp_scenario_sources() -> list[ScenarioSource]:
    return [ScenarioSource("forecast-errors", draw, reads_forecasts=True)]
