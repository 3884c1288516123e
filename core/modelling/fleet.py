"""What a formulation sees of its section: each key as an array over the horizon's nodes and the assets."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from dispatchqp.core.arrays import Floats, Indices, Mask
from dispatchqp.core.case.columns import Columns
from dispatchqp.core.case.fields import fleet_method, spelling_of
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

    _base: "Fleet[Any] | None" = None
    _positions: Indices | None = None
    _inherited: "Fleet[Any] | None" = None

    def __init__(self, columns: Columns, rows: Indices, revisions: Revisions, section: str = "") -> None:
        self._columns, self._rows, self._revisions, self._section = columns, rows, revisions, section
        self.names: tuple[str, ...] = columns.names
        self.__dict__.update(columns.fixed)
        nodes, self._spread = columns.spread
        if nodes != len(rows):
            _, self._spread = columns.spread = len(rows), {}
        self.__dict__.update(self._spread)
        for revised, name in revisions:
            if revised is columns:
                self.__dict__.pop(name, None)

    if TYPE_CHECKING:  # these are looked up after the keys, so that a section may use their names

        @property
        def base(self) -> "Fleet[Any]":
            """The fleet that this one extends, or was selected from."""

        @property
        def positions(self) -> Indices:
            """The place of each asset in `base`."""

        def select(self, which: Mask | Indices) -> "Fleet[T]":
            """The fleet of some of the assets."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        self.__dict__[name] = value = self._series(name) if name in self._columns.series else self._look_up(name)
        return value

    def _look_up(self, name: str) -> Any:
        columns, base = self._columns, self._base
        if name in columns.nested:
            return Fleet(columns.nested[name], self._rows, self._revisions, self._section)
        if (method := _method_of(columns.schema, name)) is not None:
            return functools.partial(method, self)
        if name == "select":
            return self._select
        if base is not None and name in ("base", "positions"):
            return base if name == "base" else self._positions
        if self._inherited is not None and hasattr(self._inherited, name):
            return getattr(self._inherited, name)
        if base is None or self._inherited is not None:
            raise AttributeError(f"the section has no key {name!r}. {suggest(name, columns.fields)}")
        return self._cut(getattr(base, name), base)

    def _cut(self, value: Any, base: "Fleet[Any]") -> Any:
        assert self._positions is not None
        if isinstance(value, Fleet):
            return value._select(self._positions) if value.names is base.names else value
        cut = value[..., self._positions]
        cut.setflags(write=False)
        return cut

    def _select(self, which: Mask | Indices) -> "Fleet[T]":
        positions = np.arange(len(self))[which]
        chosen: Fleet[T] = Fleet(self._columns.selected(positions), self._rows, self._revisions, self._section)
        chosen._base, chosen._positions = self, positions
        return chosen

    def _path(self, key: str, column: int) -> str:
        if key in self._columns.fields:
            return f"{self._columns.paths[column]}.{spelling_of(self._columns.fields[key])}"
        assert self._base is not None
        assert self._positions is not None
        return self._base._path(key, int(self._positions[column]))

    def _series(self, name: str) -> Floats:
        table, revisions = self._columns.series[name], self._revisions.get((self._columns, name), ())
        # Wrapping repeats a periodic case, and spreads the single row of a constant.
        value = table.take(self._rows % len(table), axis=0) if len(table) > 1 else table.repeat(len(self._rows), 0)
        for column, revised in revisions:
            value[:, column] = revised
        value.setflags(write=False)
        if len(table) == 1 and not revisions:
            self._spread[name] = value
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

    def over_case(self, compute: "Callable[[Fleet[T]], Derived]") -> Derived:
        """`compute` of this section over all the case's steps, once per case.

        Where a window's values of one of its uncertain series are forecast, the steps end with the window's first.
        """
        columns = self._columns
        if so_far := self._known_so_far():
            return compute(so_far)
        if compute not in columns.ratings:
            steps = np.arange(max(map(len, columns.series.values()), default=1))
            columns.ratings[compute] = compute(Fleet(columns, steps, {}, self._section))
        result: Derived = columns.ratings[compute]
        return result

    def _known_so_far(self) -> "Fleet[T] | None":
        columns, revisions = self._columns, dict[tuple[Columns, str], list[tuple[int, Floats]]]()
        for name, table in columns.series.items():
            for column, values in self._revisions.get((columns, name), ()):
                if getattr(getattr(columns.assets[column], name), "uncertain", False):
                    past = table[: min(int(self._rows[0]), len(table)), column]
                    revisions.setdefault((columns, name), []).append((column, np.append(past, values[0])))
                    steps = np.append(np.arange(len(past)), self._rows[0])
        return Fleet(columns, steps, revisions, self._section) if revisions else None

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
        path = self._path(key, int(column))
        raise InputError(f"is {shown[0]}{when}, but {advice.format(*shown[1:]) if details else advice}", path)

    def require_order(self, lower: str, upper: str, where: Mask | bool = True) -> None:
        """Refuse crossed limits."""
        limit = getattr(self, upper)
        self.refuse(lower, (getattr(self, lower) > limit) & where, f"must be at most {upper}, which is {{}}", limit)


Assets = Fleet[Any] | Sequence[str]


def extend(fleet: Fleet[Any], base: Fleet[Any], positions: Indices) -> None:
    """Let a formulation's fleet read the keys of the assets that it extends, and count as those assets."""
    fleet._base, fleet._positions, fleet._section = base, positions, base._section
    fleet._inherited = base._select(positions)


def names_of(assets: Assets) -> tuple[str, ...]:
    """The names of a fleet's assets, or the names themselves."""
    if isinstance(assets, Fleet):
        return assets.names
    if isinstance(assets, str):
        raise TypeError(f"assets must be a fleet or a list of names, not the text {assets!r}")
    return tuple(assets)


def section_of(assets: Assets, otherwise: str = "") -> str:
    """The section that a fleet's assets belong to."""
    return assets._section if isinstance(assets, Fleet) else otherwise


def _method(schema: type, name: str) -> Callable[..., Any] | None:
    found = inspect.getattr_static(schema, name, None)
    return found.__func__ if isinstance(found, fleet_method) else None


_method_of: Callable[[type, str], Callable[..., Any] | None] = functools.lru_cache(maxsize=1024)(_method)


def _any_given(assets: tuple[Any, ...]) -> bool:
    return any(asset is not None for asset in assets)


def _shown(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)
