"""From the plain content of a file to a checked case, with changes by dotted key applied on the way."""

import contextlib
import fnmatch
from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from dispatchqp.core.case.case import FORMAT, Case, Origin, Settings
from dispatchqp.core.case.catalogue import Catalogue
from dispatchqp.core.case.extension import schema_of, structure_section
from dispatchqp.core.case.fields import Key, key_of
from dispatchqp.core.case.structure import fields_by_key, given_keys, name_of, structure
from dispatchqp.core.case.units import Units
from dispatchqp.core.errors import InputError, suggest

Changes = Mapping[str, Any] | Iterable[tuple[str, Any]]


def build_case(content: Mapping[str, Any], origin: Origin, catalogue: Catalogue, changes: Changes = ()) -> Case:
    """Check a case's content. A change replaces or adds a key, and None removes it."""
    units = Units()
    try:
        keys = read_asset_tables(content, origin, catalogue)
        keys = {name: item.given for name, item in catalogue.formulations.items() if item.given} | keys
        for key, value in as_pairs(changes):
            section = catalogue.formulations.get(str(key).partition(".")[0])
            if section is not None and section.many:
                keys.setdefault(section.section, [])  # so that a first asset can be added by its name
            keys = read_asset_tables(_changed(keys, key, value), origin, catalogue)
        require_format(keys.pop("format", FORMAT))
        # The units come first, for the other sections' errors to name.
        for name in sorted(keys.keys() - attrs.fields_dict(Settings), key=lambda name: (name != "units", name)):
            formulation = catalogue.formulation(name)
            try:
                if formulation.schema is None:
                    raise InputError("takes no keys, so leave it out of the case")
                if formulation.extends:
                    raise InputError(f"belongs to an asset; write [{formulation.extends}.{name}] after that asset")
                keys[name] = structure_section(formulation, catalogue, keys[name])
            except InputError as error:
                raise error.within(name) from None
            units = keys[name] if isinstance(keys[name], Units) else units
        return Case(origin=origin, **keys)
    except InputError as error:
        raise units.advise(error).within(file=origin.file) from None


def as_pairs(changes: Changes) -> list[tuple[str, Any]]:
    """Changes in their order."""
    try:
        return [(key, value) for key, value in (changes.items() if isinstance(changes, Mapping) else changes or ())]
    except (TypeError, ValueError):
        raise InputError(f'are {changes!r}, but must be a dict such as {{"sales.price": 64}}', "changes") from None


def require_format(version: Any) -> None:
    """Refuse a version of the case format that this release does not know."""
    if isinstance(version, str | bool):
        raise InputError(f"is {version!r}, but must be a number without quotes: format = {FORMAT}", "format")
    if version != FORMAT:
        advice = "; a newer dispatchqp may read it" if isinstance(version, int) and version > FORMAT else ""
        raise InputError(f"is {version!r}, but this release reads format {FORMAT}{advice}", "format")


def read_asset_tables(content: Mapping[str, Any], origin: Origin, catalogue: Catalogue) -> dict[str, Any]:
    """The content with every `{ file = ... }` that stands for a list of assets replaced by its rows."""

    def expanded(value: Any, schema: type, many: bool, path: str) -> Any:
        if not isinstance(value, Mapping):
            return value
        if many and "file" in value:
            try:
                keys, own = _dotted_keys(schema), _units_of(content, catalogue)
                kinds = {name: key.kind for name, key in keys.items()}
                labels = {name: own.label(key.unit) for name, key in keys.items()}
                return catalogue.read_assets(value, origin.folder, kinds, labels)
            except InputError as error:
                raise error.within(path) from None
        nested = {name: key_of(field) for name, field in fields_by_key(schema).items() if name in value}
        lists = {name: key.holds for name, key in nested.items() if key.kind == "tables" and key.holds}
        return {**value, **{name: expanded(value[name], held, True, f"{path}.{name}") for name, held in lists.items()}}

    result = dict(content)
    for name, formulation in catalogue.formulations.items():
        if name in result and formulation.schema:
            result[name] = expanded(result[name], schema_of(formulation, catalogue), formulation.many, name)
    return result


def _units_of(content: Mapping[str, Any], catalogue: Catalogue) -> Units:
    """A fault in the units is reported when their own section is checked."""
    section = catalogue.formulations.get("units")
    with contextlib.suppress(InputError):
        if section and section.schema is Units:
            return structure(Units, content.get("units", {}))
    return Units()


