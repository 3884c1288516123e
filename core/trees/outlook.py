"""From history, or from a fan, to the tree that a forecasting controller plans on."""

from collections.abc import Sequence

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats
from dispatchqp.core.case.fields import Role
from dispatchqp.core.case.scenario_settings import ScenarioSettings
from dispatchqp.core.errors import DispatchError, InputError, PluginError
from dispatchqp.core.trees.construction import ScenarioTree, build_tree
from dispatchqp.core.trees.reduction import spread
from dispatchqp.core.trees.source import Fan, History, ScenarioSource

USUAL_TOLERANCE = 0.1
USUAL_WIDTH = (4, 8)
"""Few nodes with many paths in each. A node with one path would know its whole future, and plan as if it did."""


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
    if measured and not len(history.values):
        raise InputError("the history is empty, but must end with the current step", "history")
    fan = draw_fan(source, history, steps - measured, settings, rng)
    return _tree(fan, history.values[-1] if measured else None, settings, branch, history.roles)


def look_ahead_on(
    fan: Fan, present: Floats | None, settings: ScenarioSettings, *, branch: bool, roles: Sequence[Role | None] = ()
) -> ScenarioTree:
    """The same for a fan that is handed in. Its first step follows `present`, or is the current one if that is None."""
    fan = fan.checked(series=None if present is None else len(present))
    if present is None and not fan.paths.shape[1]:
        raise InputError("has no steps, but must begin with the current one", "fan")
    return _tree(fan, present, settings, branch, roles)


def draw_fan(
    source: ScenarioSource, history: History, steps: int, settings: ScenarioSettings, rng: np.random.Generator
) -> Fan:
    """A source's scenarios, checked and within the series' bounds."""
    if not steps or not history.names:
        return Fan(np.zeros((1, steps, len(history.names))))
    guarded = history.values.view()
    guarded.flags.writeable = False
    try:
        fan = source.draw(attrs.evolve(history, values=guarded), steps, settings, rng)
    except DispatchError:
        raise
    except Exception as error:
        raise PluginError(f"scenario source {source.name!r} failed: {type(error).__name__}: {error}") from error
    if not isinstance(fan, Fan):
        raise PluginError(f"scenario source {source.name!r} returned a {type(fan).__name__}, but must return a Fan")
    try:
        fan = fan.checked(steps, len(history.names))
    except InputError as error:
        raise PluginError(f"the fan of scenario source {source.name!r} {error.problem}") from None
    return Fan(np.clip(fan.paths, history.lower, history.upper), fan.weights)


def _tree(
    fan: Fan, present: Floats | None, settings: ScenarioSettings, branch: bool, roles: Sequence[Role | None]
) -> ScenarioTree:
    if present is None:
        present, fan = fan.mean()[0], Fan(fan.paths[:, 1:], fan.weights)
    if not branch or not fan.paths.size:
        stages = np.arange(fan.paths.shape[1] + 1)
        return ScenarioTree(stages - 1, np.ones(len(stages)), np.vstack([present, fan.mean()]), 0.0, 0.0, fan, stages)
    shaped = settings.tolerance is not None or settings.branching is not None
    return build_tree(
        present,
        fan,
        USUAL_TOLERANCE if settings.tolerance is None else settings.tolerance,
        branching=settings.branching,
        width=settings.width or (None if shaped else USUAL_WIDTH),
        mean_values=settings.node_values == "mean",
        scale=spread(fan) * _dilution(roles),
    )


def _dilution(roles: Sequence[Role | None]) -> Floats | float:
    """Prices together weigh at least as much as the other series together, however many loads a case has."""
    prices = sum(role == "price" for role in roles)
    if not prices:
        return 1.0
    return np.where([role == "price" for role in roles], 1.0, max(len(roles) / prices - 1, 1.0))
