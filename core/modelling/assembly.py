"""From what the formulations wrote to one sparse problem."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from dispatchqp.core.arrays import Floats, Indices, Mask, Numbers, Sparse
from dispatchqp.core.case.horizon import Horizon
from dispatchqp.core.errors import PluginError
from dispatchqp.core.ir.curvature import Curvature
from dispatchqp.core.ir.pattern import Pattern, Piece, flattened
from dispatchqp.core.ir.problem import LINEAR, Problem, Products
from dispatchqp.core.ir.qp import ABSENT, QP, Block
from dispatchqp.core.modelling.epigraphs import require_convex_use
from dispatchqp.core.modelling.expression import Expression, is_zero
from dispatchqp.core.modelling.ledger import Cost, Firmness, Ledger, Rows, Variables, bound_value
from dispatchqp.core.modelling.terms import Term, filled


class Assembler:
    """Assembles one model after another, and reuses the sparsity patterns and blocks that did not change."""

    def __init__(self) -> None:
        self._hessian, self._jacobian, self._curvature = Pattern(), Pattern(), Curvature()
        self._last: QP | None = None

    def assemble(self, ledger: Ledger, horizon: Horizon, **more: Any) -> Problem:
        """The problem, with the formulations' rows first and then one row per variable for its bounds.

        `more` are further fields of the problem.
        """
        size, general = ledger.column_count, ledger.row_count
        linear: list[Piece] = []
        curved: list[tuple[Indices, Term]] = []
        for rows in ledger.rows.values():
            for term in rows.expression.terms:
                targets = rows.targets if term.owner is None else rows.targets[:, term.owner]
                if term.partner is None and not term.frozen:
                    linear.append((targets, term.index, term.coefficient))
                else:
                    curved.append((targets, term))
        every = np.arange(size, dtype=np.int32)
        A = self._jacobian.matrix([*linear, (every + general, every, 1.0)], (general + size, size))
        P, q, constant, is_diagonal = _objective(ledger.costs, ledger, horizon, self._hessian)
        products = _products(curved)
        is_known = self._last is not None and A is self._last.A and P is self._last.P
        numbers = (q,) if is_known else (A.data, P.data, q)
        if not math.isfinite(sum(map(np.add.reduce, numbers)) + constant + _sum_of(products)):
            raise _not_finite(ledger)
        is_convex = not np.count_nonzero(P.data < 0) if is_diagonal else self._curvature.is_convex(P)
        if not is_convex and not any(cost.concave for cost in ledger.costs):
            raise _not_convex(ledger, horizon)
        self._last = QP(P, q, A, *_limits(ledger), constant, *self._blocks(ledger), integer=_integers(ledger))
        more |= {"lazy": _lazy_rows(ledger), "generators": tuple(ledger.generators.values())}
        more["implied"] = _implied_rows(ledger)
        more["preference"] = _preference(ledger, horizon) if ledger.preferences else None
        problem = Problem(self._last, products, _pairs(ledger), is_convex, **more)
        if ledger.epigraphs:
            require_convex_use(ledger, problem)
        return problem

    def _blocks(self, ledger: Ledger) -> tuple[tuple[Block, ...], tuple[Block, ...]]:
        families: list[Variables | Rows] = [*ledger.variables.values(), *ledger.rows.values()]
        if self._last is not None and len(self._last.rows) == len(families):
            known = zip((*self._last.columns, *self._last.rows), families, strict=False)
            if len(self._last.columns) == len(ledger.variables) and all(_describes(*pair) for pair in known):
                return self._last.columns, self._last.rows
        columns = tuple(Block(item.name, item.assets, item.position, item.unit) for item in ledger.variables.values())
        rows = [Block(item.name, item.assets, item.position, item.unit) for item in ledger.rows.values()]
        for block in columns:
            index = np.where(block.index >= 0, block.index + ledger.row_count, ABSENT)
            rows.append(Block(block.name, block.assets, index, block.unit, is_bound=True))
        return columns, tuple(rows)


def _describes(block: Block, family: Variables | Rows) -> bool:
    same_names = block.name == family.name and block.assets == family.assets
    return same_names and block.index.tobytes() == family.position.tobytes()


def _objective(
    costs: Iterable[Cost], ledger: Ledger, horizon: Horizon, pattern: Pattern
) -> tuple[Sparse, Floats, float, bool]:
    size = ledger.column_count
    q, constant, is_diagonal = np.zeros(size + 1), 0.0, True  # the spare entry takes the index -1
    squares: list[Piece] = []
    for cost in costs:
        weight = horizon.weight * ledger.weights.get(cost.weight, 1.0)
        if not is_zero(cost.rate.constant):
            constant += float(np.add.reduce(weight[:, 0] @ filled(cost.rate.constant, cost.rate.shape)))
        for term in cost.rate.terms:
            values = term.coefficient * weight
            if term.frozen:
                raise PluginError(f"the formulation {cost.author!r} froze a cost; only rows can hold frozen terms")
            if term.partner is None:
                np.add.at(q, term.index.ravel(), filled(values, term.index.shape).ravel())
            elif term.partner is term.index:
                squares.append((term.index, term.index, 2 * values))
            else:
                squares += [(term.index, term.partner, values), (term.partner, term.index, values)]
                is_diagonal = False
    return pattern.matrix(squares, (size, size)), q[:size], constant, is_diagonal


def _limits(ledger: Ledger) -> tuple[Floats, Floats]:
    general, total = ledger.row_count, ledger.row_count + ledger.column_count
    lower, upper = filled(math.nan, (2, total + 1))  # the spare entry takes the index -1
    for rows in ledger.rows.values():
        constant = rows.expression.constant
        if rows.periods is not None and not is_zero(constant):
            summed = np.zeros(general + 1)
            np.add.at(summed, rows.targets, filled(constant, rows.targets.shape))
            constant = summed[rows.position]
        for limits, limit in ((lower, rows.lower), (upper, rows.upper)):
            if limit is not None:
                _write(limits, rows.position, limit if is_zero(constant) else limit - constant)
    for variables in ledger.variables.values():
        _write(lower[general:], variables.position, bound_value(variables.lower))
        _write(upper[general:], variables.position, bound_value(variables.upper))
    return np.fmax(lower[:total], -math.inf), np.fmin(upper[:total], math.inf)


def _write(vector: Floats | Mask, position: Indices, values: Numbers | Mask) -> None:
    """A family is numbered in order, so one without gaps is a slice, which is much faster to fill."""
    if position.size and (first := position.item(0)) >= 0 and position.item(-1) == first + position.size - 1:
        vector[first : first + position.size].reshape(position.shape)[...] = values
    else:
        vector[position] = values


def _products(curved: list[tuple[Indices, Term]]) -> Products | None:
    if not curved:
        return None
    row, first, coefficient = flattened([(targets, term.index, term.coefficient) for targets, term in curved])
    second, present, frozen = [], [], []
    for _, term in curved:
        second.append(np.full(term.index.size, LINEAR) if term.partner is None else term.partner.ravel())
        present.append((term.index if term.partner is None else term.partner).ravel() >= 0)
        frozen.append(np.full(term.index.size, term.frozen))
    keep = np.concatenate(present) & (row >= 0) & (first >= 0)
    if not coefficient[keep].any():
        return None
    return Products(
        row[keep], first[keep], np.concatenate(second)[keep], coefficient[keep], np.concatenate(frozen)[keep]
    )


def _sum_of(products: Products | None) -> float:
    return 0.0 if products is None else float(products.coefficient.sum())


def _marked(size: int, marks: Sequence[tuple[Indices, Mask | bool]]) -> Mask | None:
    if not marks:
        return None
    marked = np.zeros(size + 1, dtype=bool)  # the spare entry takes the index -1
    for position, mark in marks:
        _write(marked, position, mark)
    return marked[:size] if np.count_nonzero(marked[:size]) else None


def _integers(ledger: Ledger) -> Mask:
    marks = [(item.position, item.integer) for item in ledger.variables.values() if item.integer is not None]
    marked = _marked(ledger.column_count, marks)
    return np.zeros(0, dtype=bool) if marked is None else marked


def _lazy_rows(ledger: Ledger) -> Mask | None:
    marks = [(rows.position, rows.lazy) for rows in ledger.rows.values() if rows.lazy is not False]
    return _marked(ledger.row_count + ledger.column_count, marks)


def _implied_rows(ledger: Ledger) -> Mask | None:
    marks = [(rows.position, True) for rows in ledger.rows.values() if rows.firmness == Firmness.IMPLIED]
    return _marked(ledger.row_count + ledger.column_count, marks)


def _preference(ledger: Ledger, horizon: Horizon) -> Floats:
    preference = np.zeros(ledger.column_count + 1)
    for term in (term for rate in ledger.preferences for term in rate.terms):
        np.add.at(preference, term.index.ravel(), filled(term.coefficient * horizon.weight, term.index.shape).ravel())
    return preference[:-1]


def _pairs(ledger: Ledger) -> Indices | None:
    pairs = []
    for first, second, where in ledger.exclusions:
        applies = (first >= 0) & (second >= 0) & where
        pairs.append((first[applies], second[applies]))
    joined = np.concatenate(pairs, axis=1) if pairs else None
    return joined if joined is not None and joined.size else None


def _not_finite(ledger: Ledger) -> PluginError:
    def is_finite(expression: Expression) -> bool:
        return all(np.isfinite(term.coefficient).all() for term in expression.terms)

    faults = [(item.author, "an injection") for item in ledger.injections if not is_finite(item.power)]
    faults += [(rows.author, repr(rows.name)) for rows in ledger.rows.values() if not is_finite(rows.expression)]
    for cost in ledger.costs:
        if not is_finite(cost.rate) or not np.isfinite(cost.rate.constant).all():
            faults.append((cost.author, "a cost"))
    author, place = faults[0] if faults else ("?", "the objective")
    return PluginError(f"the formulation {author!r} put NaN or infinity into {place}")


def _not_convex(ledger: Ledger, horizon: Horizon) -> PluginError:
    def is_convex(author: str) -> bool:
        own = [cost for cost in ledger.costs if cost.author == author]
        return Curvature().is_convex(_objective(own, ledger, horizon, Pattern())[0])

    authors = [author for author in dict.fromkeys(cost.author for cost in ledger.costs) if not is_convex(author)]
    return PluginError(f"the objective is not convex, through the costs of: {', '.join(map(repr, authors))}")
