"""A fleet from a table with a row per asset."""

import math
import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from dispatchqp.core.case.fields import choice, custom, text
from dispatchqp.core.case.table_format import TableFormat
from dispatchqp.core.errors import InputError, suggest
from dispatchqp.plugins.tables.cells.numerals import is_missing, is_number, number
from dispatchqp.plugins.tables.cells.units import without_unit
from dispatchqp.plugins.tables.cells.vocabulary import UNCALCULATED, plain
from dispatchqp.plugins.tables.files import Files
from dispatchqp.plugins.tables.layout.table import Table, selected_values
from dispatchqp.plugins.tables.layout.values import decimal_mark
from dispatchqp.plugins.tables.opening.grid import Column
from dispatchqp.plugins.tables.units.fleets import conversions

_FLAGS = dict.fromkeys(("true", "yes", "y", "1", "wahr", "ja", "vrai", "oui", "verdadero"), True)
_FLAGS |= dict.fromkeys(("false", "no", "n", "0", "falsch", "nein", "faux", "non", "falso"), False)


def _as_names(value: Any) -> tuple[str, ...]:
    names = [value] if isinstance(value, str) else value
    if not isinstance(names, list | tuple) or not all(isinstance(name, str | int) for name in names):
        raise ValueError('must be a list of columns, such as ["Owner", "Notes"]')
    return tuple(map(str, names))


def _as_pairs(value: Any) -> dict[str, Any]:
    """A table of plain values. TOML nests `cost.linear = "Fuel"`, so nested keys are joined again."""
    if not isinstance(value, Mapping):
        raise ValueError('must be a table, such as { name = "Unit" }')
    pairs = {}
    for key, item in value.items():
        if isinstance(item, Mapping):
            pairs.update({f"{key}.{inner}": leaf for inner, leaf in _as_pairs(item).items()})
        elif isinstance(item, str | int | float):
            pairs[str(key)] = item
        else:
            raise ValueError("must hold only text and numbers")
    return pairs


def _as_selection(value: Any) -> dict[str, Any]:
    pairs = value.items() if isinstance(value, Mapping) else ()
    lists = {str(name): item for name, item in pairs if isinstance(item, list | tuple) and item}
    _as_pairs(dict(enumerate(item for items in lists.values() for item in items)))
    return _as_pairs({name: item for name, item in pairs if str(name) not in lists} if lists else value) | lists


@attrs.frozen(kw_only=True)
class _Reference:
    file: str = text()
    sheet: str | None = text(None)
    where: Mapping[str, Any] = custom(_as_selection, attrs.Factory(dict))
    columns: Mapping[str, Any] = custom(_as_pairs, attrs.Factory(dict))
    units: Mapping[str, Any] = custom(_as_pairs, attrs.Factory(dict))
    ignore: tuple[str, ...] = custom(_as_names, ())
    decimal: str | None = choice((".", ","), None)


class _Row(dict[str, Any]):
    """An asset's keys. An error in them names its `place`."""

    place = ""


def read_assets(
    reference: Mapping[str, Any],
    folder: Path,
    keys: Mapping[str, str],
    units: Mapping[str, str] | None = None,
    formats: Sequence[TableFormat] = (),
) -> list[dict[str, Any]]:
    """The assets that a table with a `file` points to, as a case file would list them.

    `keys` maps each dotted key of the section to its kind, and `units` to its unit.
    """
    source = _checked(reference, keys)
    headers = [*map(str, source.columns.values()), *source.where, *source.ignore]
    spellings = {key.replace(".", dot).replace("_", bar) for key in keys for dot in "._ " for bar in ("_", " ", "")}
    files = Files(folder, [*headers, *selected_values(source.where)], formats)
    table = files.table(source.file, source.sheet, [*headers, *spellings])
    notes, table = table.notes, table.select(source.where)
    # A value of `where` that finds nothing would leave out assets.
    for note in table.notes[len(notes) :]:
        raise table.error(note)
    table.refuse_overfull()
    columns = _match_columns(table, source, keys)
    _refuse_totals(table, columns)
    for column in columns.values():
        if any("cp1252" not in guess for guess in files.guesses) and not "".join(column.texts).isascii():
            raise table.error("is in a code page that cannot be told for sure. Save it as UTF-8, or as xlsx")
    measured = {key: column for key, column in columns.items() if keys[key] not in ("text", "bus", "flag")}
    factors = conversions(table, measured, units or {}, {key: str(unit) for key, unit in source.units.items()})
    numeric = [column for key, column in columns.items() if keys[key] not in ("text", "bus")]
    assets = [_Row() for _ in table.lines]
    for key, column in columns.items():
        mark = source.decimal or table.keys.get("decimal")
        mark = mark or (decimal_mark(table, column, numeric, None) if column in numeric else ".")
        for row in np.flatnonzero(column.filled()):
            try:
                _put(assets[row], key, _converted(_cell(column[row], keys[key], mark), keys[key], factors.get(key, 1)))
            except ValueError as error:
                raise table.error(f"{column[row][:60]!r} in column {column.name!r} {error}", row) from None
    for place, asset in enumerate(assets):
        asset.place = f"{table.label}, line {table.lines[place]}"
        if asset and "name" in columns and "name" not in asset:
            raise table.error(f"the row has no name in column {columns['name'].name!r}", place)
    return [asset for asset in assets if asset]


