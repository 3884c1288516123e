"""Keys that one formulation adds to the assets of another's section, as a table of their own."""

import functools
from collections.abc import Mapping
from typing import Any

import attrs

from dispatchqp.core.case.catalogue import Catalogue, Section
from dispatchqp.core.case.fields import Key, declare, key_of
from dispatchqp.core.case.structure import fields_by_key, given_keys, structure, structure_assets, table
from dispatchqp.core.errors import InputError, PluginError

Added = tuple[tuple[str, type], ...]


def extension(*, doc: str = "") -> Any:
    """A place for the table of a formulation that extends this section, so that Python can pass it by keyword."""
    return declare(Key(kind="extension", doc=doc), lambda value: value, None)


def schema_of(section: Section, catalogue: Catalogue) -> type:
    """A section's class, with the table of every formulation that extends it."""
    assert section.schema is not None
    added = _added(section, catalogue)
    return _extended(section.schema, added) if added else section.schema


def structure_section(section: Section, catalogue: Catalogue, value: Any) -> Any:
    """A section's objects. Only an asset with a table that its class has no place for is of a wider class."""
    schema = section.schema
    assert schema is not None
    added = _added(section, catalogue)
    places = [name for name, field in fields_by_key(schema).items() if key_of(field).kind == "extension"]

    def asset(given: Any) -> Any:
        if isinstance(given, _Extended) or (isinstance(given, schema) and any(map(_has(given), places))):
            given = given_keys(given)
        if not isinstance(given, Mapping):
            return structure(schema, given)
        for name in set(places).intersection(given).difference(dict(added)):
            if given[name] is not None:
                raise InputError(f"is given, but no formulation that is loaded adds it to {section.section!r}", name)
        if given.keys() <= fields_by_key(schema).keys() - dict(added).keys() or not added:
            return structure(schema, given)
        wide: Any = structure(_extended(schema, added), given)
        keys = given_keys(wide)
        return structure(schema, keys) if keys.keys() <= fields_by_key(schema).keys() else wide

    return structure_assets(schema, value, asset) if section.many else asset(value)


def _has(asset: Any) -> Any:
    return lambda name: getattr(asset, name) is not None


def _added(section: Section, catalogue: Catalogue) -> Added:
    others = catalogue.formulations.values()
    return tuple((item.section, item.schema) for item in others if item.extends == section.section and item.schema)


class _Extended:
    """An asset of a class that was made on the spot, and so cannot be pickled by its name."""

    __slots__ = ()
    _recipe: tuple[type, Added]

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (*self._recipe, given_keys(self))


def _rebuilt(schema: type, added: Added, keys: Mapping[str, Any]) -> Any:
    return structure(_extended(schema, added), keys)


@functools.cache
def _extended(schema: type, added: Added) -> type:
    for name, _ in added:
        if name in fields_by_key(schema) and key_of(fields_by_key(schema)[name]).kind != "extension":
            raise PluginError(f"the formulation {name!r} extends a section that has a key of that name; rename it")
    fields = {name: table(held, optional=True) for name, held in added}
    body = {"_recipe": (schema, added)}
    return attrs.make_class(schema.__name__, fields, (schema, _Extended), body, frozen=True, kw_only=True, slots=True)
