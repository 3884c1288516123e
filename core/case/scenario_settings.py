"""The keys of `[control]` that say where scenarios come from and how they become a tree."""

import os
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats
from dispatchqp.core.case.fields import LARGEST, Key, custom, declare, flag, integer, number
from dispatchqp.core.errors import InputError, suggest

MOST_PATHS = 5000
"""Tree construction holds the distance between every two paths."""
_NODE_VALUES = Key(
    kind="text",
    spelling="node_values",
    options=("mean", "kept"),
    doc='A node holds its cluster\'s mean, or the kept scenario; else "mean"',
)
_SCENARIOS = Key(kind="text", spelling="scenarios", doc="Name of the scenario source; else the one that suits the case")


def _as_name(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int) or not str(value).strip():
        raise ValueError("must be text, and not empty")
    return str(value)


def one_of(options: tuple[str, ...]) -> Callable[[Any], str]:
    """The check of a choice that remembers whether it was made."""

    def convert(value: Any) -> str:
        if not isinstance(value, str) or value not in options:
            raise ValueError(f"that is not known. {suggest(value, options)}")
        return value

    return convert


class NamedPaths(dict[str, Floats]):
    """A fan as one (scenario, step) array per series. Unlike a plain dict of arrays, it can be compared."""

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Mapping)
            and self.keys() == other.keys()
            and all(np.array_equal(paths, other[name]) for name, paths in self.items())
        )

    def __ne__(self, other: object) -> bool:
        return not self == other


def _as_array(value: Any, dimensions: tuple[int, ...], advice: str) -> Floats:
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(advice) from None
    if array.ndim not in dimensions or array.size == 0:
        raise ValueError(advice)
    if not (np.abs(array) <= LARGEST).all():
        raise ValueError("must hold finite numbers only")
    array.flags.writeable = False
    return array


def _as_fan(value: Any) -> str | Floats | NamedPaths:
    if isinstance(value, str | os.PathLike) and str(value):
        return str(value)
    advice = "must be a file, an array of (scenario, step, series), or a table of (scenario, step) arrays by series"
    if not isinstance(value, Mapping):
        return _as_array(value, (2, 3), advice)
    named = NamedPaths({str(name): _as_array(paths, (2,), advice) for name, paths in value.items()})
    if len({paths.shape for paths in named.values()}) != 1:
        raise ValueError("must give every series the same number of scenarios and of steps")
    return named


def _as_weights(value: Any) -> Floats:
    weights = _as_array(value, (1,), "must be a list with one number per scenario")
    if (weights < 0).any() or not weights.any():
        raise ValueError("must be at least 0, and not all 0")
    return weights


def _as_limits(value: Any) -> tuple[int, ...]:
    limits = list(value) if isinstance(value, list | tuple | np.ndarray) else [value]
    if not limits or not all(isinstance(n, int | np.integer) and not isinstance(n, bool) and n >= 1 for n in limits):
        raise ValueError("must be a whole number of at least 1, or a list of them by stage, such as [4, 2, 1]")
    return tuple(min(int(limit), MOST_PATHS) for limit in limits)


@attrs.frozen(kw_only=True)
class ScenarioSettings:
    """How the forecasting controllers picture the future."""

    fan: str | Floats | NamedPaths | None = custom(_as_fan, None, doc="Your own scenarios: a file, or arrays")
    fan_weights: Floats | None = custom(_as_weights, None, doc="Weights of your scenarios; else they are equal")
    _scenarios: str | None = declare(_SCENARIOS, _as_name, None)
    history_days: int | None = integer(
        None, minimum=1, maximum=MOST_PATHS, doc="Days of history to use; else what there is, up to 28"
    )
    paths: int | None = integer(None, minimum=1, maximum=MOST_PATHS, doc="Paths to draw; else the source's own choice")
    tolerance: float | None = number(
        "", None, minimum=0, maximum=1, doc="Relative tolerance of the tree construction; else 0.1"
    )
    branching: tuple[int, ...] | None = custom(
        _as_limits, None, doc="Most children of a node, by stage; the last entry holds for all later stages"
    )
    width: tuple[int, ...] | None = custom(
        _as_limits, None, doc="Most nodes at a stage, likewise; else 4 to 13, unless tolerance or branching is named"
    )
    _node_values: str | None = declare(_NODE_VALUES, one_of(_NODE_VALUES.options), None)
    tails: bool | None = flag(
        None, doc="Build the tree that keeps the upper tail of net load; else wherever that tail can be costly"
    )
    quantile: float = number(
        "", 0.95, minimum=0, maximum=1, doc="The quantile of net load on which the controller `quantile` plans"
    )

    def __attrs_post_init__(self) -> None:
        clustering = {"tolerance": self.tolerance, "branching": self.branching, "node_values": self._node_values}
        for key in (key for key, value in clustering.items() if self.tails and value is not None):
            raise InputError("belongs to the tree that is clustered by distance; leave it out, or `tails`", key)

    @property
    def scenarios(self) -> str:
        """The source that is named, else the one that needs least of a case."""
        return self._scenarios or ("autoregressive" if self.fan is None else "given")

    @property
    def names_source(self) -> bool:
        """Whether the source is chosen, by its name or by a fan."""
        return self._scenarios is not None or self.fan is not None

    @property
    def node_values(self) -> str:
        """What a node of the forward construction holds."""
        return self._node_values or "mean"

    @property
    def shapes_tree(self) -> bool:
        """Whether a key of the forward construction is named, which then makes the tree."""
        return any(key is not None for key in (self.tolerance, self.branching, self.width, self._node_values))