def _checked(reference: Mapping[str, Any], keys: Mapping[str, str]) -> _Reference:
    known = attrs.fields_dict(_Reference)
    for key in reference:
        if key not in known:
            raise InputError(f"is not a key of a table of assets. {suggest(key, known)}", str(key))
    if "file" not in reference:
        raise InputError("is missing: name the table with a row per asset", "file")
    source = _Reference(**reference)
    for name, pairs in (("columns", source.columns), ("units", source.units)):
        for key in sorted(pairs.keys() - keys.keys()):
            raise InputError(f"is not a key of this section. {suggest(key, keys)}", f"{name}.{key}")
    return source


def _squeezed(name: str) -> str:
    return re.sub(r"[\s._-]", "", plain(name))


def _match_columns(table: Table, source: _Reference, keys: Iterable[str]) -> dict[str, Column]:
    columns = {key: table.column(str(header), f"columns.{key}") for key, header in source.columns.items()}
    settled = [*columns.values(), *(table.column(name, "ignore") for name in source.ignore if name != "*")]
    selectors = [table.column(name, "where") for name in source.where]
    by_spelling = {_squeezed(key): key for key in keys}
    exact = {*columns, *(by_spelling.get(_squeezed(column.name)) for column in table.columns)}
    for place, column in enumerate(table.columns, 1):
        key = by_spelling.get(_squeezed(column.name))
        with_unit = by_spelling.get(_squeezed(without_unit(column.name)))
        key = key or (None if with_unit in exact and "*" in source.ignore else with_unit)
        if column in settled or not any(column.texts) or _is_index(column):
            continue
        if key in columns:
            raise table.error(f"columns {columns[key].name!r} and {column.name!r} both give {key}. `ignore` one")
        if key:
            columns[key] = column
        elif column not in selectors and "*" not in source.ignore:
            name = column.name or str(place)
            raise table.error(
                f'column {name!r} is not a key of this section. Name its key with `columns = {{ KEY = "{name}" }}`, '
                f'or leave it out with `ignore = ["{name}"]`. {suggest(name, keys, 40)}'
            )
    if not columns:
        raise table.error(f"no column is a key of this section. Name them with `columns`. {suggest('', keys, 40)}")
    return columns


def _is_index(column: Column) -> bool:
    """Whether this is the nameless count of rows that pandas and R write."""
    return not column.name and all(map(str.isdecimal, column.texts)) and len(column.texts) == len(column.codes)


def _refuse_totals(table: Table, columns: Mapping[str, Column]) -> None:
    """A last row of sums would pass for one more asset."""
    if "name" in columns and len(table.lines) > 1:
        name = columns["name"][-1]
        if plain(name).rstrip(":") in ("total", "totals", "grand total", "sum", "summe", "gesamt"):
            raise table.error(f"{name!r} looks like a row of sums. Remove it, or rename the asset", -1)


def _cell(cell: str, kind: str, mark: str) -> Any:
    if cell[0] == "=" and len(cell) > 1:
        raise ValueError(f"has no value. {UNCALCULATED}")
    if kind in ("text", "bus"):
        return cell
    if cell[0] in "[{":
        try:
            return tomllib.loads(f"value = {cell}")["value"]
        except (ValueError, RecursionError):
            raise ValueError("is not a list or a table as TOML writes them") from None
    if kind == "flag":
        if plain(cell) not in _FLAGS:
            raise ValueError("must be true or false")
        return _FLAGS[plain(cell)]
    if not math.isnan(value := number(cell, mark)):
        return value
    if kind == "series" and plain(cell) in _FLAGS:
        return _FLAGS[plain(cell)]
    if plain(cell) in ("inf", "+inf", "-inf"):
        return float(cell)
    if kind in ("number", "series") or is_number(cell) or is_missing(cell):
        raise ValueError("is not a number. Leave a cell empty to give the key its default")
    return cell


def _converted(value: Any, kind: str, factor: float) -> Any:
    if factor == 1:
        return value
    if isinstance(value, float | int):
        return float(f"{value * factor:.15g}")
    if isinstance(value, list) and kind == "series":
        return [_converted(item, "number", factor) for item in value]
    raise ValueError("cannot be converted from the unit in the header. Write it in the case's units")


def _put(asset: dict[str, Any], key: str, value: Any) -> None:
    *parents, leaf = key.split(".")
    for parent in parents:
        asset = asset.setdefault(parent, {})
    if not isinstance(asset, dict) or leaf in asset:
        raise ValueError(f"gives {key}, which another column of the row gives too")
    asset[leaf] = value
