"""From plain tables to the attrs classes of a case, with every error located by its dotted key."""

import functools
import reprlib
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import attrs

from dispatchqp.core.case.fields import Key, declare, key_of, spelling_of
from dispatchqp.core.errors import InputError, suggest

T = TypeVar("T")


def _fields_by_key(schema: type) -> dict[str, "attrs.Attribute[Any]"]:
    """A class's fields, by their spelling in a case file."""
    return {spelling_of(field): field for field in attrs.fields(schema)}


fields_by_key: "Callable[[type], dict[str, attrs.Attribute[Any]]]" = functools.cache(_fields_by_key)


def structure(schema: type[T], value: Any) -> T:
    """An instance of `schema` from a table. An instance passes through."""
    if isinstance(value, schema):
        return value
    known = fields_by_key(schema)
    if not isinstance(value, Mapping):
        raise InputError(f"is {reprlib.repr(value)}, but must be a table with keys from: {', '.join(known)}")
    for key, item in value.items():
        if key not in known:
            raise InputError(f"unknown key, set to {reprlib.repr(item)}. {suggest(key, known)}", str(key))
    for key, field in known.items():
        if field.default is attrs.NOTHING and key not in value:
            unit = key_of(field).unit
            raise InputError("is missing, and has no default" + (f"; give it in {unit}" if unit else ""), key)
    try:
        return schema(**{str(known[key].alias): item for key, item in value.items()})
    except (TypeError, ValueError) as error:  # a plugin's own attrs validators raise these
        raise InputError(str(error.args[0] if error.args else error)) from error


def structure_assets(schema: type[T], value: Any, one: Callable[[Any], T] | None = None) -> tuple[T, ...]:
    """Named assets from a list of tables. `one` makes each, in place of `structure`."""
    if not isinstance(value, list | tuple):
        raise InputError(f"is {reprlib.repr(value)}, but must be a list of assets; in TOML, write [[double brackets]]")
    assets: list[Any] = []
    for position, item in enumerate(value, 1):
        try:
            assets.append(one(item) if one else structure(schema, item))
        except InputError as error:
            place = f" ({item.place})" if isinstance(item, dict) and hasattr(item, "place") else ""  # a row of a file
            located = InputError(error.problem + place, error.key, error.file)
            raise located.within(str(name_of(item) or f"#{position}")) from None
    for name, count in Counter(asset.name for asset in assets).items():
        if count > 1:
            raise InputError(f"the name {name!r} is used {count} times; each asset needs its own", f"{name}.name")
    return tuple(assets)


def name_of(asset: Any) -> Any:
    """The name of an asset, be it a table or an instance."""
    return asset.get("name") if isinstance(asset, Mapping) else getattr(asset, "name", None)


def given_keys(instance: Any) -> dict[str, Any]:
    """The inverse of `structure`, one level deep: the keys that differ from their defaults."""
    given = {}
    for key, field in fields_by_key(type(instance)).items():
        value = getattr(instance, field.name)
        default: Any = field.default
        if hasattr(default, "factory"):
            default = default.factory(instance) if default.takes_self else default.factory()
        if value is not default and (hasattr(value, "shape") or value != default):
            given[key] = value
    return given


def table(schema: type, *, optional: bool = False, doc: str = "") -> Any:
    """A nested table. Left out, it has its defaults, or is None if `optional`."""
    default = None if optional else attrs.Factory(schema)
    return declare(Key(kind="table", holds=schema, doc=doc), functools.partial(structure, schema), default)


def assets(schema: type, *, doc: str = "") -> Any:
    """A nested list of named assets."""
    return declare(Key(kind="tables", holds=schema, doc=doc), functools.partial(structure_assets, schema), ())
