"""The model that formulations write their equations on, with all that ties one step to another."""

import math
from collections.abc import Callable, Mapping
from typing import overload

import numpy as np

from dispatchqp.core.arrays import Floats, Mask, Numbers
from dispatchqp.core.case.catalogue import Section
from dispatchqp.core.case.periods import Periods
from dispatchqp.core.case.settings import Period
from dispatchqp.core.errors import PluginError
from dispatchqp.core.modelling.carried import Carried, Derived
from dispatchqp.core.modelling.equations import Equations, Variable
from dispatchqp.core.modelling.expression import Expression, Relation, at_nodes, maximum_of
from dispatchqp.core.modelling.fleet import Assets, names_of
from dispatchqp.core.modelling.lags import Lags, one_step_back
from dispatchqp.core.modelling.ledger import BALANCE, Firmness, Ledger
from dispatchqp.core.modelling.prospect import Prospect
from dispatchqp.core.modelling.scope import Steps, is_one_step
from dispatchqp.core.modelling.terms import Term
from dispatchqp.core.modelling.window import Window


class Model(Equations):
    """Variables, rows and costs over (node, asset). Every cost is a rate per hour."""

    @overload
    def previous(
        self, value: Expression, initial: Numbers = ..., *, steps: Steps = ..., name: str | None = ...
    ) -> Expression: ...
    @overload
    def previous(
        self, value: Floats | Mask, initial: Numbers = ..., *, steps: Steps = ..., name: str, assets: Assets
    ) -> Floats: ...
    def previous(
        self,
        value: Expression | Floats | Mask,
        initial: Numbers = math.nan,
        *,
        steps: Steps = 1,
        name: str | None = None,
        assets: Assets | None = None,
    ) -> Expression | Floats:
        """The value `steps` back, per asset. Before the first step it is `initial`, per asset or (lag, asset).

        A NaN there is unknown: a row that meets it is free, and a cost takes the value to have been the first step's.
        In closed loop the core carries the value from window to window under `name`, by default the variable's.
        """
        name, names = _state_name(value, name, assets)
        if not is_one_step(steps, initial):
            return self._lagged(name, names, value, initial, self._lags(len(names), steps, 1))
        if not isinstance(value, Expression):
            values = self._spread(value, len(names))
            self._carry(name, Carried(names, values, self._author))
            return self._before(name, names, values, initial, 1)
        start = self.initial(name, names, initial)
        self._carry(name, Carried(names, value, self._author, start=start))
        return one_step_back(value, self._horizon, start)

    def rolling_sum(
        self,
        value: Expression,
        *,
        steps: Steps | None = None,
        hours: Numbers | None = None,
        skip: Steps = 0,
        initial: Numbers = 0.0,
        name: str | None = None,
        carried: bool = True,
    ) -> Expression:
        """The sum over some `steps` or `hours`, per asset, that end with this step, or `skip` steps before it.

        `initial` and `name` are as in `previous`. A sum that is not `carried` counts nothing before the window, and
        its length may differ from node to node.
        """
        if not carried:
            lags = self._lags(value.shape[1], skip, steps, hours, has_past=False)
            return lags.of_expression(value, np.zeros((0, value.shape[1])))
        name, names = _state_name(value, name, None)
        summed = self._lagged(name, names, value, initial, self._lags(len(names), skip, steps, hours))
        assert isinstance(summed, Expression)
        return summed

    def carry(self, name: str, assets: Assets, value: Expression | Floats | Derived) -> None:
        """Hand a value to the next window of a closed loop, which reads it by `initial`. It can be measured.

        What is not linear is given as a function of `evaluate`, which turns an expression into its solved values.
        """
        names = names_of(assets)
        value = value if isinstance(value, Expression) or callable(value) else self._spread(value, len(names))
        self._carry(name, Carried(names, value, self._author))

    def scalar(
        self,
        name: str,
        assets: Assets,
        lower: Numbers = -math.inf,
        upper: Numbers = math.inf,
        *,
        unit: str = "MW",
        hidden: bool = False,
        integer: bool = False,
        held: bool = True,
    ) -> Variable:
        """One variable per asset for the whole horizon. A closed loop keeps its first choice, if it is `held`."""
        names = names_of(assets)
        chosen = self.initial(name, names, math.nan) if held else math.nan
        lower, upper = (
            np.where(np.isnan(chosen), tightest(self._spread(bound, len(names)), axis=0), chosen)
            for tightest, bound in ((np.max, lower), (np.min, upper))
        )
        first = np.arange(self.nodes)[:, None] == 0
        variable = self.variable(name, names, lower, upper, unit=unit, where=first, hidden=hidden, integer=integer)
        self._ledger.variables[name] = variables = self._ledger.variables[name]._replace(is_scalar=True)
        variable.terms = (Term(variables.columns, 1.0),)
        if held:
            self._carry(name, Carried(names, variable, self._author))
        return variable

    def limit_per_period(
        self,
        name: str,
        rate: Expression,
        limit: Numbers,
        assets: Assets | None = None,
        *,
        unit: str = "MWh",
        period: Period | None = None,
    ) -> None:
        """Σ Δ·rate ≤ limit over each period, along every scenario. Its shadow price is the table `{name}_price`.

        In closed loop the core carries what is spent, and gives each window its share of what is left.
        """
        names, period = self._row_names(name, rate, assets), self._period(period)
        periods = self._horizon.periods_of(period)
        left = most = self._left(name, names, limit, periods)
        if periods.remaining.any() and (recoverable := self._recoverable(rate, limit, periods)).any():
            self._ledger.recoverable[name], most = recoverable, left + recoverable
        planned, limited = np.minimum(most, left * periods.share[:, None]), np.isfinite(left)
        self._carry(name, Carried(names, rate, self._author, accumulates=True, period=period))
        if periods.remaining.any() and limited.any() and all(term.partner is None for term in rate.terms):
            self.prefer(rate * limited)  # what this window can spare may be worth something after it
        self._rows(
            name,
            Relation(at_nodes(rate, periods.member) * self.hours, None, planned),
            names,
            unit=unit,
            firmness=Firmness.CONTRACT,
            where=periods.closes[:, None] & limited,
            price=f"{name}_price",
            unplanned=np.subtract(most, planned, out=np.zeros(left.shape), where=limited),
            periods=periods,
        )

    def limit_per_scenario(
        self,
        name: str,
        rate: Expression,
        limit: Numbers,
        assets: Assets | None = None,
        *,
        unit: str = "MWh",
        firmness: Firmness = Firmness.REQUIREMENT,
        price: str | None = None,
    ) -> None:
        """Σ Δ·rate ≤ limit from the first node to each of the `leaves`. Each window of a closed loop has it anew."""
        scenarios = self._horizon.scenarios
        relation = Relation(at_nodes(rate, scenarios.member) * self.hours, None, limit)
        self._rows(
            name, relation, assets, unit=unit, firmness=firmness, where=self.leaves, price=price, periods=scenarios
        )

    def peak_per_period(
        self,
        name: str,
        value: Expression,
        price: Numbers,
        assets: Assets | None = None,
        *,
        period: Period | None = None,
        where: Mask | bool = True,
        initial: Numbers = 0.0,
        unit: str = "MW",
    ) -> None:
        """Each period pays `price` per unit of its greatest value among the steps `where`, and the first for at least
        `initial`. A step pays for the rise that it causes. In closed loop the core carries the peak so far.
        """
        names, period = self._row_names(name, value, assets), self._period(period)
        if np.ndim(price) > 1 or np.min(price) < 0:
            raise ValueError(f"the price of the peak {name!r} must be one number per asset, and at least 0")
        periods = self._horizon.periods_of(period)
        paid, least = self._peak_levels(name, names, periods, initial)
        goes_on = periods.earlier[:, None] >= 0
        peak = self.variable(name, names, least, unit=unit, hidden=True)
        before = one_step_back(peak, self._horizon, paid[0]) * goes_on + paid * ~goes_on
        # Rows that do not apply are free and not absent, so that the pattern is the same in every window.
        covers = peak - value >= np.where(where, 0.0, math.nan)
        rises = peak - before >= np.where(goes_on, 0.0, math.nan)
        self._rows(name, covers, names, unit=unit, firmness=Firmness.DEFINITION)
        self._rows(f"{name}.rise", rises, names, unit=unit, firmness=Firmness.DEFINITION)
        self.cost((peak - before) * (price / self.hours))
        self._carry(name, Carried(names, peak, self._author, period=period))
        self._ledger.maxima.append(
            (peak.terms[0].index, lambda x: periods.running_max(np.fmax(least, np.where(where, value.value(x), 0.0))))
        )

    def beyond(self, compute: Callable[[Prospect], Mapping[str, Floats]]) -> dict[str, Floats] | None:
        """What a window has to leave for the steps after it, or None if it sees the case's end or there is none.

        `compute` gives arrays over (step, asset) for the whole case, once. They come back over (node, asset), with
        their values at the nodes where the window stops, and NaN elsewhere.
        """
        horizon, dataset = self._horizon, self._window.dataset
        if horizon.case_steps != dataset.steps or horizon.final.any():
            return None
        hidden = frozenset(self._window.revised.keys() & dataset.sources.keys())
        if (compute, hidden) not in dataset.prospects:
            dataset.prospects[compute, hidden] = compute(Prospect(dataset, hidden, lambda part: write_model(part)[0]))
        levels, stops = dataset.prospects[compute, hidden], horizon.leaves[:, None]
        return {name: np.where(stops, values[horizon.steps], math.nan) for name, values in levels.items()}

    def _lagged(
        self, name: str, names: tuple[str, ...], value: Expression | Floats | Mask, initial: Numbers, lags: Lags
    ) -> Expression | Floats:
        past = self._past(name, names, initial, lags.depth)
        value = value if isinstance(value, Expression) else self._spread(value, len(names))
        self._carry(name, Carried(names, value, self._author, depth=max(lags.depth, 1)))
        return lags.of_expression(value, past) if isinstance(value, Expression) else lags.of_values(value, past)

    def _carry(self, name: str, item: Carried) -> None:
        carried = self._ledger.carried
        known = carried.setdefault(name, item)
        if known is item or self._horizon.case_steps is None:  # outside a closed loop nothing is carried
            return
        wider = known if known.covers(item) else item if item.covers(known) else None
        if wider is None:
            clash = f"the formulations {known.author!r} and {item.author!r} carry different things under the name"
            raise PluginError(f"{clash} {name!r}; give one of them another `name`")
        carried[name] = wider._replace(depth=max(known.depth, item.depth))

    def _recoverable(self, rate: Expression, limit: Numbers, periods: Periods) -> Floats:
        """What the rest of each node's period could take back, going by the lowest rate in this window."""
        fastest = np.where(np.less(limit, 0), math.inf, -np.minimum(self._ledger.lowest(rate).min(axis=0), 0))
        hours = self.hours * periods.remaining[:, None]
        return np.multiply(fastest, hours, out=np.zeros(rate.shape), where=hours > 0)


def _state_name(
    value: Expression | Floats | Mask, name: str | None, assets: Assets | None
) -> tuple[str, tuple[str, ...]]:
    name = name or getattr(value, "name", None)
    names = getattr(value, "assets", None) if assets is None else names_of(assets)
    if name is None or names is None:
        raise ValueError("the past of anything but a variable needs name=, and of an array also assets=")
    return name, names


def write_model(window: Window) -> tuple[Ledger, list[str]]:
    """Run every formulation's `build`, and close the balance. Returns what they wrote, and their warnings."""
    model = Model(window)

    def build(formulation: Section) -> None:
        if formulation.build:
            formulation.build(window.fleets[formulation.section], model)

    building = maximum_of.set(model._maximum)
    try:
        model._take_turns("build", build)
    finally:
        maximum_of.reset(building)
    model.require(BALANCE, model.injections() == 0.0, firmness=Firmness.BALANCE, price="price")
    return model._ledger, model.warnings
