"""How totals, keys and numbers are written for people, in the case's own units."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import attrs

from dispatchqp.core.case.case import Settings
from dispatchqp.core.case.dataset import Dataset
from dispatchqp.core.case.fields import key_of
from dispatchqp.core.case.structure import fields_by_key

_MONEY = ("objective", "bound", "cost", "profit", "revenue", "incentives")
_ENERGY = ("generation", "losses", "curtailed", "unserved", "spilled", "imbalance")
_TOTAL_UNITS = {"emissions": "mass", **dict.fromkeys(_MONEY, "money"), **dict.fromkeys(_ENERGY, "MWh")}
_MOST_DECIMALS, _NOISE = 7, 1e-5


def total_unit(dataset: Dataset, name: str) -> str:
    """Empty for a count, and for a plugin's total whose name does not tell."""
    is_money = name.endswith(("_cost", "_revenue"))
    return dataset.units.label("money" if is_money else _TOTAL_UNITS.get(name, ""))


def total_label(dataset: Dataset, name: str) -> str:
    """A total in words, with its unit if it is known."""
    return with_unit(dataset, name.replace("_", " "), total_unit(dataset, name))


def with_unit(dataset: Dataset, text: str, unit: str) -> str:
    """Such as "power (kW)", from the unit "MW"."""
    return f"{text} ({dataset.units.label(unit)})" if unit else text


def key_label(dataset: Dataset, key: str) -> str:
    """A dotted key, with the unit that its section declares for it."""
    section, *path = key.split(".")
    formulation, setting = dataset.catalogue.formulations.get(section), attrs.fields_dict(Settings).get(section)
    schema, unit = formulation.schema if formulation else key_of(setting).holds if setting else None, ""
    for part in path:
        if schema is None:
            return key
        if field := fields_by_key(schema).get(part):  # else it is an asset's name
            schema, unit = key_of(field).holds, key_of(field).unit
    return with_unit(dataset, key, unit)


def decimals_for(values: Iterable[object]) -> int:
    """Two, or enough to give the largest of these numbers three digits."""
    size = max((abs(value) for value in values if isinstance(value, float) and math.isfinite(value)), default=0.0)
    return 2 if not _NOISE < size < 1 else min(2 - math.floor(math.log10(size)), _MOST_DECIMALS)


def number(value: float, decimals: int | None = None) -> str:
    """With commas, and never as "-0.00"."""
    decimals = decimals_for([value]) if decimals is None else decimals
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def as_text(
    header: Sequence[str], rows: Sequence[Sequence[Any]], decimals: int | None = None, missing: str = ""
) -> list[list[str]]:
    """A table's cells. Its numbers share their decimals by column, or by row where each row names its own unit."""
    by_column = [decimals_for(row[column] for row in rows) for column in range(len(header))]

    def cell(value: Any, own: int) -> str:
        if value is None or (isinstance(value, float) and math.isnan(value)):
            return missing
        return number(value, own if decimals is None else decimals) if isinstance(value, float) else str(value)

    return [
        [cell(value, decimals_for(row) if "unit" in header else own) for value, own in zip(row, by_column, strict=True)]
        for row in rows
    ]


def money(dataset: Dataset, value: float) -> str:
    """An amount, with the currency if the case names one."""
    return f"{number(value)} {dataset.units.money or ''}".strip()


def counted(count: int, noun: str, plural: str = "") -> str:
    """Such as "1 step" or "8,760 steps"."""
    return f"{count:,} {noun if count == 1 else plural or f'{noun}s'}"


def listed(names: Iterable[str], most: int = 8) -> str:
    """The first few names, and how many more there are."""
    names = list(names)
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)
