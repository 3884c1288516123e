"""What a formulation sees of its section: each key as an array over the horizon's nodes and the assets."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Generic, TypeVar

import numpy as np

from dispatchqp.core.arrays import Floats, Indices, Mask
from dispatchqp.core.case.columns import Columns
from dispatchqp.core.case.fields import spelling_of
from dispatchqp.core.errors import InputError, suggest

T = TypeVar("T")
Derived = TypeVar("Derived")
Revisions = Mapping[tuple[Columns, str], Sequence[tuple[int, Floats]]]
"""Per section and key: the columns whose values at each node replace the case's."""


class Fleet(Generic[T]):
    """A section's keys as attributes, all read-only.

    A series is a (node, asset) array, any other key an array over the assets, and a nested table another fleet.
    A section that is one table is a fleet of one.
    """

    def __init__(self, columns: Columns, rows: Indices, revisions: Revisions) -> None:
        self._columns, self._rows, self._revisions = columns, rows, revisions
        self.names: tuple[str, ...] = columns.names
        self.__dict__.update(columns.fixed)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        columns = self._columns
        value: Any
        if name in columns.series:
            value = self._series(name)
        elif name in columns.nested:
            value = Fleet(columns.nested[name], self._rows, self._revisions)
        else:
            raise AttributeError(f"the section has no key {name!r}. {suggest(name, columns.fields)}")
        self.__dict__[name] = value
        return value

    def _series(self, name: str) -> Floats:
        table, revisions = self._columns.series[name], self._revisions.get((self._columns, name), ())
        is_constant = len(table) == 1 and not revisions
        if is_constant and len(spread := self._columns.spread.get(name, table)) == len(self._rows):
            return spread
        # Wrapping repeats a periodic case, and spreads the single row of a constant.
        value = table.take(self._rows % len(table), axis=0) if len(table) > 1 else table.repeat(len(self._rows), 0)
        for column, revised in revisions:
            value[:, column] = revised
        value.setflags(write=False)
        if is_constant:
            self._columns.spread[name] = value
        return value

    def __len__(self) -> int:
        return len(self.names)

    @property
    def assets(self) -> tuple[T, ...]:
        """The section's own objects, as the case holds them."""
        return self._columns.assets

    @property
    def table(self) -> T:
        """The one object of a section that is a single table."""
        only: T = self._columns.assets[0]
        return only

    @property
    def given(self) -> bool:
        """For a nested table: whether any asset has it."""
        return self.derived(_any_given)

    def derived(self, compute: "Callable[[tuple[T, ...]], Derived]") -> Derived:
        """`compute(self.assets)`, worked out once per case in place of once per window."""
        cache = self._columns.derived
        if compute not in cache:
            cache[compute] = compute(self.assets)
        result: Derived = cache[compute]
        return result

    def refuse(self, key: str, bad: Mask, advice: str, *details: Floats) -> None:
        """Raise an InputError at the first place where `bad` holds, with the key's value there.

        The message goes on "but {advice}", and each `{}` in the advice takes one of `details` at that place.
        """
        if not np.count_nonzero(bad):
            return
        grid = np.broadcast_to(bad, (len(self._rows), len(self)))
        node, column = np.unravel_index(grid.argmax(), grid.shape)
        values = (getattr(self, key), *details)
        shown = [_shown(np.broadcast_to(array, grid.shape)[node, column]) for array in values]
        when = "" if grid[:, column].all() else f" at step {self._rows[node] + 1}"
        path = f"{self._columns.paths[column]}.{spelling_of(self._columns.fields[key])}"
        raise InputError(f"is {shown[0]}{when}, but {advice.format(*shown[1:]) if details else advice}", path)

    def require_order(self, lower: str, upper: str, where: Mask | bool = True) -> None:
        """Refuse crossed limits."""
        limit = getattr(self, upper)
        self.refuse(lower, (getattr(self, lower) > limit) & where, f"must be at most {upper}, which is {{}}", limit)


def _any_given(assets: tuple[Any, ...]) -> bool:
    return any(asset is not None for asset in assets)


def _shown(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)
