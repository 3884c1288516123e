"""The simulated plant: what the controller is told at each step, and what really happens to its set-points."""

import enum
import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats
from dispatchqp.core.case.horizon import Horizon
from dispatchqp.core.diagnosis.shortfall import Shortfall, breaches_now, when
from dispatchqp.core.engine.engine import Engine, Plan
from dispatchqp.core.engine.toolbox import sturdy, toolbox_of
from dispatchqp.core.errors import InputError, SolveError, suggest
from dispatchqp.core.ir.pattern import column_of_entries
from dispatchqp.core.loop.foresight import Foresight
from dispatchqp.core.loop.state import state_after
from dispatchqp.core.loop.step import Digest, Step
from dispatchqp.core.modelling.audit import Table
from dispatchqp.core.modelling.ledger import BALANCE, Limit
from dispatchqp.core.modelling.readback import review
from dispatchqp.core.modelling.window import State, Window

_DISTURBED = "output"
"""The variable that `disturbance.output` moves."""


class _Stream(enum.IntEnum):
    DEMAND = 1
    FORECAST = 2
    OUTPUT = 3


class Executed(NamedTuple):
    """What happened in one step: the node `node` of `digest`."""

    digest: Digest
    node: int
    violation: float
    imbalance: Floats | None = None
    """Supply less demand at each bus, as far as a disturbance caused it."""
    state: State | None = None
    """The state that it leaves, if that is not the planned one."""
    warnings: tuple[str, ...] = ()


