"""The ways in which a problem's named rows may give way, and the elastic problem that lets them."""

import math
from collections.abc import Iterator
from typing import NamedTuple, Self

import attrs
import numpy as np
import scipy.sparse as sp

from dispatchqp.core.arrays import Floats, Indices, Mask, Numbers
from dispatchqp.core.ir.matrices import entry_columns
from dispatchqp.core.ir.problem import Problem
from dispatchqp.core.ir.qp import QP, as_csc
from dispatchqp.core.modelling.ledger import BALANCE, Firmness, Ledger, Limit
from dispatchqp.core.modelling.terms import filled

SHARE = -1
"""The firmness of a window's share of a period's limit. Going past it breaks nothing yet, so it goes first."""


class Family(NamedTuple):
    """One side of a block of rows."""

    limit: str
    assets: tuple[str, ...]
    unit: str
    position: Indices
    sign: int
    """1 if it lets a row pass its upper limit, -1 if it lets it fall below its lower one."""
    firmness: int
    most: Numbers = math.inf
    is_range: bool = False
    """Whether the rows keep a quantity within a range, such as a ramp, so that either side is an excess."""
    is_priced: bool = False
    """Whether the rows have a price, as what the whole system asks for does."""


@attrs.frozen(eq=False)
class Slacks:
    """One entry per row and side that may give way."""

    families: tuple[Family, ...]
    family: Indices
    node: Indices
    column: Indices
    row: Indices
    sign: Indices
    firmness: Indices
    most: Floats

    @classmethod
    def of(cls, ledger: Ledger, qp: QP, period_firmness: Firmness) -> Self:
        """The slacks of every named row with a finite limit, and of every bound given as a `Limit`."""
        families = tuple(_families(ledger, qp, period_firmness))
        parts = []
        for number, family in enumerate(families):
            most = filled(family.most, family.position.shape)
            limit = (qp.u if family.sign > 0 else qp.l)[family.position]
            node, column = np.nonzero((family.position >= 0) & np.isfinite(limit) & (most > 0))
            same = [np.full(node.size, value) for value in (number, family.sign, family.firmness)]
            parts.append((same[0], node, column, family.position[node, column], *same[1:], most[node, column]))
        return cls(families, *map(np.concatenate, zip(*parts, strict=True)))

    def widen(self, problem: Problem, amounts: Floats) -> Problem:
        """The problem with its limits moved out by these amounts, and a hair more so that it has an inside."""
        moved = np.where(amounts > 0, amounts * (1 + 1e-9) + 3e-7, 0.0)
        rows = problem.qp.l.size
        lower = problem.qp.l - np.bincount(self.row, moved * (self.sign < 0), rows)
        return problem.with_limits(lower, problem.qp.u + np.bincount(self.row, moved * (self.sign > 0), rows))

    def elastic(self, problem: Problem, chosen: Mask, weights: Floats, *, with_costs: bool = False) -> Problem:
        """Minimise the weighted sum of the chosen slacks, which follow the problem's own variables."""
        qp, count = problem.qp, int(chosen.sum())
        give = sp.csc_matrix((-1.0 * self.sign[chosen], (self.row[chosen], np.arange(count))), shape=(qp.l.size, count))
        A = as_csc(sp.bmat([[qp.A, give], [None, sp.identity(count)]]))
        q = np.concatenate((qp.q * with_costs, weights[chosen]))
        P = as_csc(qp.P if with_costs else qp.P.shape)
        P.resize(q.size, q.size)
        lower, upper = np.concatenate((qp.l, np.zeros(count))), np.concatenate((qp.u, self.most[chosen]))
        is_convex = problem.is_convex or not with_costs
        integer = np.pad(qp.integer, (0, count if qp.integer.size else 0))
        lazy = None if problem.lazy is None else np.pad(problem.lazy, (0, count))
        widened = QP(P, q, A, lower, upper, 0.0, qp.columns, qp.rows, integer=integer)
        elastic = Problem(widened, problem.products, problem.pairs, is_convex, is_elastic=not with_costs)
        return attrs.evolve(elastic, lazy=lazy, generators=problem.generators)


def _families(ledger: Ledger, qp: QP, period_firmness: Firmness) -> Iterator[Family]:
    for rows in ledger.rows.values():
        firmness = period_firmness if rows.is_per_period else rows.firmness
        is_range = rows.lower is not None and rows.upper is not None and rows.lower is not rows.upper
        mosts: tuple[Numbers, Numbers] = (math.inf, math.inf)
        if rows.name == BALANCE and len(rows.assets) > 1:
            mosts = _at_stake(qp, rows.position)
        for sign, name, most in zip((-1, 1), rows.sides, mosts, strict=True):
            yield Family(name, rows.assets, rows.unit, rows.position, sign, firmness, most, is_range, bool(rows.price))
        if rows.unplanned is not None:
            yield Family(rows.name, rows.assets, rows.unit, rows.position, 1, SHARE, rows.unplanned)
    for variables in ledger.variables.values():
        position = np.where(variables.position >= 0, variables.position + ledger.row_count, -1)
        for sign, bound in ((-1, variables.lower), (1, variables.upper)):
            if isinstance(bound, Limit):
                side = (bound.name, variables.assets, variables.unit, position, sign)
                yield Family(*side, Firmness.REQUIREMENT, bound.leeway)
                yield Family(*side, bound.firmness, bound.most - np.maximum(bound.leeway, 0))


def _at_stake(qp: QP, balance: Indices) -> tuple[Floats, Floats]:
    """What each bus has to withdraw, and what it can inject. A larger shortage or surplus there would be power
    from nowhere, which could relieve a line. Flows have no bounds, and so count for neither.
    """
    bound = qp.l.size - qp.q.size + entry_columns(qp.A)
    ends = np.array([qp.l[bound], qp.u[bound]])
    highest = np.multiply(qp.A.data, ends, out=np.zeros(ends.shape), where=qp.A.data != 0).max(axis=0)
    highest[np.isinf(highest)] = 0
    withdrawn, injected = (np.bincount(qp.A.indices, np.maximum(side * highest, 0), qp.l.size) for side in (-1, 1))
    return np.maximum(qp.l, 0)[balance] + withdrawn[balance], np.maximum(-qp.l, 0)[balance] + injected[balance]
