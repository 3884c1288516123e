"""A section of a case turned on its side: one array per key, across the assets."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats, Indices
from dispatchqp.core.case.fields import Key, key_of, spelling_of
from dispatchqp.core.case.structure import fields_by_key
from dispatchqp.core.errors import InputError
from dispatchqp.core.limits import MOST_SERIES_VALUES

NoKeys = attrs.make_class("NoKeys", [])
_MOST_SELECTIONS = 64


class SeriesPlace(NamedTuple):
    """Where one asset's series stands."""

    columns: "Columns"
    field: str
    column: int
    declared: Key

    @property
    def given(self) -> Any:
        """The series as the case has it."""
        return getattr(self.columns.assets[self.column], self.field, None)


class Columns:
    """The arrays of one section, or of a table nested in it. `assets` may hold None for a table that is left out."""

    def __init__(self, schema: type, assets: Sequence[Any], names: tuple[str, ...], paths: tuple[str, ...]) -> None:
        self.schema, self.assets, self.names, self.paths = schema, tuple(assets), names, paths
        self.fields = {field.name: field for field in fields_by_key(schema).values()}
        self.fixed: dict[str, Any] = {}
        self.series: dict[str, Floats] = {}
        """(step, asset), or a single row where nothing changes with time."""
        self.spread: tuple[int, dict[str, Floats]] = 0, {}
        """The last window's number of nodes, which the next mostly shares, and the constant series over those."""
        self.nested: dict[str, Columns] = {}
        self.derived: dict[Any, Any] = {}
        self.ratings: dict[Any, Any] = {}
        """What was worked out over all the case's steps, and so does not follow a window's forecast."""
        self._selections: dict[bytes, Columns] = {}
        for name, field in self.fields.items():
            key = key_of(field)
            if key.kind == "table" and key.holds:
                inner = tuple(f"{path}.{name}" for path in paths)
                self.nested[name] = Columns(key.holds, self._given(name), names, inner)
            elif key.kind == "tables" and key.holds:
                members = [(path, item) for path, items in zip(paths, self._given(name), strict=True) for item in items]
                inner = tuple(f"{path}.{name}.{item.name}" for path, item in members)
                items = [item for _, item in members]
                self.nested[name] = Columns(key.holds, items, tuple(item.name for item in items), inner)

    def selected(self, positions: Indices) -> "Columns":
        """Some of the assets, with no arrays of their own."""
        if (known := positions.tobytes()) not in self._selections:
            if len(self._selections) >= _MOST_SELECTIONS:
                self._selections.clear()
            chosen = self._selections[known] = Columns(NoKeys, (), (), ())
            chosen.schema = self.schema
            chosen.assets, chosen.names, chosen.paths = (
                tuple(items[position] for position in positions.tolist())
                for items in (self.assets, self.names, self.paths)
            )
        return self._selections[known]

    def walk(self) -> Iterator["Columns"]:
        """These columns and all that are nested in them."""
        yield self
        for nested in self.nested.values():
            yield from nested.walk()

    def places(self) -> Iterator[tuple[str, SeriesPlace]]:
        """Every series, by its dotted key."""
        for name, field in self.fields.items():
            if (key := key_of(field)).kind == "series":
                for column, path in enumerate(self.paths):
                    yield f"{path}.{name}", SeriesPlace(self, name, column, key)

    def varying(self) -> Iterator[tuple[str, Any]]:
        """Every series that is given as more than a number, by its dotted key."""
        for name, field in self.fields.items():
            if key_of(field).kind == "series":
                given = [getattr(asset, name, None) for asset in self.assets]
                yield from ((f"{self.paths[column]}.{name}", given[column]) for column in _more_than_numbers(given))

    def connections(self) -> Iterator[tuple[str, str]]:
        """Every bus that an asset names, with the dotted key that names it."""
        for name, field in self.fields.items():
            if key_of(field).kind == "bus":
                yield from zip(self._given(name), (f"{path}.{spelling_of(field)}" for path in self.paths), strict=True)

    def fill(self, steps: int, resolved: Mapping[str, Floats], buses: Mapping[str, int]) -> None:
        """Build the arrays. `resolved` holds every series that is more than a number."""
        for name, field in self.fields.items():
            key, given = key_of(field), self._given(name)
            if key.kind == "series":
                self.series[name] = self._series(name, given, key, steps, resolved)
            elif key.kind == "bus":
                self.fixed[name] = np.array([buses[item] for item in given], dtype=np.intp)
            elif name not in self.nested:
                self.fixed[name] = _array(given, key, f"{self.paths[0] if self.paths else ''}.{name}")
        for array in (*self.fixed.values(), *self.series.values()):
            array.flags.writeable = False

    def _given(self, name: str) -> list[Any]:
        default = self.fields[name].default
        default = None if default is attrs.NOTHING or hasattr(default, "factory") else default
        return [default if asset is None else getattr(asset, name) for asset in self.assets]

    def _series(self, name: str, given: list[Any], key: Key, steps: int, resolved: Mapping[str, Floats]) -> Floats:
        varying = {column: resolved.get(f"{self.paths[column]}.{name}") for column in _more_than_numbers(given)}
        varying = {column: values for column, values in varying.items() if values is not None}
        row = [key.absent if item is None or column in varying else item for column, item in enumerate(given)]
        if not varying:
            return np.array([row], dtype=float)
        if steps * len(given) > MOST_SERIES_VALUES:
            problem = f"{steps:,} steps of {len(given):,} assets are more than the limit, {MOST_SERIES_VALUES:,} values"
            raise InputError(problem, f"{self.paths[min(varying)]}.{name}")
        table = np.tile(np.array(row, dtype=float), (steps, 1))
        for column, values in varying.items():
            table[:, column] = values
        return table


def _more_than_numbers(given: list[Any]) -> list[int]:
    return [column for column, item in enumerate(given) if item is not None and type(item) is not float]


def _array(given: list[Any], key: Key, path: str) -> Any:
    present = [item for item in given if item is not None]
    if key.kind == "flag" or (present and all(isinstance(item, bool) for item in given)):
        return np.array(given, dtype=bool)
    if key.kind == "number" or (present and all(isinstance(item, int | float) for item in present)):
        if any(item != item for item in present):
            raise InputError("holds nan, but must be a number", path)
        return np.array([key.absent if item is None else item for item in given], dtype=float)
    return np.fromiter(given, dtype=object, count=len(given))
