"""The part of a model that stays within one step: variables, rows, injections and costs."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from dispatchqp.core.arrays import SYSTEM, Floats, Indices, Mask, Numbers
from dispatchqp.core.errors import InputError, suggest
from dispatchqp.core.ir.qp import ABSENT
from dispatchqp.core.limits import MOST_VARIABLES
from dispatchqp.core.modelling.expression import Expression, Relation
from dispatchqp.core.modelling.fleet import Assets, names_of
from dispatchqp.core.modelling.generated import Generate, row_generator
from dispatchqp.core.modelling.lags import known_part
from dispatchqp.core.modelling.ledger import (
    BALANCE,
    MONEY,
    Cost,
    Epigraph,
    Exclusion,
    Firmness,
    Injection,
    Ledger,
    Limit,
    Rows,
    Variables,
)
from dispatchqp.core.modelling.scope import Scope
from dispatchqp.core.modelling.terms import Term
from dispatchqp.core.modelling.window import Window


class Variable(Expression):
    """A named family of the QP's columns."""

    __slots__ = ("name",)
    name: str

    def pick(self, assets: Indices) -> Expression:
        """At each node, the variables of the assets at these positions, which may differ from node to node."""
        index = np.take_along_axis(self.terms[0].index, assets, axis=1)
        return Expression((len(index), index.shape[1]), (Term(index, 1.0),), 0.0, None)


