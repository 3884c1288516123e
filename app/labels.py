"""The units of totals and of keys."""

import attrs

from dispatchqp.core.case.case import Settings
from dispatchqp.core.case.dataset import Dataset
from dispatchqp.core.case.fields import key_of
from dispatchqp.core.case.structure import fields_by_key

_MONEY = (
    "objective",
    "cost",
    "net_cost",
    "profit",
    "fuel_cost",
    "revenue",
    "incentives",
    "market_cost",
    "reserve_cost",
)
_ENERGY = ("generation", "losses", "curtailed", "unserved", "spilled", "imbalance")
TOTAL_UNITS = {"emissions": "mass", **dict.fromkeys(_MONEY, "money"), **dict.fromkeys(_ENERGY, "MWh")}


def total_label(name: str) -> str:
    """A total in words, with its unit if it is known."""
    return f"{name.replace('_', ' ')} ({TOTAL_UNITS[name]})" if name in TOTAL_UNITS else name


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
    return f"{key} ({unit})" if unit else key
