"""A QP together with what makes a dispatch problem more than one."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats, Indices, Mask, Sparse
from dispatchqp.core.ir.matrices import times
from dispatchqp.core.ir.qp import QP

LINEAR = -1
"""As a product's second factor: there is none."""


@attrs.frozen(eq=False)
class Products:
    """Terms coefficient · x[first] · x[second] that add to some rows of the QP."""

    row: Indices
    first: Indices
    second: Indices
    coefficient: Floats
    frozen: Mask

    def added(self, x: Floats, rows: int) -> Floats:
        """What the terms add to each row at x."""
        padded = np.concatenate((x, [1.0]))
        return np.bincount(self.row, self.coefficient * x[self.first] * padded[self.second], rows).astype(float)


class Cuts(NamedTuple):
    """Rows `matrix @ x <= upper`, in CSR form. Each may give way as far as the QP's row `holder` does."""

    holder: Indices
    matrix: Sparse
    upper: Floats


class RowGenerator(NamedTuple):
    """Rows that are too many to write down. In the QP, each of their `holders` is an empty row, 0 ≤ 0."""

    holders: Indices
    at: Callable[[Floats], Iterable[Cuts]]
    """Given a point, valid rows that include the one which it breaks most, for every holder."""


@attrs.frozen(eq=False)
class Problem:
    """The last rows of `qp` are the variables' bounds, in their order."""

    qp: QP
    products: Products | None = None
    pairs: Indices | None = None
    """Two rows of columns: of each pair, at most one may be above zero."""
    is_convex: bool = True
    """Whether the objective is."""
    start: Floats | None = None
    """A feasible point, if one is known, to take the first tangents at."""
    is_elastic: bool = False
    """Whether only the least objective is wanted, and neither its point nor its multipliers need to settle."""
    lazy: Mask | None = None
    """The rows that seldom bind, and may be left out until a point breaks them."""
    implied: Mask | None = None
    """The rows that only tighten a relaxation. Most relaxed optima keep them unasked."""
    preference: Floats | None = None
    """A linear cost that only chooses among equal optima."""
    executed: int | None = None
    """How many of the first nodes a closed loop acts on."""
    generators: tuple[RowGenerator, ...] = ()
    rejects: Callable[[Floats], bool] | None = None
    """Whether the caller will go on to another round from a point. It is then only a guess, and needs no proof."""
    priced: Floats | None = None
    """How far one more unit of demand moves each row's limits. It decides among multipliers that are not unique."""
    follows_demand: Mask | None = None
    """The rows that only tighten a relaxation, and whose numbers were worked out from the demand."""
    likelihood: Floats | None = None
    """The probability of each variable's node, if some are very unlikely."""
    deadline: float = math.inf
    """The `perf_counter` time by which a search has to end, where several share one time limit."""

    @property
    def first_bound(self) -> int:
        """The row that bounds the first variable."""
        return self.qp.l.size - self.qp.q.size

    @property
    def has_decisions(self) -> bool:
        """Whether it has on/off decisions: whole numbers or exclusive pairs."""
        return self.pairs is not None or bool(np.count_nonzero(self.qp.integer))

    def relaxed(self) -> "Problem":
        """The problem with fractions allowed, and both variables of a pair. A mask of no integers asks for simplex."""
        return attrs.evolve(self, qp=attrs.evolve(self.qp, integer=np.zeros_like(self.qp.integer)), pairs=None)

    def decided(self, x: Floats) -> "Problem":
        """The problem with its on/off decisions fixed as x takes them. Of a pair, the smaller variable is zero."""
        if not self.has_decisions:
            return self
        lower, upper, whole = self.qp.l.copy(), self.qp.u.copy(), np.flatnonzero(self.qp.integer)
        lower[self.first_bound + whole] = upper[self.first_bound + whole] = np.round(x[whole])
        if self.pairs is not None:
            size = np.where(lower[self.first_bound + self.pairs] > 0, np.inf, x[self.pairs])
            upper[self.first_bound + np.where(size[0] < size[1], self.pairs[0], self.pairs[1])] = 0
        return self.relaxed().with_limits(lower, upper)

    def without_implied(self) -> "Problem":
        """The problem with its implied rows free."""
        if (rows := self.implied) is None:
            return self
        return self.with_limits(np.where(rows, -np.inf, self.qp.l), np.where(rows, np.inf, self.qp.u))

    def in_other_rows(self, qp: QP) -> "Problem":
        """The problem on a QP with the same columns, and without what it says of its present rows."""
        return attrs.evolve(self, qp=qp, lazy=None, implied=None, priced=None, follows_demand=None)

    def activity(self, x: Floats) -> Floats:
        """The true value of every row."""
        linear = times(self.qp.A, x)
        return linear if self.products is None else linear + self.products.added(x, linear.size)

    def worst_activity(self, x: Floats) -> Floats:
        """The same, where a holder has by how much x passes the worst of its generated rows, if it passes any."""
        worst = np.zeros(self.qp.l.size)
        for holder, matrix, upper in (cuts for generator in self.generators for cuts in generator.at(x)):
            np.maximum.at(worst, holder, matrix @ x - upper)
        return self.activity(x) + worst

    def with_limits(self, lower: Floats, upper: Floats) -> "Problem":
        """The same problem between other limits."""
        return attrs.evolve(self, qp=attrs.evolve(self.qp, l=lower, u=upper))


@attrs.frozen(eq=False)
class Outcome:
    """What solving a problem gave. One that `failed` may still have an x, which is then feasible and no more."""

    status: str
    x: Floats = attrs.Factory(lambda: np.empty(0))
    y: Floats = attrs.Factory(lambda: np.empty(0))
    objective: float = np.nan
    notes: tuple[str, ...] = ()
    unpriced: Indices = attrs.Factory(lambda: np.empty(0, dtype=np.intp))
    """The rows that gave way. No price clears them, so their multipliers mean nothing."""
    bound: float = np.nan
    """The proved lower limit of the objective, where a search ended short of the objective itself."""

    @property
    def proved_bound(self) -> float:
        """What no point can beat, or NaN."""
        return self.objective if self.status == "optimal" and np.isnan(self.bound) else self.bound

    def unproved(self) -> "Outcome":
        """The same point, with no claim that it is the best of all."""
        return attrs.evolve(self, status="locally_optimal") if self.status == "optimal" else self

    @property
    def found(self) -> bool:
        """Whether it was solved."""
        return self.status in SOLVED


SOLVED = ("optimal", "feasible", "locally_optimal", "converged")
