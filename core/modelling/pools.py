"""Where formulations meet without importing each other: some add to a pool, and others read it."""

from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from dispatchqp.core.arrays import Floats, Indices, Numbers
from dispatchqp.core.modelling.expression import Expression
from dispatchqp.core.modelling.fleet import Assets, Fleet, names_of, section_of
from dispatchqp.core.modelling.terms import sum_columns

Value = TypeVar("Value", Expression, Floats)


class Entry(NamedTuple, Generic[Value]):
    """What one formulation added for some assets."""

    section: str
    assets: tuple[str, ...]
    value: Value
    author: str
    owners: Assets
    """The assets as they were given, such as a fleet."""


class Turn:
    """Whose turn it is. A pool that asked its model would form a cycle, and leave each window to the collector."""

    author = ""


class Pool(Generic[Value]):
    """Values over (node, asset) from any section: expressions on a model, and arrays in an audit."""

    def __init__(self, name: str, zeros: Callable[[int], Value], turn: Turn) -> None:
        self._name, self._turn = name, turn
        self._zeros: Callable[[int], Value] = zeros
        self._added: list[tuple[Assets, tuple[str, ...], Any, str]] = []
        self._entries: tuple[Entry[Value], ...] = ()
        self._reader: str | None = None

    def add(self, assets: Assets, value: Value | Numbers) -> None:
        """Count a value per node and asset towards the pool."""
        if self._reader is not None:
            raise ValueError(f"the pool {self._name!r} was read by {self._reader!r} already; read pools in `at_end`")
        names, author = names_of(assets), self._turn.author
        if np.shape(value)[1:] not in ((), (1,), (len(names),)):
            raise ValueError(f"the pool {self._name!r} got {np.shape(value)[1]} columns for {len(names)} assets")
        self._added.append((assets, names, value, author))

    @property
    def entries(self) -> tuple[Entry[Value], ...]:
        """All that was added. Nothing can be added once a pool has been read."""
        if self._reader is None:
            self._reader = self._turn.author
            for assets, names, value, author in self._added:
                entry = Entry(section_of(assets, author), names, self._zeros(len(names)) + value, author, assets)
                self._entries += (entry,)
        return self._entries

    def total(self) -> Value:
        """At each node, the sum of it all."""
        total = self._zeros(1)
        for entry in self.entries:
            total = total + _grouped(entry.value, np.zeros(len(entry.assets), dtype=np.intp), 1)
        return total

    def of(self, fleet: Fleet[Any]) -> Value:
        """At each node, what was added for each asset of a fleet."""
        total, section = self._zeros(len(fleet)), section_of(fleet)
        for entry in (entry for entry in self.entries if entry.section == section):
            if entry.assets == fleet.names:
                total = total + entry.value
                continue
            position = {name: column for column, name in enumerate(fleet.names)}
            group = np.array([position.get(name, -1) for name in entry.assets], dtype=np.intp)
            total = total + _grouped(entry.value[:, group >= 0], group[group >= 0], len(fleet))
        if isinstance(total, Expression):
            total.assets = fleet.names
        return total

    def __bool__(self) -> bool:
        if self._added:
            return bool(self.entries)
        self._reader = self._reader or self._turn.author
        return False


def _grouped(value: Value, group: Indices, width: int) -> Value:
    return value.sum_by(group, width) if isinstance(value, Expression) else sum_columns(value, group, width)
