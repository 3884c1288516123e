"""What the formulations wrote on a model, kept as they wrote it. Assembly, diagnosis and results all read this."""

import enum
import math
from typing import NamedTuple

import attrs

from dispatchqp.core.arrays import Floats, Indices, Mask, Numbers
from dispatchqp.core.modelling.expression import Expression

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


class Carried(NamedTuple):
    """Something whose value at an executed node is part of the next window's state."""

    assets: tuple[str, ...]
    value: Expression | Floats
    accumulates: bool = False
    start: Floats | None = None
    """For an expression: the value that this window started from."""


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
    costs: list[Cost] = attrs.Factory(list)
    injections: list[tuple[str, Expression]] = attrs.Factory(list)
    stores: list[tuple[str, Expression, Numbers]] = attrs.Factory(list)
    exclusions: list[Exclusion] = attrs.Factory(list)
    carried: dict[str, Carried] = attrs.Factory(dict)
    weights: dict[str, float] = attrs.Factory(dict)
    column_count: int = 0
    row_count: int = 0

    @property
    def period_limits(self) -> list[str]:
        """The names of the limits per period that some asset has."""
        return [name for name, rows in self.rows.items() if rows.is_per_period and rows.position.max(initial=-1) >= 0]
