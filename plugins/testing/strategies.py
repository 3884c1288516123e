"""Hypothesis strategies for horizons and keys. They draw plain data, as a case file holds it, in round numbers."""

import functools
import math
from collections.abc import Sequence
from typing import Any, TypeVar

import attrs
from hypothesis import strategies as st

T = TypeVar("T")
Table = dict[str, Any]
SHAPES = ("tree", "path", "ring")
"""Trees come first because the first shape is always drawn, and only a fork shows a wrong predecessor."""
_SPLITS = ((1.0,), (0.5, 0.5), (0.25, 0.75))


@attrs.frozen
class Timeline:
    """The horizon of a drawn case."""

    shape: str
    parent: tuple[int, ...]
    probability: tuple[float, ...]
    minutes: int
    """The length of a step."""
    period_steps: int

    @property
    def nodes(self) -> int:
        """How many values a series has."""
        return len(self.parent)

    @property
    def hours(self) -> float:
        """The length of a step in hours."""
        return self.minutes / 60

    def series(self, low: float, high: float) -> st.SearchStrategy[float | list[float]]:
        """One number, or one per node."""
        return _series(self.nodes, low, high)

    def per_node(self, values: st.SearchStrategy[T]) -> st.SearchStrategy[list[T]]:
        """A list with a value for each node."""
        return st.lists(values, min_size=self.nodes, max_size=self.nodes)

    def content(self) -> Table:
        """The `time` and `tree` tables of a case."""
        time: Table = {"step": f"{self.minutes}min", "period": f"{self.minutes * self.period_steps}min"}
        if self.shape == "tree":
            return {"time": time, "tree": {"parent": list(self.parent), "probability": list(self.probability)}}
        return {"time": time | {"steps": self.nodes} | ({"periodic": True} if self.shape == "ring" else {})}


@st.composite
def horizons(draw: st.DrawFn, shapes: Sequence[str] = SHAPES, most_steps: int = 4) -> Timeline:
    """Paths, rings and trees, with steps of several lengths and periods that may end within the horizon."""
    shape = draw(st.sampled_from(shapes))
    # The simplest draw is no hour, at which a forgotten step length would hide.
    minutes = draw(st.sampled_from((30, 120, 15, 60)))
    steps = draw(st.integers(min(2, most_steps) if shape == "tree" else 1, most_steps))
    period_steps = draw(st.sampled_from((most_steps, 2, 3, 1)))
    parent, probability, leaves = [steps - 1 if shape == "ring" else -1], [1.0], [0]
    for _ in range(steps - 1):
        first_child = len(parent)
        for leaf in leaves:
            may_branch = shape == "tree" and len(leaves) < 3
            splits = _SPLITS[1:] if leaf == 0 else _SPLITS  # a tree with no fork would be a path
            for share in draw(st.sampled_from(splits)) if may_branch else (1.0,):
                parent.append(leaf)
                probability.append(probability[leaf] * share)
        leaves = list(range(first_child, len(parent)))
    return Timeline(shape, tuple(parent), tuple(probability), minutes, period_steps)


@functools.cache
def numbers(low: float, high: float) -> st.SearchStrategy[float]:
    """Numbers from `low` to `high` on a round grid of 10 to 100 points. They shrink towards zero."""
    if low == high:
        return st.just(low)
    digits = 1 - math.floor(math.log10(high - low) + 1e-9)
    scale = 10.0**digits
    grid = st.integers(math.ceil(low * scale - 1e-9), math.floor(high * scale + 1e-9))
    return grid.map(lambda point: point / scale if digits > 0 else point * 10**-digits)


def maybe(value: st.SearchStrategy[T]) -> st.SearchStrategy[T | None]:
    """The value, or None for a key that is left out."""
    return _optional(value)


@functools.lru_cache(maxsize=1024)
def _optional(value: st.SearchStrategy[Any]) -> st.SearchStrategy[Any]:
    return st.none() | value


def table(**keys: Any) -> st.SearchStrategy[Table]:
    """A table. Each key is a strategy or a fixed value, and is left out where it is None."""
    return _tables(keys)


@st.composite
def _tables(draw: st.DrawFn, keys: Table) -> Table:
    drawn = {key: draw(value) if isinstance(value, st.SearchStrategy) else value for key, value in keys.items()}
    return {key: value for key, value in drawn.items() if value is not None}


@functools.cache  # setting a strategy up costs more than drawing from it
def _series(nodes: int, low: float, high: float) -> st.SearchStrategy[float | list[float]]:
    return numbers(low, high) | st.lists(numbers(low, high), min_size=nodes, max_size=nodes)


def assets(asset: st.SearchStrategy[Table], prefix: str = "A", most: int = 3) -> st.SearchStrategy[list[Table]]:
    """One to `most` tables, named A1, A2 and so on."""
    return st.lists(asset, min_size=1, max_size=most).map(
        lambda tables: [{"name": f"{prefix}{number}", **keys} for number, keys in enumerate(tables, 1)]
    )