class Equations(Scope[Expression]):
    """Variables, rows and costs over (node, asset). Every cost is a rate per hour."""

    def __init__(self, window: Window) -> None:
        super().__init__(window)
        self._ledger = Ledger(pools=self._pools)
        self._shared: dict[str, Expression] = {}

    def __getitem__(self, name: str) -> Expression:
        """A variable, or a shared expression, of a formulation that was built earlier."""
        if name not in self._shared:
            raise ValueError(f"no variable {name!r} is built yet; see `after`. {suggest(name, self._shared)}")
        return self._shared[name]

    def __contains__(self, name: str) -> bool:
        return name in self._shared

    def variable(
        self,
        name: str,
        assets: Assets,
        lower: Numbers | Limit = -math.inf,
        upper: Numbers | Limit = math.inf,
        *,
        unit: str = "MW",
        where: Mask | None = None,
        hidden: bool = False,
        settles: bool = False,
        integer: Mask | bool = False,
        relaxable: bool = False,
    ) -> Variable:
        """One variable per node and asset, which becomes the result's table `name` unless it is `hidden`.

        Where `where` is false there is none, and it reads as zero. One that `settles` is no set-point: it follows
        what really happens in a step that was not measured, as a market's exchange does. An `integer` that is
        `relaxable` may be fractional in the steps of a window that are not executed, by default.
        """
        names, ledger = names_of(assets), self._ledger
        if ledger.column_count + self.nodes * len(names) > MOST_VARIABLES:
            problem = f"{self.nodes:,} nodes of {len(names):,} assets pass the limit of {MOST_VARIABLES:,} variables"
            raise InputError(f"{problem}; use fewer steps, or simulate with a shorter horizon", self._author)
        position, ledger.column_count = self._numbered(ledger.column_count, len(names), where)
        variable = Variable((self.nodes, len(names)), (Term(position, 1.0),), 0.0, names)
        variable.name = name
        for bound in (lower, upper):
            for values in (bound.value, bound.leeway, bound.most) if isinstance(bound, Limit) else (bound,):
                variable.between(values, None)  # refuses a wrong shape here
        self.share(name, variable)
        whole = None if integer is False else (position >= 0) & self._decided(relaxable) & integer
        ledger.variables[name] = Variables(
            name, names, position, lower, upper, unit, hidden, settles, self._author, whole
        )
        return variable

    def share(self, name: str, expression: Expression) -> Expression:
        """Offer an expression to later formulations, as `model[name]`."""
        if name in self._shared:
            raise ValueError(f"the name {name!r} is taken by another variable")
        self._shared[name] = expression
        return expression

    def require(
        self,
        name: str,
        relation: Relation,
        assets: Assets | None = None,
        *,
        unit: str = "MW",
        where: Mask | None = None,
        firmness: Firmness = Firmness.REQUIREMENT,
        sides: tuple[str, str] | None = None,
        price: str | None = None,
        lazy: Mask | bool = False,
    ) -> None:
        """One row per node and asset, linear or quadratic, where `where` holds.

        `sides` names the lower and the upper limit in messages. `price` names a table for the rows' shadow prices:
        what tightening `<=` or `>=`, or raising the right side of `==`, adds per unit (and per hour, for MW).
        Rows that are `lazy` seldom bind, so the solver may go without each until a point breaks it.
        """
        if not isinstance(relation, Relation):
            raise TypeError(f"{name!r} must compare an expression by ==, <=, >= or between, and has no variable")
        known = Relation(known_part(relation.expression), relation.lower, relation.upper)
        self._rows(name, known, assets, unit=unit, firmness=firmness, where=where, sides=sides, price=price, lazy=lazy)

    def require_generated(
        self,
        name: str,
        assets: Assets,
        generate: Generate,
        *,
        unit: str = "MW",
        where: Mask | None = None,
        firmness: Firmness = Firmness.REQUIREMENT,
        price: str | None = None,
    ) -> None:
        """Linear rows that are too many to write down, such as a line's limit after each of the outages.

        The core calls `generate(value)` at trial points, where `value(expression)` gives (node, asset) numbers. It
        returns relations over (node, asset), with a limit of NaN where it has no row. All must be valid, and for each
        node and asset they must include the row that the point breaks most, if it breaks any. The rows of one node
        and asset give way together in a diagnosis, and share one entry of the table `price`.
        """
        held = self._zeros_of(len(names_of(assets))) <= 0.0
        self._rows(name, held, assets, unit=unit, firmness=firmness, where=where, price=price)
        self._ledger.generators[name] = row_generator(self._ledger.rows[name].position, generate, self._author)

    def inject(self, bus: Indices, power: Expression | Floats) -> None:
        """Put power into each asset's bus. At each bus and node, injections equal withdrawals."""
        bus = np.asarray(bus)
        if bus.dtype.kind != "i" or np.count_nonzero(bus.astype(np.uintp) >= len(self.buses)):
            raise ValueError(f"buses are positions in `model.buses`, as a key made by `keys.bus()` gives, not {bus}")
        power = self._expression(power)
        if bus.shape != power.shape[1:]:
            raise ValueError(f"{bus.size} buses were given for {power.shape[1]} assets")
        if known_part(power) is not power:
            raise ValueError("an injection reads a step before the first whose value is unknown; give an `initial`")
        self._ledger.injections.append(Injection(self._author, bus, power))

    def withdraw(self, bus: Indices, power: Expression | Floats) -> None:
        """Take power from each asset's bus."""
        self.inject(bus, -power)

    def injections(self, without: Collection[str] = ()) -> Expression:
        """What all sections but these put into each bus, net. Read it in `at_end(..., last=True)`."""
        self._ledger.balance_readers.add(self._author)
        surplus = Expression((self.nodes, len(self.buses)), (), 0.0, self.buses)
        for author, bus, power in self._ledger.injections:
            if author not in without:
                surplus = surplus + power.sum_by(bus, self.buses)
        return surplus

    def range_of(self, value: Expression) -> tuple[Floats, Floats]:
        """The least and the most that the variables' bounds allow an expression. One that is not linear has none."""
        if any(term.partner is not None for term in value.terms):
            return np.full(value.shape, -math.inf), np.full(value.shape, math.inf)
        return self._ledger.lowest(value), -self._ledger.lowest(-value)

    def cost(self, rate: Expression | Floats) -> None:
        """Money per hour, part of `net_cost`. Revenue is a negative cost."""
        self._ledger.costs.append(Cost(self._expression(rate), MONEY, True, False, self._author))

    def penalty(self, rate: Expression | Floats, weight: str, *, concave: bool = False) -> None:
        """A rate in the objective that is no part of `net_cost`, under a named weight.

        With `concave`, the objective may turn non-convex. The core then iterates on its tangent.
        """
        self._ledger.costs.append(Cost(self._expression(rate), weight, False, concave, self._author))

    def weigh(self, **weights: float) -> None:
        """Set the weights of the objective's parts, which are otherwise 1. That of money is `cost`."""
        self._ledger.weights.update(weights)

    def stored(self, energy: Expression, final_value: Numbers = 0.0) -> None:
        """Value MWh in store: at `final_value` where the case ends, and as the controller says where a window does."""
        self._ledger.stores.append((self._author, energy, final_value))
        rate = energy * (self._end_value(final_value) / -self.hours)
        self._ledger.costs.append(Cost(rate, MONEY, False, False, self._author, is_stored=True))

    def prefer(self, rate: Expression) -> None:
        """Among equal optima, take one with less of this linear rate. It is no part of the objective or the prices."""
        if any(term.partner is not None or term.frozen for term in rate.terms):
            raise ValueError("a preference must be linear")
        self._ledger.preferences.append(rate)

    def objective_rate(self) -> Expression:
        """At each node, the objective's rate so far, with every weight. Read it in `at_end(..., last=True)`."""
        total, weights = self._zeros_of(1), self._ledger.weights
        for cost in self._ledger.costs:
            total = total + cost.rate.sum() * weights.get(cost.weight, 1.0)
        return total

    def exclusive(
        self, first: Variable, second: Variable, where: Mask | bool = True, *, relaxable: bool = False
    ) -> None:
        """At most one of two non-negative variables is above zero. For `relaxable`, see `variable`."""
        if first.shape != second.shape or np.broadcast(first.terms[0].index, where).shape != first.shape:
            raise ValueError(f"{first.name!r}, {second.name!r} and `where` must be over the same assets")
        where = self._decided(relaxable) & where
        self._ledger.exclusions.append(Exclusion(first.terms[0].index, second.terms[0].index, where))

    def _decided(self, relaxable: bool) -> Mask:
        whole = self.whole(relaxable)
        if not relaxable and not whole.all():
            self._ledger.loosened.add(self._author)
        return whole

    def _maximum(self, *parts: Expression) -> Expression:
        """The greatest of zero and some expressions, as a variable that is at least each."""
        ledger, name = self._ledger, f"{self._author}.maximum{len(self._ledger.epigraphs) + 1}"
        greatest = self.variable(name, self._row_names(name, parts[0], None), 0.0, unit="", hidden=True)
        rows = tuple(f"{name}.{number}" for number in range(1, len(parts) + 1))
        for row, part in zip(rows, parts, strict=True):
            self._rows(row, greatest - part >= 0.0, unit="", firmness=Firmness.DEFINITION)
        ledger.epigraphs.append(Epigraph(name, rows))
        columns = greatest.terms[0].index
        ledger.maxima.append((columns, lambda x: np.fmax.reduce([part.value(x) for part in parts], initial=0.0)))
        return Expression(greatest.shape, greatest.terms, 0.0, parts[0].assets)

    def _rows(
        self,
        name: str,
        relation: Relation,
        assets: Assets | None = None,
        *,
        unit: str,
        firmness: Firmness,
        where: Mask | None = None,
        sides: tuple[str, str] | None = None,
        price: str | None = None,
        **more: Any,
    ) -> None:
        names, ledger = self._row_names(name, relation.expression, assets), self._ledger
        position, ledger.row_count = self._numbered(ledger.row_count, len(names), where)
        targets = position if (periods := more.get("periods")) is None else position[periods.last]
        (expression, lower, upper), sides, author = relation, sides or (name, name), self._author
        ledger.rows[name] = Rows(
            name, names, position, targets, expression, lower, upper, unit, firmness, sides, price, author, **more
        )

    @staticmethod
    def _zeros(nodes: int, width: int) -> Expression:
        return Expression((nodes, width), (), 0.0, None)

    def _expression(self, value: Expression | Numbers) -> Expression:
        if isinstance(value, Expression):
            return value
        return Expression((self.nodes, np.shape(value)[-1] if np.ndim(value) else 1), (), 0.0, None) + value

    def _row_names(self, name: str, expression: Expression, assets: Assets | None) -> tuple[str, ...]:
        if name in self._ledger.rows or (name == BALANCE and self._author):
            raise ValueError(f"the name {name!r} is taken by other rows")
        width = expression.shape[1]
        names = expression.assets if assets is None else names_of(assets)
        names = names or (SYSTEM if width == 1 else tuple(map(str, range(1, width + 1))))
        if len(names) != width:
            raise ValueError(f"{name!r} has {width} columns, but {len(names)} assets")
        return names

    def _numbered(self, first: int, width: int, where: Mask | None) -> tuple[Indices, int]:
        """Positions from `first` on, node by node, and the next free one."""
        present, after = np.empty((self.nodes, width), dtype=bool), first + self.nodes * width
        if where is not None:
            present[...] = where
            after = first + int(np.count_nonzero(present))
        if after == first + present.size:
            return np.arange(first, after, dtype=np.int32).reshape(present.shape), after
        position = np.full(present.shape, ABSENT, dtype=np.int32)
        position[present] = np.arange(first, after)
        return position, after
