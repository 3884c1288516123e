"""One case under test, and the wording of what is found wrong with it."""

import functools
import json
import zlib
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats, Mask
from dispatchqp.core.case.case import Case
from dispatchqp.core.case.columns import Columns
from dispatchqp.core.case.dataset import Dataset
from dispatchqp.core.case.document import Changes
from dispatchqp.core.case.fields import Key, key_of, spelling_of
from dispatchqp.core.case.unstructure import plain
from dispatchqp.core.engine.engine import Engine, Plan
from dispatchqp.core.engine.toolbox import Toolbox
from dispatchqp.core.modelling.window import Window

TOLERANCE = 1e-6
_GAP = 1e-8
"""Two optima can be compared only if each search goes on to its end."""


class ConformanceError(AssertionError):
    """A formulation lacks a property. `case` is a case file, in TOML, that shows it."""

    def __init__(self, finding: str, case: str = "") -> None:
        super().__init__(finding, case)
        self.finding, self.case = finding, case

    def __str__(self) -> str:
        return f"{self.finding}\n\nThis case reproduces it:\n\n{self.case}" if self.case else self.finding


class GivenKey(NamedTuple):
    """One key of one asset, with its value in the case."""

    path: str
    declared: Key
    value: Any
    section: str
    name: str
    """Its dotted name within the section, without any asset's."""
    is_built_in: bool


class Trial:
    """A case with its QP and its solution, each made when it is first asked for."""

    def __init__(self, dataset: Dataset) -> None:
        self.dataset = dataset
        self.original = self.content()
        Window(dataset).validate()

    @classmethod
    def of(cls, content: dict[str, Any], toolbox: Toolbox) -> "Trial":
        """The trial of a case in plain tables."""
        exact: dict[str, Any] = {"solver": {"gap": _GAP, **content.get("solver", {})}}
        return cls(Dataset(Case(**content | exact), toolbox))

    def changed(self, changes: Changes) -> "Trial":
        """The trial of the case with some keys replaced."""
        return Trial(self.dataset.changed(changes))

    def content(self) -> dict[str, Any]:
        """A copy of the case in plain tables."""
        content: dict[str, Any] = plain(self.dataset.case.content(), self.dataset.case.origin.folder)
        return content

    def given(self) -> Iterator[GivenKey]:
        """Every key of every section that holds a value, and no table."""
        for section, columns in self.dataset.columns.items():
            is_built_in = columns.schema.__module__.startswith("dispatchqp.formulations")
            yield from (GivenKey(*key[:3], section, key[3], is_built_in) for key in _given(columns))

    @functools.cached_property
    def rng(self) -> np.random.Generator:
        """Seeded by the case, so that the case alone reproduces a failure."""
        return np.random.default_rng(zlib.crc32(json.dumps(self.original, sort_keys=True, default=str).encode()))

    @functools.cached_property
    def compiled(self) -> Plan:
        """The problem, not solved."""
        return Engine(self.dataset).compile(Window(self.dataset))

    @functools.cached_property
    def solved(self) -> Plan:
        """The solution. A schedule that fails its check is a finding."""
        plan = Engine(self.dataset).solve(attrs.evolve(self.compiled))
        if plan.status == "failed":
            advice = "If test_agrees_with_its_check fails too, start there."
            raise ConformanceError(f"The solve failed: {'; '.join(plan.notes)}\n{advice}")
        return plan

    @functools.cached_property
    def hidden_columns(self) -> Mask:
        """The variables that no check sees."""
        ledger = self.compiled.ledger
        hidden = np.zeros(ledger.column_count, dtype=bool)
        for item in ledger.variables.values():
            hidden[item.position[item.position >= 0]] = item.hidden
        return hidden

    @functools.cached_property
    def whole_columns(self) -> Mask:
        """The variables that must be whole numbers."""
        qp = self.compiled.problem.qp
        return qp.integer if qp.integer.size else np.zeros(qp.q.size, dtype=bool)

    @functools.cached_property
    def hidden_rows(self) -> Mask:
        """The rows and bounds that hold a hidden variable."""
        problem, hidden = self.compiled.problem, self.hidden_columns
        rows: Mask = abs(problem.qp.A) @ hidden > 0
        if (products := problem.products) is not None:
            rows[products.row[hidden[products.first] | np.append(hidden, False)[products.second]]] = True
        return rows

    def place(self, block: str, asset: str, node: int) -> str:
        """A block, an asset and a node, in words."""
        return f"{block!r} of {asset} at node {node} (step {self.dataset.horizon.steps[node] + 1})"

    def named(self, axis: Literal["column", "row"], position: int) -> str:
        """A column or a row of the QP, in words."""
        label = self.compiled.problem.qp.label(axis, int(position))
        assert label is not None
        return self.place(label.block.name, label.asset, label.node)


def _given(columns: Columns, prefix: str = "") -> Iterator[tuple[str, Key, Any, str]]:
    for name, field in columns.fields.items():
        if name in columns.nested:
            yield from _given(columns.nested[name], f"{prefix}{name}.")
        elif key_of(field).kind != "extension":
            for path, asset in zip(columns.paths, columns.assets, strict=True):
                if (value := getattr(asset, name, None)) is not None:
                    yield f"{path}.{spelling_of(field)}", key_of(field), value, prefix + spelling_of(field)


def differ(first: Floats | float, second: Floats | float, tolerance: float = TOLERANCE) -> Mask:
    """Where two values are apart, relative to their size."""
    return np.asarray(~np.isclose(first, second, rtol=tolerance, atol=tolerance, equal_nan=True))