def _dotted_keys(schema: type) -> dict[str, Key]:
    keys: dict[str, Key] = {}
    for name, field in fields_by_key(schema).items():
        key = key_of(field)
        if key.kind == "table" and key.holds:
            keys |= {f"{name}.{inner}": kind for inner, kind in _dotted_keys(key.holds).items()}
        else:
            keys[name] = key
    return keys


def _changed(content: dict[str, Any], key: str, value: Any) -> dict[str, Any]:
    if not isinstance(key, str) or not all(key.split(".")):
        raise InputError(f"{key!r} is no key; write it with dots, such as generator.G1.p_max")
    try:
        result: dict[str, Any] = _replaced(content, key.split("."), value)
    except InputError as error:
        raise InputError(error.problem, key) from None
    return result


def _replaced(holder: Any, path: list[str], value: Any) -> Any:
    """A copy of `holder` with the value at `path`. What is not on the path is shared."""
    if not path:
        return value
    if _is_asset_list(holder):
        return _replaced_in_assets(list(holder), path, value)
    if isinstance(holder, list | tuple) and all(map(as_table, holder)):
        return _replaced_by_position(list(holder), path, value)
    table = as_table(holder)
    if table is None:
        raise InputError(f"cannot be set, because what holds {path[0]!r} is not a table; set that whole")
    if len(path) == 1 and value is None:
        return {name: item for name, item in table.items() if name != path[0]}
    return {**table, path[0]: _replaced(table.get(path[0]), path[1:], value)}


def _replaced_by_position(tables: list[Any], path: list[str], value: Any) -> list[Any]:
    """Tables with no name, such as a tariff's rules, go by "#1" as they do in messages."""
    names = [f"#{position}" for position in range(1, len(tables) + 1)]
    if path[0] not in names:
        raise InputError(f"there is no entry {path[0]!r}; they go by position, from #1 to #{len(tables)}")
    place = names.index(path[0])
    changed = _replaced(tables[place], path[1:], value)
    return [*tables[:place], *([] if changed is None else [changed]), *tables[place + 1 :]]


def _replaced_in_assets(assets: list[Any], path: list[str], value: Any) -> list[Any]:
    names = [str(name_of(asset)) for asset in assets]
    # A name may hold dots itself, so try the longest first.
    for length in range(len(path), 0, -1):
        pattern, rest = ".".join(path[:length]).strip("\"'"), path[length:]
        chosen = matching(names, pattern) if length == 1 else {pattern} & set(names)
        if chosen and not rest and value is None:
            return [asset for asset, name in zip(assets, names, strict=True) if name not in chosen]
        if chosen:
            return [
                _named(_replaced(asset, rest, value), name) if name in chosen else asset
                for asset, name in zip(assets, names, strict=True)
            ]
    if len(path) == 1 and as_table(value):
        return [*assets, _named(value, path[0])]
    raise InputError(f"there is no asset {path[0]!r} (to add one, set its whole table). {suggest(path[0], names)}")


def extended(base: Any, addition: Any) -> Any:
    """`base` with `addition` laid over it: tables key by key, and assets by name or by a pattern such as "G*"."""
    if _is_asset_list(base) and _is_asset_list(addition):
        assets = {str(name_of(asset)): asset for asset in base}
        own = [str(name_of(entry)) for entry in addition]
        added = []
        for name, entry in zip(own, addition, strict=True):
            chosen = matching(list(assets), name)
            if not chosen and "*" in name:
                raise InputError(f"the pattern {name!r} matches no asset of the base. {suggest(name, assets)}")
            assets |= {match: extended(assets[match], {**entry, "name": match}) for match in chosen}
            added += [] if chosen else [entry]
        return [*assets.values(), *added]
    # A reference to a file is one value, and replaces another whole.
    if isinstance(base, Mapping) and isinstance(addition, Mapping) and "file" not in addition:
        return {**base, **{key: extended(base.get(key), item) for key, item in addition.items()}}
    return addition


def matching(names: list[str], pattern: str) -> set[str]:
    """The name itself if it is there, else those that match it as a pattern."""
    return {pattern} if pattern in names else {name for name in names if fnmatch.fnmatchcase(name, pattern)}


def as_table(value: Any) -> Mapping[str, Any] | None:
    """A table's keys, be it plain, an instance or left out. None for anything else."""
    if value is None or isinstance(value, Mapping):
        return value or {}
    return given_keys(value) if attrs.has(type(value)) else None


def _is_asset_list(value: Any) -> bool:
    return isinstance(value, list | tuple) and all(name_of(item) is not None for item in value)


def _named(asset: Any, name: str) -> Any:
    return {"name": name, **asset} if isinstance(asset, Mapping) else asset
