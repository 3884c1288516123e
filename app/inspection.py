"""A case's problem in readable form: its blocks, and any of its rows as an equation with names."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from dispatchqp.core.arrays import Floats, Indices
from dispatchqp.core.case.units import Units
from dispatchqp.core.errors import InputError, suggest
from dispatchqp.core.ir.problem import LINEAR, Problem, Products
from dispatchqp.core.ir.qp import Block

OBJECTIVE = "objective"
_SELECTOR = re.compile(r"(?P<block>[^\[]+)(?:\[(?P<asset>.*?)(?:,\s*(?P<node>\d{1,9}|\*)\s*)?\])?", re.DOTALL)
_NONE = np.empty(0, dtype=np.intp)
_NO_PRODUCTS = Products(_NONE, _NONE, _NONE, np.empty(0), np.empty(0, dtype=bool))


class _Names:
    """`block[asset,node]` for each position, with nodes counted from 1, as in an exported MPS file."""

    def __init__(self, blocks: tuple[Block, ...], count: int) -> None:
        self._blocks, self._places = blocks, np.zeros((count, 3), dtype=np.intp)
        for number, block in enumerate(blocks):
            nodes, assets = np.nonzero(block.index >= 0)
            self._places[block.index[nodes, assets]] = np.column_stack([np.full(nodes.size, number), assets, nodes])

    def __getitem__(self, position: int) -> str:
        number, asset, node = self._places[position]
        return f"{self._blocks[number].name}[{self._blocks[number].assets[asset]},{node + 1}]"


class Inspection:
    """Reads one problem, with its quadratic rows as they were written."""

    def __init__(self, problem: Problem, units: Units) -> None:
        self._problem, self._qp, self._units = problem, problem.qp, units
        self._by_row, self._products = problem.qp.A.tocsr(), problem.products or _NO_PRODUCTS
        self._columns, self._rows = _Names(self._qp.columns, self._qp.q.size), _Names(self._qp.rows, self._qp.l.size)

    def summary(self) -> dict[str, Any]:
        """Sizes, and for each block the least and the largest magnitude among its finite numbers other than zero."""
        problem, qp = self._problem, self._qp
        return {
            "size": {
                "variables": qp.q.size,
                "integers": int(np.count_nonzero(qp.integer)),
                "rows": problem.first_bound,
                "quadratic_rows": np.unique(self._products.row).size,
                "exclusive_pairs": 0 if problem.pairs is None else problem.pairs.shape[1],
            },
            "convex_objective": bool(problem.is_convex),
            "variables": [self._of_variables(block) for block in qp.columns],
            "rows": [self._of_rows(block) for block in qp.rows if not block.is_bound],
        }

    def select(self, selector: str) -> Indices:
        """The rows of `block`, `block[asset]`, `block[asset,node]` or a row's number. `*` is any asset or node."""
        if re.fullmatch(r"\d{1,18}", selector):
            if int(selector) >= self._qp.l.size:
                raise InputError(f"is {selector}, but the rows are numbered 0 to {self._qp.l.size - 1}", "--row")
            return np.array([int(selector)])
        parts = _SELECTOR.fullmatch(selector.strip())
        if parts is None:
            raise InputError(f"is {selector!r}, but must be BLOCK, BLOCK[ASSET] or BLOCK[ASSET,NODE]", "--row")
        blocks = [block for block in self._qp.rows if block.name == parts["block"]]
        if not blocks:
            known = dict.fromkeys([OBJECTIVE, *(block.name for block in self._qp.rows)])
            raise InputError(f"there is no block {parts['block']!r}. {suggest(parts['block'], known, 40)}", "--row")
        asset, node, nodes = (parts["asset"] or "*").strip(), parts["node"] or "*", len(blocks[0].index)
        assets = dict.fromkeys(name for block in blocks for name in block.assets)
        if asset != "*" and asset not in assets:
            raise InputError(f"{parts['block']} has no asset {asset!r}. {suggest(asset, assets)}", "--row")
        if node != "*" and not 1 <= int(node) <= nodes:
            raise InputError(f"names node {node}, but the nodes are counted from 1 to {nodes}", "--row")
        chosen = slice(None) if node == "*" else [int(node) - 1]
        found = [block.index[chosen][:, [asset in ("*", name) for name in block.assets]].ravel() for block in blocks]
        rows = np.concatenate(found)
        if not (rows >= 0).any():
            raise InputError(f"the problem has no row {selector}, because no such limit applies there", "--row")
        return rows[rows >= 0]

    def equation(self, row: int) -> dict[str, Any]:
        """One row, with its constant on the right side."""
        stored, products = slice(*self._by_row.indptr[row : row + 2]), self._products
        terms = _terms(self._linear(self._by_row.indices[stored], self._by_row.data[stored]))
        for frozen in (False, True):
            own = np.flatnonzero((products.row == row) & (products.frozen == frozen))
            curved = _terms(self._quadratic(products.first[own], products.second[own], products.coefficient[own]))
            terms += [f"+ frozen({_sum(curved)})"] if frozen and curved else curved
        text = _relation(_sum(terms), self._qp.l[row], self._qp.u[row])
        if self._qp.integer.size and (column := row - self._problem.first_bound) >= 0 and self._qp.integer[column]:
            text += ", integer"
        return {"row": int(row), "name": self._rows[row], "equation": text}

    def objective(self) -> dict[str, Any]:
        """The objective, with the probabilities, the step length and the weights multiplied in."""
        qp, entries = self._qp, sp.coo_matrix(self._qp.P)
        linear = self._linear(np.arange(qp.q.size), qp.q)
        terms = _terms([*linear, *self._quadratic(entries.row, entries.col, entries.data / 2), ("", qp.constant)])
        return {"row": None, "name": OBJECTIVE, "equation": f"minimise {_sum(terms)}"}

    def _linear(self, columns: Indices, values: Floats) -> Iterator[tuple[str, float]]:
        return ((self._columns[column], value) for column, value in zip(columns, values, strict=True))

    def _quadratic(self, first: Indices, second: Indices, values: Floats) -> Iterator[tuple[str, float]]:
        for one, other, value in zip(first, second, values, strict=True):
            factors = [self._columns[column] for column in sorted({one, other} - {LINEAR})]
            yield " * ".join(factors) + "^2" * bool(one == other), value

    def _of_variables(self, block: Block) -> dict[str, Any]:
        qp, columns = self._qp, block.index[block.index >= 0]
        bounds = self._problem.first_bound + columns
        return _heading(block, self._units) | {
            "integers": int(np.isin(columns, np.flatnonzero(qp.integer)).sum()),
            "bounds": _range(qp.l[bounds], qp.u[bounds]),
            "linear_cost": _range(qp.q[columns]),
            "curvature": _range(qp.P[:, columns].data),
        }

    def _of_rows(self, block: Block) -> dict[str, Any]:
        qp, rows = self._qp, block.index[block.index >= 0]
        return _heading(block, self._units) | {
            "coefficients": _range(self._by_row[rows].data),
            "quadratic": _range(self._products.coefficient[np.isin(self._products.row, rows)]),
            "limits": _range(qp.l[rows], qp.u[rows]),
        }


