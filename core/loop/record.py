"""The executed steps of a run."""

from collections.abc import Hashable, Mapping
from typing import Any

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats
from dispatchqp.core.diagnosis.shortfall import Shortfall
from dispatchqp.core.engine.schedule import gap_of
from dispatchqp.core.loop.plant import Executed
from dispatchqp.core.loop.step import Step
from dispatchqp.core.modelling.findings import Posting, Table

_FIGURES = ("objective", "violation", "nodes", "seconds", "is_proved", "gap")
_UNASSIGNED = "unassigned"
"""The account of the steps in a checkpoint of format 1, which has no postings."""


class Record:
    """Arrays with a row for every step of the run, of which the first `steps` are filled."""

    def __init__(self, capacity: int) -> None:
        self.steps, self._capacity = 0, capacity
        self.tables: dict[str, Table] = {}
        self.rates: dict[str, Floats] = {}
        self.terms: dict[str, Floats] = {}
        self.postings: dict[Hashable, Posting] = {}
        self.figures = {name: np.zeros(capacity) for name in _FIGURES}
        self.warnings: dict[int, tuple[str, ...]] = {}
        self.shortfalls: dict[int, list[Shortfall]] = {}

    def add(self, step: Step, executed: Executed, seconds: float) -> None:
        """Append one step."""
        row, (digest, node, violation, imbalance, _, warnings) = self.steps, executed
        for name, table in digest.tables.items():
            self._table(name, table.assets, table.unit)[row] = table.values[node]
        for name, rate in digest.findings.totals.items():
            self._rate(name)[row] = rate[node]
        earned = 0.0
        for name, rate in digest.terms.items():
            self._rate(name, self.terms)[row] = rate[node]
            earned += rate[node]
        for posting in digest.findings.postings:
            self._posted(posting)[row] += posting.values[node]
        if imbalance is not None:
            self._table("imbalance", digest.plan.window.dataset.buses, "MW")[row] = imbalance
            self._rate("imbalance")[row] = np.abs(imbalance).sum()
        plan = step._digest.plan
        figures = (earned, violation, len(plan.window.horizon), seconds, plan.status == "optimal", gap_of(plan))
        for name, figure in zip(_FIGURES, figures, strict=True):
            self.figures[name][row] = figure
        if step.warnings or warnings:
            self.warnings[row] = (*step.warnings, *warnings)
        if broken := [item for item in step.shortfalls if item.node == step._node]:
            self.shortfalls[row] = broken
        self.steps += 1

    def stored_form(self, first: int, last: int) -> tuple[dict[str, Any], dict[str, Any]]:
        """The steps from `first` up to `last`, as a header for JSON and arrays."""
        rows = range(first, last)
        header = {
            "first": first,
            "last": last,
            "tables": [[name, table.assets, table.unit] for name, table in self.tables.items()],
            "rates": list(self.rates),
            "terms": list(self.terms),
            "postings": [
                {**item._asdict(), "values": None, "bus": None if item.bus is None else item.bus.tolist()}
                for item in self.postings.values()
            ],
            "warnings": [[row, self.warnings[row]] for row in rows if row in self.warnings],
            "shortfalls": [attrs.asdict(item) for row in rows for item in self.shortfalls.get(row, ())],
        }
        families = {
            "table": [table.values for table in self.tables.values()],
            "rate": self.rates.values(),
            "term": self.terms.values(),
            "posting": [item.values for item in self.postings.values()],
        }
        arrays = {
            f"{kind}.{number}": values[first:last]
            for kind, family in families.items()
            for number, values in enumerate(family)
        }
        return header, arrays | {name: values[first:last] for name, values in self.figures.items()}

    def extend(self, header: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
        """Append what `stored_form` gave."""
        rows = slice(self.steps, header["last"])
        for number, (name, assets, unit) in enumerate(header["tables"]):
            self._table(name, tuple(assets), unit)[rows] = arrays[f"table.{number}"]
        for number, name in enumerate(header["rates"]):
            self._rate(name)[rows] = arrays[f"rate.{number}"]
        for number, name in enumerate(header.get("terms", ())):
            self._rate(name, self.terms)[rows] = arrays[f"term.{number}"]
        for number, item in enumerate(header.get("postings", ())):
            bus = None if item["bus"] is None else np.array(item["bus"], dtype=np.intp)
            posting = Posting(**{**item, "assets": tuple(item["assets"]), "bus": bus})
            self._posted(posting)[rows] = arrays[f"posting.{number}"]
        if "postings" not in header:
            cost = self.rates["net_cost"][rows, None]
            self._posted(Posting(_UNASSIGNED, (_UNASSIGNED,), "cost", cost, _UNASSIGNED))[rows] = cost
        for name, values in self.figures.items():
            values[rows] = arrays.get(name, np.nan) if name == "gap" else arrays[name]
        self.warnings |= {row: tuple(warnings) for row, warnings in header["warnings"]}
        for item in header["shortfalls"]:
            self.shortfalls.setdefault(item["step"] - 1, []).append(Shortfall(**item))
        self.steps = header["last"]

    def _table(self, name: str, assets: tuple[str, ...], unit: str) -> Floats:
        if name not in self.tables:
            self.tables[name] = Table(assets, np.full((self._capacity, len(assets)), np.nan), unit)
        return self.tables[name].values

    def _rate(self, name: str, rates: dict[str, Floats] | None = None) -> Floats:
        rates = self.rates if rates is None else rates
        if name not in rates:
            rates[name] = np.zeros(self._capacity)
        return rates[name]

    def _posted(self, item: Posting) -> Floats:
        buses = None if item.bus is None else item.bus.astype(np.intp, copy=False).tobytes()
        key = (item.section, item.assets, item.stream, item.author, buses, *item[6:])
        if (known := self.postings.get(key)) is None:
            known = self.postings[key] = item._replace(values=np.zeros((self._capacity, len(item.assets))))
        return known.values
