"""What one solve found, and the guess that it gives for another QP."""

import json
from collections.abc import Callable, Mapping
from functools import cached_property, lru_cache
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import NDArray

from dispatchqp.core.arrays import Floats, Indices
from dispatchqp.core.errors import InputError
from dispatchqp.core.ir.problem import Outcome
from dispatchqp.core.ir.qp import QP, Block
from dispatchqp.core.methods.shifting import matching_nodes, sources
from dispatchqp.core.solving.backend import Start

FORMAT = 1


class Guess:
    """A guess at x and y, worked out only if someone looks. A wrong one costs time, and never changes an optimum.

    `parent` is the horizon of the QP that it is for. Without it, the guess is the solution of a QP
    with the same nodes.
    """

    def __init__(self, make: Callable[[], Start], parent: Indices | None = None) -> None:
        self._make, self.parent = make, parent

    @classmethod
    def of(cls, solution: Outcome) -> Self:
        """A solution as the guess for a QP of the same shape."""
        return cls(lambda: Start(solution.x, solution.y))

    @cached_property
    def start(self) -> Start:
        """The guess itself. It is 0 where the earlier solve had no counterpart."""
        return self._make()

    @property
    def x(self) -> Floats:
        """The guess at the variables."""
        return self.start.x


@attrs.frozen(eq=False)
class Memory:
    """A solution with its labels, which outlives its QP."""

    x: Floats
    y: Floats
    columns: tuple[Block, ...]
    rows: tuple[Block, ...]
    parent: Indices

    @classmethod
    def of(cls, qp: QP, solution: Outcome, parent: Indices) -> Self:
        """Remember an optimal solution. `parent` is each node's predecessor, or -1."""
        return cls(solution.x, solution.y, qp.columns, qp.rows, parent)

    def guess(self, qp: QP, parent: Indices, shift: int) -> Guess | None:
        """The guess for a QP whose horizon begins `shift` steps later, or None if they have no variables in common."""
        if not (self.x.size and self.y.size):
            return None
        if qp.columns is not self.columns and {b.name for b in qp.columns}.isdisjoint(b.name for b in self.columns):
            return None

        def make() -> Start:
            horizons = _key(self.parent), _key(parent), shift
            x = np.append(self.x, 0.0)[_sources(self.columns, qp.columns, qp.q.size, *horizons)]
            y = np.append(self.y, 0.0)[_sources(self.rows, qp.rows, qp.l.size, *horizons)]
            return Start(x, y)

        return Guess(make, parent)

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        """Arrays that `numpy.savez` stores without pickle."""
        arrays: dict[str, NDArray[Any]] = {"x": self.x, "y": self.y, "parent": np.asarray(self.parent)}
        labels: dict[str, Any] = {"format": FORMAT}
        for axis, blocks in (("columns", self.columns), ("rows", self.rows)):
            labels[axis] = [[block.name, block.assets, block.unit, block.is_bound] for block in blocks]
            arrays |= {f"{axis}_{number}": block.index for number, block in enumerate(blocks)}
        return arrays | {"labels": np.frombuffer(json.dumps(labels).encode(), dtype=np.uint8)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> Self:
        """The inverse of `to_arrays`."""
        try:
            labels = json.loads(arrays["labels"].tobytes())
            if labels["format"] != FORMAT:
                raise InputError(f"the stored warm start has format {labels['format']}; this version reads {FORMAT}")
            columns, rows = (
                tuple(
                    Block(name, tuple(assets), arrays[f"{axis}_{number}"], unit, is_bound)
                    for number, (name, assets, unit, is_bound) in enumerate(labels[axis])
                )
                for axis in ("columns", "rows")
            )
            memory = cls(arrays["x"], arrays["y"], columns, rows, arrays["parent"])
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"the stored warm start is damaged: {error!r}") from None
        if not memory._is_consistent():
            raise InputError("the stored warm start is damaged: its labels do not fit its values")
        return memory

    def _is_consistent(self) -> bool:
        nodes = self.parent.size
        if not nodes or self.parent.shape != (nodes,) or (self.parent[1:] >= np.arange(1, nodes)).any():
            return False
        return all(
            block.index.shape == (nodes, len(block.assets)) and (not values.size or (block.index < values.size).all())
            for blocks, values in ((self.columns, self.x), (self.rows, self.y))
            for block in blocks
        )


def _key(parent: Indices) -> bytes:
    return np.asarray(parent, dtype=np.intp).tobytes()


@lru_cache(maxsize=2)  # The columns and the rows of a closed loop, whose windows all look alike.
def _sources(
    old: tuple[Block, ...], new: tuple[Block, ...], size: int, old_parent: bytes, new_parent: bytes, shift: int
) -> Indices:
    nodes = matching_nodes(np.frombuffer(old_parent, np.intp), np.frombuffer(new_parent, np.intp), shift)
    return sources(old, new, nodes, size)
