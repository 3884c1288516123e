"""The model that formulations write their equations on."""

import math
from typing import overload

import numpy as np

from dispatchqp.core.arrays import SYSTEM, Floats, Indices, Mask, Numbers
from dispatchqp.core.case.dataset import blame
from dispatchqp.core.errors import InputError, suggest
from dispatchqp.core.ir.qp import ABSENT
from dispatchqp.core.limits import MOST_VARIABLES
from dispatchqp.core.modelling.expression import Expression, Relation, at_nodes
from dispatchqp.core.modelling.ledger import (
    BALANCE,
    MONEY,
    Carried,
    Cost,
    Exclusion,
    Firmness,
    Ledger,
    Limit,
    Rows,
    Variables,
)
from dispatchqp.core.modelling.terms import Term, filled
from dispatchqp.core.modelling.window import Assets, Context, Window, names_of


class Variable(Expression):
    """A named family of the QP's columns."""

    __slots__ = ("name",)
    name: str


class Model(Context):
    """Variables, rows and costs over (node, asset). Every cost is a rate per hour."""

    def __init__(self, window: Window) -> None:
        super().__init__(window)
        self._ledger, self._author = Ledger(), ""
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
    ) -> Variable:
        """One variable per node and asset, which becomes the result's table `name` unless it is `hidden`.

        Where `where` is false there is none, and it reads as zero. One that `settles` is no set-point: it follows
        what really happens in a step that was not measured, as a market's exchange does.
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
        ledger.variables[name] = Variables(name, names, position, lower, upper, unit, hidden, settles, self._author)
        return variable

    def share(self, name: str, expression: Expression) -> Expression:
        """Offer an expression to later formulations, as `model[name]`."""
        if name in self._shared:
            raise ValueError(f"the name {name!r} is taken by another variable")
        self._shared[name] = expression
        return expression

    @overload
    def previous(self, value: Expression, initial: Numbers = ..., *, name: str | None = ...) -> Expression: ...
    @overload
    def previous(self, value: Floats | Mask, initial: Numbers = ..., *, name: str, assets: Assets) -> Floats: ...
    def previous(
        self,
        value: Expression | Floats | Mask,
        initial: Numbers = math.nan,
        *,
        name: str | None = None,
        assets: Assets | None = None,
    ) -> Expression | Floats:
        """The value at each node's predecessor. Before the first it is `initial`; rows that meet a NaN there are free.

        In closed loop the core carries the value from window to window under `name`, by default the variable's.
        """
        name = name or getattr(value, "name", None)
        names = getattr(value, "assets", None) if assets is None else names_of(assets)
        if name is None or names is None:
            raise ValueError("`previous` of anything but a variable needs name=, and of an array also assets=")
        if not isinstance(value, Expression):
            values = filled(value, (self.nodes, len(names)))
            self._ledger.carried[name] = Carried(names, values)
            return self._before(name, names, values, initial)
        start = self.initial(name, names, initial)
        self._ledger.carried[name] = Carried(names, value, start=start)
        before = at_nodes(value, self._horizon.parent)
        if not self._horizon.is_ring:
            for term in before.terms:
                term.index[0] = ABSENT
            before.constant = filled(before.constant, before.shape)
            before.constant[0] = start
        return before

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
    ) -> None:
        """One row per node and asset, linear or quadratic, where `where` holds.

        `sides` names the lower and the upper limit in messages. `price` names a table for the rows' shadow prices:
        what tightening `<=` or `>=`, or raising the right side of `==`, adds per unit (and per hour, for MW).
        """
        if not isinstance(relation, Relation):
            raise TypeError(f"{name!r} must compare an expression by ==, <=, >= or between, and has no variable")
        expression, lower, upper = relation
        names = self._row_names(name, expression, assets)
        position, self._ledger.row_count = self._numbered(self._ledger.row_count, len(names), where)
        sides = sides or (name, name)
        self._ledger.rows[name] = Rows(
            name, names, position, position, expression, lower, upper, unit, firmness, sides, price, self._author
        )

    def limit_per_period(
        self, name: str, rate: Expression, limit: Numbers, assets: Assets | None = None, *, unit: str = "MWh"
    ) -> None:
        """Σ Δ·rate ≤ limit over each period, along every scenario. Its shadow price is the table `{name}_price`.

        In closed loop the core carries what is spent, and gives each window its share of what is left.
        """
        names, periods = self._row_names(name, rate, assets), self._horizon.periods
        left = self._left(name, names, limit)
        planned = np.minimum(left, left * periods.share[:, None])
        limited = np.isfinite(left)
        position, self._ledger.row_count = self._numbered(
            self._ledger.row_count, len(names), periods.closes[:, None] & limited
        )
        self._ledger.carried[name] = Carried(names, rate, accumulates=True)
        self._ledger.rows[name] = Rows(
            name,
            names,
            position,
            targets=position[periods.last],
            expression=at_nodes(rate, periods.member) * self.hours,
            lower=None,
            upper=planned,
            unit=unit,
            firmness=Firmness.CONTRACT,
            sides=(name, name),
            price=f"{name}_price",
            author=self._author,
            unplanned=np.subtract(left, planned, out=np.zeros(left.shape), where=limited),
        )

    def inject(self, bus: Indices, power: Expression | Floats) -> None:
        """Put power into each asset's bus. At each bus and node, injections equal withdrawals."""
        bus = np.asarray(bus)
        if bus.dtype.kind != "i" or (bus.size and not 0 <= bus.min() <= bus.max() < len(self.buses)):
            raise ValueError(f"buses are positions in `model.buses`, as a key made by `keys.bus()` gives, not {bus}")
        self._ledger.injections.append((self._author, self._expression(power).sum_by(bus, self.buses)))

    def withdraw(self, bus: Indices, power: Expression | Floats) -> None:
        """Take power from each asset's bus."""
        self.inject(bus, -power)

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

    def exclusive(self, first: Variable, second: Variable, where: Mask | bool = True) -> None:
        """At most one of two non-negative variables is above zero. The core repairs a solution that has both."""
        if first.shape != second.shape or np.broadcast(first.terms[0].index, where).shape != first.shape:
            raise ValueError(f"{first.name!r}, {second.name!r} and `where` must be over the same assets")
        self._ledger.exclusions.append(Exclusion(first.terms[0].index, second.terms[0].index, where))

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
        if where is None:
            after = first + self.nodes * width
            return np.arange(first, after, dtype=np.int32).reshape(self.nodes, width), after
        present = np.empty((self.nodes, width), dtype=bool)
        present[...] = where
        after = first + int(np.count_nonzero(present))
        position = np.full(present.shape, ABSENT, dtype=np.int32)
        position[present] = np.arange(first, after)
        return position, after


def write_model(window: Window) -> tuple[Ledger, list[str]]:
    """Run every formulation's `build`, and close the balance. Returns what they wrote, and their warnings."""
    model = Model(window)
    for formulation in window.dataset.formulations:
        model._author = formulation.section
        try:
            if formulation.build:
                formulation.build(window.fleets[formulation.section], model)
        except InputError as error:
            raise error.within(file=window.dataset.case.origin.file) from None
        except Exception as error:
            raise blame(formulation, "build", error) from error
    model._author = ""
    surplus = Expression((model.nodes, len(model.buses)), (), 0.0, model.buses)
    for _, power in model._ledger.injections:
        surplus = surplus + power
    model.require(BALANCE, surplus == 0.0, firmness=Firmness.BALANCE, price="price")
    return model._ledger, model.warnings
