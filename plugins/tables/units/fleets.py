"""The units of a fleet's columns: converted to those of their keys, or refused."""

import re
from collections.abc import Mapping

from dispatchqp.plugins.tables.cells.units import (
    COUNTED_IN,
    Unit,
    factor,
    parse_unit,
    same_currency,
    units_in,
    unknown_brackets,
    wanted_unit,
)
from dispatchqp.plugins.tables.layout.table import Table
from dispatchqp.plugins.tables.opening.grid import Column


def conversions(
    table: Table, columns: Mapping[str, Column], wanted: Mapping[str, str], stated: Mapping[str, str]
) -> dict[str, float]:
    """The factor on each key's column. `stated` units speak in place of the headers."""
    factors: dict[str, float] = {}
    named: dict[str, tuple[str, Column]] = {}
    for key, column in columns.items():
        targets = [wanted_unit(text) for text in wanted.get(key, "").split(", ")]
        readings = (parse_unit(stated[key]),) if key in stated else _readings(table, column, key, targets[0])
        fits = [(unit, f) for unit in readings for target in targets if (f := _factor(unit, target)) is not None]
        if readings and not fits:
            raise table.error(
                f"column {column.name!r} is in {readings[-1].text}, which cannot be converted to {_text(targets[0])} "
                f"for {key}. {_override(key, targets[0])}"
            )
        unit, factors[key] = fits[0] if fits else (parse_unit(""), 1.0)
        for kind in ("money", "mass"):
            if (name := unit.name_of(kind)) and targets[0].name_of(kind) == kind and name != kind:
                first, other = named.setdefault(kind, (name, column))
                if not (same_currency(first, name) if kind == "money" else _same_mass(first, name)):
                    advice = "Convert one" if kind == "money" else "Set `units.mass` in the case, to convert both"
                    raise table.error(f"column {other.name!r} is in {first}, and {column.name!r} in {name}. {advice}")
    return factors


def _readings(table: Table, column: Column, key: str, target: Unit) -> tuple[Unit, ...]:
    # A cell such as "12 MW" or "45%" names its own unit, and a share is read as one.
    suffixes = {match[1] for text in column.texts if (match := re.search(r"\d ?(%|MWh?|\S*/MWh)\)?$", text))}
    if "%" in suffixes:
        return ()
    headers = [text for text in table.headers(column) if text == column.name or text not in column.texts]
    for counted in filter(None, map(COUNTED_IN.search, headers)):
        raise table.error(f"column {column.name!r} has the unit {counted[1]!r}. {_override(key, target)}")
    if readings := next(filter(None, map(units_in, [*headers, *sorted(suffixes)])), ()):
        return readings
    for unknown in (inner for header in headers for inner in unknown_brackets(header) if target.text):
        if parse_unit(unknown).dimensions() == target.dimensions():
            return (parse_unit(unknown),)
        raise table.error(
            f"column {column.name!r} has the unit {unknown!r}, which is not known. {_override(key, target)}"
        )
    for text in (*table.titles, *table.footnotes):
        for unit in units_in(text, title=True):
            if unit.dimensions("time") and factor(unit, target) not in (None, 1):
                raise table.error(
                    f"its title speaks of {unit.text}, and column {column.name!r} names no unit. Put one there, "
                    f'or in `units = {{ "{key}" = "{unit.text}" }}`'
                )
    return ()


def _factor(unit: Unit, target: Unit) -> float | None:
    # A price of fuel is no price of power, until an efficiency is known.
    if unit.is_heat and not target.is_heat and len(target.dimensions()) > 2:
        return None
    found = factor(unit, target)
    if found is None and not target.text and all(term.size == 1 for term in unit.terms):
        return 1.0  # a plugin's key need not declare its unit
    return found


def _same_mass(first: str, second: str) -> bool:
    return factor(parse_unit(first), parse_unit(second)) == 1


def _text(unit: Unit) -> str:
    return unit.text or "a plain number"


def _override(key: str, target: Unit) -> str:
    return f'If it is in {_text(target)}, say so with `units = {{ "{key}" = "{target.text or "1"}" }}`'
