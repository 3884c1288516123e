"""From history, or from a fan, to the tree that a forecasting controller plans on."""

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats
from dispatchqp.core.errors import DispatchError, InputError, PluginError
from dispatchqp.core.fields import LARGEST
from dispatchqp.core.trees.construction import ScenarioTree, build_tree
from dispatchqp.core.trees.settings import MOST_PATHS, ScenarioSettings
from dispatchqp.core.trees.source import Fan, History, ScenarioSource


def look_ahead(
    source: ScenarioSource,
    history: History,
    steps: int,
    settings: ScenarioSettings,
    rng: np.random.Generator,
    *,
    measured: bool,
    branch: bool,
) -> ScenarioTree:
    """A tree of `steps` stages, the current one included; without `branch`, the scenarios' mean as a path.

    If `measured`, the history's last row is the current step, and the root. Otherwise the history ends a step
    earlier, and the root is the scenarios' mean.
    """
    ahead, series = steps - measured, len(history.names)
    if measured and not len(history.values):
        raise InputError("the history is empty, but must end with the current step", "history")
    fan = _draw(source, history, ahead, settings, rng) if ahead and series else Fan(np.zeros((1, ahead, series)))
    return _tree(fan, history.values[-1] if measured else None, settings, branch)


def look_ahead_on(fan: Fan, present: Floats | None, settings: ScenarioSettings, *, branch: bool) -> ScenarioTree:
    """The same for a fan that is handed in. Its first step follows `present`, or is the current one if that is None."""
    problem = _flaw(fan, None, None if present is None else len(present))
    if present is None and not problem and not fan.paths.shape[1]:
        problem = "has no steps, but must begin with the current one"
    if problem:
        raise InputError(problem, "fan")
    return _tree(fan, present, settings, branch)


def _draw(
    source: ScenarioSource, history: History, steps: int, settings: ScenarioSettings, rng: np.random.Generator
) -> Fan:
    guarded = history.values.view()
    guarded.flags.writeable = False
    try:
        fan = source.draw(attrs.evolve(history, values=guarded), steps, settings, rng)
    except DispatchError:
        raise
    except Exception as error:
        raise PluginError(f"scenario source {source.name!r} failed: {type(error).__name__}: {error}") from error
    if problem := _flaw(fan, steps, len(history.names)):
        raise PluginError(f"what scenario source {source.name!r} returned {problem}")
    return Fan(np.clip(fan.paths, history.lower, history.upper), fan.weights)


def _flaw(fan: object, steps: int | None, series: int | None) -> str:
    """What is wrong with a fan, if anything. A size of None is free."""
    if not isinstance(fan, Fan):
        return f"is a {type(fan).__name__}, but must be a Fan"
    shape = fan.paths.shape
    if len(shape) != 3 or steps not in (None, shape[1]) or series not in (None, shape[2]):
        wanted = f"(scenarios, {'steps' if steps is None else steps}, {'series' if series is None else series})"
        return f"has paths of shape {shape}, but they must be {wanted}: by scenario, step and series"
    if not 1 <= shape[0] <= MOST_PATHS:
        return f"has {shape[0]} scenarios, but must have between 1 and {MOST_PATHS}"
    if not (np.abs(fan.paths) <= LARGEST).all():
        return "has a value that is not a finite number"
    if fan.weights.shape != shape[:1]:
        return f"has weights of shape {fan.weights.shape}, but must have one for each of its {shape[0]} scenarios"
    if not (fan.weights.min() >= 0 and 0 < fan.weights.max() <= LARGEST):
        return "has unusable weights: they must be finite, at least 0, and not all 0"
    return ""


def _tree(fan: Fan, present: Floats | None, settings: ScenarioSettings, branch: bool) -> ScenarioTree:
    probability = fan.probability
    fan = Fan(fan.paths[probability > 0], probability[probability > 0])
    if present is None:
        present, fan = fan.mean()[0], Fan(fan.paths[:, 1:], fan.weights)
    if not branch or not fan.paths.size:
        stages = np.arange(fan.paths.shape[1] + 1)
        return ScenarioTree(stages - 1, np.ones(len(stages)), np.vstack([present, fan.mean()]), 0.0, 0.0, fan, stages)
    branching = settings.branching or ((4, 2, 1) if settings.tolerance is None else None)
    return build_tree(
        present, fan, settings.tolerance or 0.0, branching=branching, mean_values=settings.node_values == "mean"
    )