class Plant:
    """Each draw is seeded by the run's seed and its step, so a resumed run needs no generator's state."""

    def __init__(self, foresight: Foresight) -> None:
        self._foresight, self._dataset = foresight, foresight.dataset
        self._control = control = self._dataset.case.control
        self._demands = [key for key, place in self._dataset.places.items() if place.declared.role == "demand"]
        self._is_prescient = control.controller == "prescient"
        is_unseen = bool(foresight.hidden or control.disturbance.demand)
        self._is_surprised = is_unseen and not control.measure_current and not self._is_prescient
        self.is_disturbed = self._is_surprised or bool(control.disturbance.output)

    def inputs(self, step: int) -> dict[str, Any]:
        """The `forecasts` and `observed` values to give the controller."""
        disturbance, foresight = self._control.disturbance, self._foresight
        if not (disturbance.demand or disturbance.forecast):
            return {}
        stages = foresight.window_steps(step)
        factors = np.ones((stages, len(self._demands)))
        if self._is_prescient and not disturbance.demand:
            return {}
        if self._is_prescient:
            factors = np.array([self._demand_factors(step + ahead) for ahead in range(stages)])
        else:
            # The spread grows as in a full window, also where the case's end cuts one short.
            spread = disturbance.forecast / np.sqrt(max(foresight.window_steps(0) - 1, 1))
            walk = self._generator(step, _Stream.FORECAST).normal(0, spread, factors[1:].shape).cumsum(axis=0)
            factors[1:] = np.maximum(1 + walk, 0)
            factors[0] = self._demand_factors(step) if self._control.measure_current else 1
        known = foresight.known_step(step)
        actual = self._actual_demands(known) if known >= 0 and foresight.hidden else {}
        forecasts = {
            key: self._dataset.series(key, step, stages) * factors[:, column]
            for column, key in enumerate(self._demands)
            if key not in foresight.hidden
        }
        return {"forecasts": forecasts, "observed": {key: actual[key][0] for key in actual if key in foresight.hidden}}

    def execute(self, step: Step) -> Executed:
        """Apply a step's set-points."""
        planned, node, number = step._digest, step._node, step.number - 1
        violation = float(planned.violations[node])
        if not self.is_disturbed:
            return Executed(planned, node, violation)
        plan = self._engine.compile(self._real_window(number, step._state))
        x = np.zeros(plan.problem.qp.q.size + 1)
        for name, item in plan.ledger.variables.items():
            if name in planned.plan.ledger.variables:
                x[item.position[0]] = np.append(planned.x, 0.0)[planned.plan.ledger.variables[name].position[node]]
        x = x[:-1]
        breaches: list[Shortfall] = []
        if self._is_surprised:
            x = self._settled(self._at_planned_prices(plan, planned.plan.window), x)
            findings = review(plan.window, plan.ledger, x)
            limits = {item.limit for item in findings.excesses} - {BALANCE}
            breaches += breaches_now(plan.window, plan.ledger, findings, limits)
        if self._control.disturbance.output:
            x = self._strayed(plan, x, number)
            findings = review(plan.window, plan.ledger, x)
            breaches += breaches_now(plan.window, plan.ledger, findings, plan.ledger.period_limits)
        foreseen = {(item.limit, item.asset) for item in step.shortfalls if item.node == node}
        warnings = [f"{item}, as things turned out" for item in breaches if (item.limit, item.asset) not in foreseen]
        prices = {
            name: Table(item.assets, item.values[[node]], item.unit) for name, item in planned.plan.prices.items()
        }
        actual = Digest(plan, findings, x, prices)
        imbalance = findings.surplus[0] - planned.findings.surplus[node]
        state = state_after(plan, actual.carried, 0, step._state)
        return Executed(actual, 0, violation, imbalance, state, tuple(warnings))

    @functools.cached_property
    def _engine(self) -> Engine:
        return Engine(self._dataset, sturdy(self._dataset.case.solver, toolbox_of(self._dataset)))

    def _generator(self, step: int, stream: _Stream) -> np.random.Generator:
        return np.random.default_rng([self._control.seed, step, stream.value])

    def _demand_factors(self, step: int) -> Floats:
        share, count = self._control.disturbance.demand, len(self._demands)
        return 1 + self._generator(step, _Stream.DEMAND).uniform(-share, share, count) if share else np.ones(count)

    def _actual_demands(self, step: int) -> dict[str, Floats]:
        factors = zip(self._demands, self._demand_factors(step), strict=True)
        return {key: self._dataset.series(key, step, 1) * factor for key, factor in factors}

    def _real_window(self, step: int, state: State) -> Window:
        horizon = Horizon.path(1).placed(self._dataset.calendar, step, self._foresight.case_steps)
        return Window(self._dataset, horizon, state, self._actual_demands(step))

    def _at_planned_prices(self, plan: Plan, planned: Window) -> Plan:
        """The real step as the controller priced it, so that settling gains nothing from a price that nobody saw."""
        window, places = plan.window, self._dataset.places
        prices = {key: values[:1] for key, values in planned.revised.items() if "money" in places[key].declared.unit}
        if not prices:
            return plan
        return self._engine.compile(Window(self._dataset, window.horizon, window.state, {**window.revised, **prices}))

    def _settled(self, plan: Plan, x: Floats) -> Floats:
        """Hold the set-points, and let the variables that settle meet what really happened."""
        qp, ledger = plan.problem.qp, plan.ledger
        is_free = np.zeros(x.size + 1, dtype=bool)
        x = x.copy()
        for item in ledger.variables.values():
            is_free[item.position] = item.settles or item.hidden
            if not isinstance(item.upper, Limit):  # a set-point cannot pass what turns out to be possible
                columns = item.position[item.position >= 0]
                x[columns] = np.minimum(x[columns], qp.u[plan.problem.first_bound + columns])
        is_free = is_free[:-1]
        matters = np.bincount(qp.A.indices, is_free[column_of_entries(qp.A)], qp.l.size) > 0
        matters[ledger.rows[BALANCE].position] = True
        lower, upper = np.where(matters, qp.l, -np.inf), np.where(matters, qp.u, np.inf)
        held = plan.problem.first_bound + np.flatnonzero(~is_free)
        lower[held] = upper[held] = x[~is_free]
        problem = attrs.evolve(plan.problem.with_limits(lower, upper), pairs=None)
        outcome = self._engine.find_point(attrs.evolve(plan, problem=problem), recover=True)
        if outcome.x.size != x.size:
            raise SolveError(f"{when(self._dataset, plan.window.horizon.first_step)} could not be settled")
        return np.where(is_free, outcome.x, x)

    def _strayed(self, plan: Plan, x: Floats, step: int) -> Floats:
        bound, units = self._control.disturbance.output, plan.ledger.variables.get(_DISTURBED)
        if units is None:
            raise InputError("is set, but nothing in the case has an output", "control.disturbance.output")
        if isinstance(bound, Mapping):
            for name in bound.keys() - set(units.assets):
                raise InputError(
                    f"there is no such unit. {suggest(name, units.assets)}", f"control.disturbance.output.{name}"
                )
        bounds = [bound.get(name, 0.0) if isinstance(bound, Mapping) else bound for name in units.assets]
        moves = plan.window.horizon.hours * self._generator(step, _Stream.OUTPUT).uniform(-1, 1, len(bounds)) * bounds
        columns, qp = units.position[0], plan.problem.qp
        rows, planned, x = plan.problem.first_bound + columns, x[columns], x.copy()
        x[columns] = np.clip(planned + moves, np.minimum(qp.l[rows], planned), np.maximum(qp.u[rows], planned))
        return x
