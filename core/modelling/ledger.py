"""What the formulations wrote on a model, kept as they wrote it. Assembly, diagnosis and results all read this."""

import enum
import math
from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats, Indices, Mask, Numbers
from dispatchqp.core.case.periods import Periods
from dispatchqp.core.ir.problem import RowGenerator
from dispatchqp.core.modelling.carried import Carried
from dispatchqp.core.modelling.expression import Expression
from dispatchqp.core.modelling.pools import Pool
from dispatchqp.core.modelling.terms import filled, sum_columns

BALANCE = "balance"
MONEY = "cost"
"""The weight of everything that is money. Prices are divided by it."""


class Firmness(enum.IntEnum):
    """The order in which rows give way when not all can hold. A softer row always goes first."""

    REQUIREMENT = 0
    """Something asked for, such as reserve or a final energy."""
    BALANCE = 1
    """Supply equals demand."""
    CONTRACT = 2
    """A limit that was agreed, and that the plant is able to break: a period's cap, a least charging power."""
    LIMIT = 3
    """A limit that the plant can be outside of, and should return to: p_min, a store's floor."""
    PHYSICAL = 4
    """What the plant cannot do, such as a ramp. It gives way only to a variable's plain bounds."""
    DEFINITION = 5
    """An identity, such as a store's energy balance. It never gives way."""
    IMPLIED = 6
    """What follows from the other rules, and only tightens a relaxation. It is dropped once any rule may give way."""


@attrs.frozen(eq=False)
class Limit:
    """A variable's bound that may give way, under this name. A bound given as plain numbers never does.

    `leeway` is the part of a violation that gives way before any requirement, such as what a measurement brought.
    `most` is the largest violation that makes sense.
    """

    name: str
    value: Numbers
    firmness: Firmness = Firmness.LIMIT
    leeway: Numbers = attrs.field(default=0.0, kw_only=True)
    most: Numbers = attrs.field(default=math.inf, kw_only=True)


def bound_value(bound: Numbers | Limit) -> Numbers:
    """The numbers of a variable's bound."""
    return bound.value if isinstance(bound, Limit) else bound


class Variables(NamedTuple):
    """A family of variables."""

    name: str
    assets: tuple[str, ...]
    position: Indices
    lower: Numbers | Limit
    upper: Numbers | Limit
    unit: str
    hidden: bool
    settles: bool
    author: str
    integer: Mask | None = None
    """Where they must be whole."""
    is_scalar: bool = False
    """Whether the first node's columns serve every node."""

    @property
    def columns(self) -> Indices:
        """The column that each node and asset reads."""
        return self.position[:1].repeat(len(self.position), axis=0) if self.is_scalar else self.position


class Rows(NamedTuple):
    """A family of rows. The expression's nodes add into the rows `targets`, which differ for a period's limit."""

    name: str
    assets: tuple[str, ...]
    position: Indices
    targets: Indices
    expression: Expression
    lower: Numbers | None
    upper: Numbers | None
    unit: str
    firmness: Firmness
    sides: tuple[str, str]
    price: str | None
    author: str
    unplanned: Floats | None = None
    """For a period's limit: what is left of it beyond this window's share."""
    periods: Periods | None = None
    """The stretches that the rows add up over, if they do."""
    lazy: Mask | bool = False

    @property
    def is_per_period(self) -> bool:
        """Whether each row is a period's limit."""
        return self.unplanned is not None


class Cost(NamedTuple):
    """A rate in the objective."""

    rate: Expression
    weight: str
    is_net_cost: bool
    concave: bool
    author: str
    is_stored: bool = False


class Injection(NamedTuple):
    """Power that assets put into their buses."""

    author: str
    bus: Indices
    power: Expression


class Epigraph(NamedTuple):
    """Variables that stand for `abs` or `positive_part`, and the rows that say so."""

    name: str
    rows: tuple[str, ...]


class Exclusion(NamedTuple):
    """Variables of which at most one of each pair may be above zero."""

    first: Indices
    second: Indices
    where: Mask | bool


@attrs.define(eq=False)
class Ledger:
    """Everything on one model."""

    variables: dict[str, Variables] = attrs.Factory(dict)
    rows: dict[str, Rows] = attrs.Factory(dict)
    generators: dict[str, RowGenerator] = attrs.Factory(dict)
    """For the families of rows that only stand for generated ones."""
    costs: list[Cost] = attrs.Factory(list)
    preferences: list[Expression] = attrs.Factory(list)
    injections: list[Injection] = attrs.Factory(list)
    stores: list[tuple[str, Expression, Numbers]] = attrs.Factory(list)
    exclusions: list[Exclusion] = attrs.Factory(list)
    carried: dict[str, Carried] = attrs.Factory(dict)
    weights: dict[str, float] = attrs.Factory(dict)
    pools: dict[str, Pool[Expression]] = attrs.Factory(dict)
    epigraphs: list[Epigraph] = attrs.Factory(list)
    maxima: list[tuple[Indices, Callable[[Floats], Floats]]] = attrs.Factory(list)
    """Columns that stand for a maximum, each with its true value at a point."""
    recoverable: dict[str, Floats] = attrs.Factory(dict)
    """For a period's limit whose rate can be negative: what the steps after each node could still take back."""
    loosened: set[str] = attrs.Factory(set)
    """The formulations whose decisions may be fractional ahead, although they did not offer that."""
    balance_readers: set[str] = attrs.Factory(set)
    """The formulations that read what the others inject."""
    column_count: int = 0
    row_count: int = 0

    @property
    def period_limits(self) -> list[str]:
        """The names of the limits per period that some asset has."""
        return [name for name, rows in self.rows.items() if rows.is_per_period and rows.position.max(initial=-1) >= 0]

    def tightened(self, x: Floats) -> Floats:
        """The point with each maximum at its true value, and without the solver's noise on whole numbers."""
        whole = [item.position[item.integer] for item in self.variables.values() if item.integer is not None]
        if not whole and not self.maxima:
            return x
        padded = np.append(x, 0.0)
        for columns in whole:
            rounded = padded[columns].round() + 0.0
            padded[columns] = np.where(np.abs(padded[columns] - rounded) < 1e-8, rounded, padded[columns])
        for columns, value in self.maxima:
            padded[columns] = value(padded[:-1])
        return padded[:-1]

    def lowest(self, expression: Expression) -> Floats:
        """The least that the variables' bounds allow a linear expression. One that is not linear counts as 0."""
        if any(term.partner is not None for term in expression.terms):
            return np.zeros(expression.shape)
        lower, upper = np.zeros((2, self.column_count + 1))
        for item in self.variables.values():
            lower[item.position], upper[item.position] = bound_value(item.lower), bound_value(item.upper)
        lower[-1] = upper[-1] = 0.0
        least = filled(expression.constant, expression.shape)
        for term in expression.terms:
            end = np.where(np.greater(term.coefficient, 0), lower[term.index], upper[term.index])
            parts = np.multiply(term.coefficient, end, out=np.zeros(end.shape), where=term.coefficient != 0)
            least += sum_columns(parts, term.owners(), expression.shape[1])
        return np.nan_to_num(least, nan=0.0, neginf=-math.inf)
