"""A case: the settings that the core reads, and the sections that belong to formulations."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats, Indices
from dispatchqp.core.case.control import Control
from dispatchqp.core.case.fields import custom, text
from dispatchqp.core.case.series import as_values
from dispatchqp.core.case.settings import SolverSettings, Time
from dispatchqp.core.case.structure import given_keys, table
from dispatchqp.core.case.unstructure import plain
from dispatchqp.core.errors import InputError
from dispatchqp.core.limits import MOST_NODES

FORMAT = 1


def _as_parents(value: Any) -> Indices:
    if hasattr(value, "__len__") and len(value) > MOST_NODES:
        raise ValueError(f"may have at most {MOST_NODES:,} nodes")
    parent = as_values(value)
    wrong = (parent != np.floor(parent)) | (parent < 0) | (parent >= np.arange(parent.size))
    wrong[0] = parent[0] != -1
    if wrong.any():
        node = int(wrong.argmax())
        raise ValueError(f"node {node} has parent {parent[node]:g}; the root comes first with -1, then parents first")
    return parent.astype(np.int64)


@attrs.frozen(kw_only=True)
class Tree:
    """`[tree]`: an explicit scenario tree. Series then hold one value per node."""

    parent: Indices = custom(_as_parents, doc="Each node's parent, counted from 0; the root has -1")
    probability: Floats = custom(as_values, doc="Each node's unconditional probability")

    def __attrs_post_init__(self) -> None:
        probability, size = self.probability, self.parent.size
        if probability.size != size:
            raise InputError(f"has {probability.size} values, but there are {size} parents", "probability")
        if abs(probability[0] - 1) > 1e-9 or probability.min() <= 0:
            found = f"starts with {probability[0]:g} and its least is {probability.min():g}"
            raise InputError(f"{found}, but the root's must be 1 and all must be above 0", "probability")
        children = np.bincount(self.parent[1:], probability[1:], size)
        wrong = (children > 0) & (np.abs(children - probability) > 1e-6 * probability + 1e-12)
        if wrong.any():
            node = int(wrong.argmax())
            found = f"the children of node {node} add up to {children[node]:.10g}"
            raise InputError(
                f"{found}, but must add up to its own probability, {probability[node]:.10g}", "probability"
            )


@attrs.frozen(kw_only=True)
class Settings:
    """The keys of a case that belong to no formulation."""

    name: str = text("Untitled case", doc="A title")
    time: Time = table(Time)
    tree: Tree | None = table(Tree, optional=True)
    control: Control = table(Control)
    solver: SolverSettings = table(SolverSettings)


@attrs.frozen
class Origin:
    """Where a case came from, and what it was loaded with. None of this is saved with it."""

    file: str = ""
    folder: Path = attrs.Factory(Path.cwd)
    warnings: tuple[str, ...] = ()
    plugins: tuple[object, ...] = ()


@attrs.frozen(init=False, eq=False, repr=False)
class Case(Settings):
    """A dispatch problem. Each section is a keyword: `Case(time=Time(steps=3), generator=[...], market=...)`."""

    sections: Mapping[str, Any] = attrs.field(kw_only=True)
    origin: Origin = attrs.field(kw_only=True)

    def __init__(self, *, origin: Origin | None = None, **keys: Any) -> None:
        settings = {name: keys.pop(name) for name in attrs.fields_dict(Settings) if name in keys}
        sections = {name: tuple(item) if isinstance(item, list) else item for name, item in keys.items()}
        sections = {name: item for name, item in sections.items() if item is not None}
        self.__attrs_init__(sections=sections, origin=origin or Origin(), **settings)

    def content(self) -> dict[str, Any]:
        """The case's top-level keys, with the values as it holds them."""
        settings = Settings(**{name: getattr(self, name) for name in attrs.fields_dict(Settings)})
        return {"format": FORMAT, **given_keys(settings), **self.sections}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Case):
            return NotImplemented
        return bool(plain(self.content(), self.origin.folder) == plain(other.content(), other.origin.folder))

    __hash__ = None  # type: ignore[assignment]

    def __repr__(self) -> str:
        parts = [f"{len(item)} × {name}" if isinstance(item, tuple) else name for name, item in self.sections.items()]
        return f"Case({self.name!r}: {', '.join(parts)})"
