"""The executed steps of a run."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats
from dispatchqp.core.diagnosis.shortfall import Shortfall
from dispatchqp.core.loop.plant import Executed
from dispatchqp.core.loop.step import Step
from dispatchqp.core.modelling.audit import Table

_FIGURES = ("objective", "violation", "nodes", "seconds", "is_proved")


class Record:
    """Arrays with a row for every step of the run, of which the first `steps` are filled."""

    def __init__(self, capacity: int) -> None:
        self.steps, self._capacity = 0, capacity
        self.tables: dict[str, Table] = {}
        self.rates: dict[str, Floats] = {}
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
        if imbalance is not None:
            self._table("imbalance", digest.plan.window.dataset.buses, "MW")[row] = imbalance
            self._rate("imbalance")[row] = np.abs(imbalance).sum()
        nodes = len(step._digest.plan.window.horizon)
        figures = (digest.earned[node], violation, nodes, seconds, step.status == "optimal")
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
            "warnings": [[row, self.warnings[row]] for row in rows if row in self.warnings],
            "shortfalls": [attrs.asdict(item) for row in rows for item in self.shortfalls.get(row, ())],
        }
        arrays = {f"table.{number}": table.values[first:last] for number, table in enumerate(self.tables.values())}
        arrays |= {f"rate.{number}": rate[first:last] for number, rate in enumerate(self.rates.values())}
        return header, arrays | {name: values[first:last] for name, values in self.figures.items()}

    def extend(self, header: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
        """Append what `stored_form` gave."""
        rows = slice(self.steps, header["last"])
        for number, (name, assets, unit) in enumerate(header["tables"]):
            self._table(name, tuple(assets), unit)[rows] = arrays[f"table.{number}"]
        for number, name in enumerate(header["rates"]):
            self._rate(name)[rows] = arrays[f"rate.{number}"]
        for name, values in self.figures.items():
            values[rows] = arrays[name]
        self.warnings |= {row: tuple(warnings) for row, warnings in header["warnings"]}
        for item in header["shortfalls"]:
            self.shortfalls.setdefault(item["step"] - 1, []).append(Shortfall(**item))
        self.steps = header["last"]

    def _table(self, name: str, assets: tuple[str, ...], unit: str) -> Floats:
        if name not in self.tables:
            self.tables[name] = Table(assets, np.full((self._capacity, len(assets)), np.nan), unit)
        return self.tables[name].values

    def _rate(self, name: str) -> Floats:
        if name not in self.rates:
            self.rates[name] = np.zeros(self._capacity)
        return self.rates[name]