def _heading(block: Block, units: Units) -> dict[str, Any]:
    return {
        "block": block.name,
        "unit": units.label(block.unit),
        "assets": len(block.assets),
        "count": int((block.index >= 0).sum()),
    }


def _range(*arrays: Floats) -> list[float] | None:
    sizes = np.abs(np.concatenate(arrays))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    return [float(sizes.min()), float(sizes.max())] if sizes.size else None


def _terms(coefficients: Iterable[tuple[str, float]]) -> list[str]:
    summed: dict[str, float] = {}
    for name, value in coefficients:
        summed[name] = summed.get(name, 0.0) + value
    return [
        f"{'-' if value < 0 else '+'} " + (name if name and abs(value) == 1 else f"{abs(value):.10g} {name}".strip())
        for name, value in summed.items()
        if value
    ]


def _sum(terms: list[str]) -> str:
    return re.sub(r"^- ", "-", " ".join(terms).removeprefix("+ ")) or "0"


def _relation(expression: str, lower: float, upper: float) -> str:
    low, high = (f"{limit + 0.0:.10g}" for limit in (lower, upper))
    if lower == upper:
        return f"{expression} = {low}"
    if np.isfinite(lower):
        return f"{low} <= {expression} <= {high}" if np.isfinite(upper) else f"{expression} >= {low}"
    return f"{expression} <= {high}" if np.isfinite(upper) else f"{expression} is free"
