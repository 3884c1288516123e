"""A fleet from a table with a row per asset."""

import math
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from dispatchqp.core.case.fields import choice, custom, text
from dispatchqp.core.errors import InputError, suggest
from dispatchqp.plugins.tables.files import Files
from dispatchqp.plugins.tables.grid import Column, plain
from dispatchqp.plugins.tables.numerals import is_missing, is_number, number
from dispatchqp.plugins.tables.table import Table
from dispatchqp.plugins.tables.values import decimal_mark

_FLAGS = dict.fromkeys(("true", "yes", "y", "1", "wahr", "ja", "vrai", "oui", "verdadero"), True)
_FLAGS |= dict.fromkeys(("false", "no", "n", "0", "falsch", "nein", "faux", "non", "falso"), False)
# Only the units that a case uses anyway: "p_max (kW)" must not pass for MW.
_OWN_UNIT = re.compile(r" ?[(\[](mwh?|p\.?u\.?|deg|[$€£]|eur|usd|gbp|t|kg|lb)?(/(mwh?|h|mw[²2]h))?[)\]]$")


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


@attrs.frozen(kw_only=True)
class _Reference:
    file: str = text()
    sheet: str | None = text(None)
    where: Mapping[str, Any] = custom(_as_pairs, attrs.Factory(dict))
    columns: Mapping[str, Any] = custom(_as_pairs, attrs.Factory(dict))
    ignore: tuple[str, ...] = custom(_as_names, ())
    decimal: str | None = choice((".", ","), None)


def read_assets(reference: Mapping[str, Any], folder: Path, keys: Mapping[str, str]) -> list[dict[str, Any]]:
    """The assets that `{ file, sheet, where, columns, ignore, decimal }` points to, as a case file would list them.

    `keys` maps each dotted key of the section to its kind.
    """
    source = _checked(reference, keys)
    headers = [*map(str, source.columns.values()), *source.where, *source.ignore]
    spellings = {key.replace(".", dot).replace("_", bar) for key in keys for dot in "._ " for bar in ("_", " ", "")}
    files = Files(folder, [*headers, *map(str, source.where.values())])
    table = files.table(source.file, source.sheet, [*headers, *spellings]).select(source.where)
    table.refuse_overfull()
    columns = _match_columns(table, source, keys)
    _refuse_totals(table, columns)
    for column in columns.values():
        if re.search(r"[kg]w", plain(table.unit(column))):
            raise table.error(f"column {column.name!r} is in {table.unit(column)}, but a case is in MW and MWh")
        if any("cp1252" not in guess for guess in files.guesses) and not "".join(column.texts).isascii():
            raise table.error("is in a code page that cannot be told for sure. Save it as UTF-8, or as xlsx")
    numeric = [column for key, column in columns.items() if keys[key] not in ("text", "bus")]
    assets: list[dict[str, Any]] = [{} for _ in table.lines]
    for key, column in columns.items():
        mark = source.decimal or (decimal_mark(table, column, numeric, None) if column in numeric else ".")
        for row in np.flatnonzero(column.filled()):
            try:
                _put(assets[row], key, _cell(column[row], keys[key], mark))
            except ValueError as error:
                raise table.error(f"{column[row][:60]!r} in column {column.name!r} {error}", row) from None
    for place, asset in enumerate(assets):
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
    for key in source.columns:
        if key not in keys:
            raise InputError(f"is not a key of this section. {suggest(key, keys)}", f"columns.{key}")
    return source


def _squeezed(name: str) -> str:
    return re.sub(r"[\s._-]", "", _OWN_UNIT.sub("", plain(name)))


def _match_columns(table: Table, source: _Reference, keys: Iterable[str]) -> dict[str, Column]:
    columns = {key: table.column(str(header), f"columns.{key}") for key, header in source.columns.items()}
    settled = [*columns.values(), *(table.column(name, "ignore") for name in source.ignore if name != "*")]
    selectors = [table.column(name, "where") for name in source.where]
    by_spelling = {_squeezed(key): key for key in keys}
    for place, column in enumerate(table.columns, 1):
        key = by_spelling.get(_squeezed(column.name))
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


def _put(asset: dict[str, Any], key: str, value: Any) -> None:
    *parents, leaf = key.split(".")
    for parent in parents:
        asset = asset.setdefault(parent, {})
    if not isinstance(asset, dict) or leaf in asset:
        raise ValueError(f"gives {key}, which another column of the row gives too")
    asset[leaf] = value
