"""From history, or from a fan, to the tree that a forecasting controller plans on."""

from collections.abc import Callable, Sequence

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats
from dispatchqp.core.case.fields import Role
from dispatchqp.core.case.scenario_settings import ScenarioSettings
from dispatchqp.core.errors import DispatchError, InputError, PluginError
from dispatchqp.core.trees.construction import ScenarioTree, build_tree
from dispatchqp.core.trees.reduction import deviation, spread
from dispatchqp.core.trees.source import Fan, History, ScenarioSource
from dispatchqp.core.trees.tails import net_load_signs, quantile_path, tail_tree

USUAL_TOLERANCE = 0.1
USUAL_WIDTH = (4, 8)
"""Few nodes with many paths in each. A node with one path would know its whole future, and plan as if it did."""
USUAL_NODES = 130
"""Where no key shapes the tree, it is as wide as this allows, but never narrower than `_NARROWEST`."""
_NARROWEST, _WIDEST_TAILS = 5, 13
_GROWTH = (0.4, 0.6, 0.77, 0.92, 1.0)
"""The share of its full width that a tail tree has at its first stages."""
_FEWEST_FOR_TAILS = 50
"""Fewer scenarios have no tail to speak of, and are more likely a user's own stories, which should stay whole."""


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
    present = history.values[-1] if measured else None
    return look_ahead_on(fan, present, settings, branch=branch, roles=history.roles)


def look_ahead_on(
    fan: Fan, present: Floats | None, settings: ScenarioSettings, *, branch: bool, roles: Sequence[Role | None] = ()
) -> ScenarioTree:
    """The same for a fan that is handed in. Its first step follows `present`, or is the current one if that is None."""
    fan = fan.checked(series=None if present is None else len(present))
    if present is None and not fan.paths.shape[1]:
        raise InputError("has no steps, but must begin with the current one", "fan")
    return tree_of(fan, present, settings, roles, 1 if branch else fan.paths.shape[1] + 1)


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


def tree_of(
    fan: Fan, present: Floats | None, settings: ScenarioSettings, roles: Sequence[Role | None], trunk: int
) -> ScenarioTree:
    """A tree that may branch after its first `trunk` stages, the root included, which are the scenarios' mean."""
    stem = _with_root(present, fan.mean())
    skipped = present is None
    ahead = Fan(fan.paths[:, skipped:], fan.weights)
    if trunk >= len(stem) or not fan.paths.size:
        return _path(stem, ahead)
    crown = _branched(stem[trunk - 1], Fan(ahead.paths[:, trunk - 1 :], fan.weights), settings, roles)
    below = np.arange(trunk - 1)
    return attrs.evolve(
        crown,
        parent=np.concatenate((below - 1, crown.parent + len(below))),
        probability=np.concatenate((np.ones(len(below)), crown.probability)),
        values=np.concatenate((stem[below], crown.values)),
        fan=ahead,
        depth=np.concatenate((below, crown.depth + len(below))),
    )


def quantile_of(fan: Fan, present: Floats | None, quantile: float, roles: Sequence[Role | None]) -> ScenarioTree:
    """One path, at a quantile of each step's net load."""
    path = quantile_path(fan, net_load_signs(roles), quantile) if fan.paths.size else fan.mean()
    return _path(_with_root(present, path), Fan(fan.paths[:, present is None :], fan.weights))


def misses_tolerance(tree: ScenarioTree, settings: ScenarioSettings) -> bool:
    """Whether a tree that the settings shape by a tolerance is far from it."""
    tolerance = USUAL_TOLERANCE if settings.tolerance is None else settings.tolerance
    return settings.shapes_tree and not settings.tails and tree.error > max(2 * tolerance, 0.02)


def _with_root(present: Floats | None, path: Floats) -> Floats:
    return path if present is None else np.vstack([present, path])


def _path(values: Floats, fan: Fan) -> ScenarioTree:
    stages = np.arange(len(values))
    return ScenarioTree(stages - 1, np.ones(len(stages)), values, 0.0, 0.0, fan, stages)


def _branched(root: Floats, fan: Fan, settings: ScenarioSettings, roles: Sequence[Role | None]) -> ScenarioTree:
    signs, (count, stages, _) = net_load_signs(roles), fan.paths.shape
    suits_tails = "price" not in roles and count >= _FEWEST_FOR_TAILS and not settings.shapes_tree
    if signs.any() and (suits_tails if settings.tails is None else settings.tails):
        return tail_tree(root, fan, signs, settings.width or _widest(_growing, _WIDEST_TAILS, stages))
    scale = spread(fan)
    if settings.shapes_tree:
        limited = settings.tolerance is not None or settings.branching is not None
        width = settings.width or (None if limited else USUAL_WIDTH)
    else:
        width = _widest(lambda most: (USUAL_WIDTH[0], most), USUAL_WIDTH[1], stages)
        if signs.any():  # a MW counts alike in every power, whatever its own spread
            scale[signs != 0] = deviation(fan)[signs != 0].mean() or 1.0
    return build_tree(
        root,
        fan,
        USUAL_TOLERANCE if settings.tolerance is None else settings.tolerance,
        branching=settings.branching,
        width=width,
        mean_values=settings.node_values == "mean",
        scale=scale * _dilution(roles),
    )


def _growing(most: int) -> tuple[int, ...]:
    return tuple(min(max(round(most * share), 4 + stage), most) for stage, share in enumerate(_GROWTH))


def _widest(shape: Callable[[int], tuple[int, ...]], widest: int, stages: int) -> tuple[int, ...]:
    """The widths by stage of the widest tree of a shape that keeps within the usual number of nodes."""
    for most in range(widest, _NARROWEST, -1):
        if 1 + sum([*shape(most), *[most] * stages][:stages]) <= USUAL_NODES:
            return shape(most)
    return shape(_NARROWEST)


def _dilution(roles: Sequence[Role | None]) -> Floats | float:
    """Prices together weigh at least as much as the other series together, however many loads a case has."""
    prices = sum(role == "price" for role in roles)
    if not prices:
        return 1.0
    return np.where([role == "price" for role in roles], 1.0, max(len(roles) / prices - 1, 1.0))
