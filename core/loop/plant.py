"""The simulated plant: what the controller is told at each step, and what really happens to its set-points."""

import enum
import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dispatchqp.core.arrays import Floats
from dispatchqp.core.case.horizon import Horizon
from dispatchqp.core.diagnosis.shortfall import Shortfall, breaches_now, when
from dispatchqp.core.engine.engine import Engine, Plan
from dispatchqp.core.engine.toolbox import sturdy, toolbox_of
from dispatchqp.core.errors import InputError, suggest
from dispatchqp.core.loop.foresight import Foresight
from dispatchqp.core.loop.settlement import real_price, settled
from dispatchqp.core.loop.state import state_after
from dispatchqp.core.loop.step import Digest, Step
from dispatchqp.core.modelling.audit import TOLERANCE, Table
from dispatchqp.core.modelling.ledger import BALANCE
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
        self._is_unseen = bool(foresight.hidden or control.disturbance.demand) and not self._is_prescient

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
        observed = {key: actual[key][0] for key in actual if key in foresight.hidden}
        is_due = self._is_prescient or step % self._control.execute == 0
        return {"forecasts": forecasts if is_due else {}, "observed": observed}

    def execute(self, step: Step) -> Executed:
        """Apply a step's set-points."""
        planned, node, number = step._digest, step._node, step.number - 1
        violation = float(planned.violations[node])
        is_surprised = self._is_surprised(node)
        if not (is_surprised or self._control.disturbance.output):
            imbalance = np.zeros(len(self._dataset.buses)) if self._is_surprised(self._control.execute - 1) else None
            return Executed(planned, node, violation, imbalance)
        plan = self._engine.compile(self._real_window(number, step._state))
        x = _moved(planned.x, planned.plan, node, plan)
        breaches: list[Shortfall] = []
        warnings: list[str] = []
        prices = {
            name: Table(item.assets, item.values[[node]], item.unit) for name, item in planned.plan.prices.items()
        }
        if is_surprised:
            prices = {name: self._with_stated(name, table, number) for name, table in prices.items()}
            priced = self._at_planned_prices(plan, planned.plan.window, node)
            asked, x = x, _moved(settled(self._engine, priced, _moved(x, plan, 0, priced)), priced, 0, plan)
            warnings += _fallen_short(plan, asked, x)
            if self._foresight.price_key is not None:
                prices["price"] = real_price(self._engine, plan, x)
            findings = review(plan.window, plan.ledger, x, prices)
            limits = {item.limit for item in findings.excesses} - {BALANCE}
            breaches += breaches_now(plan.window, plan.ledger, findings, limits)
        if self._control.disturbance.output:
            x = self._strayed(plan, x, number)
            findings = review(plan.window, plan.ledger, x, prices)
            breaches += breaches_now(plan.window, plan.ledger, findings, plan.ledger.period_limits)
        foreseen = {(item.limit, item.asset) for item in step.shortfalls if item.node == node}
        warnings += [f"{item}, as things turned out" for item in breaches if (item.limit, item.asset) not in foreseen]
        actual = Digest(plan, findings, x, prices)
        imbalance = findings.surplus[0] - planned.findings.surplus[node]
        state = state_after(plan, actual.carried, 0, step._state)
        return Executed(actual, 0, violation, imbalance, state, tuple(warnings))

    def _is_surprised(self, node: int) -> bool:
        """Whether the set-points of a window's node were decided before its step was known."""
        if node and not self._is_prescient and self._control.disturbance.forecast:
            return True
        return self._is_unseen and (node > 0 or not self._control.measure_current)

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

    def _at_planned_prices(self, plan: Plan, planned: Window, node: int) -> Plan:
        """The real step as the controller priced it, so that settling gains nothing from a price that nobody saw."""
        window, places = plan.window, self._dataset.places
        prices = {
            key: values[[node]] for key, values in planned.revised.items() if "money" in places[key].declared.unit
        }
        if not prices:
            return plan
        return self._engine.compile(Window(self._dataset, window.horizon, window.state, {**window.revised, **prices}))

    def _with_stated(self, name: str, table: Table, step: int) -> Table:
        """Where an asset has a `price` of its own, as a service that is sold does, its section's table shows that."""
        values = table.values.copy()
        for column, asset in enumerate(table.assets):
            key = f"{name.removesuffix('_price')}.{asset}.price"
            if key in self._foresight.hidden:
                values[0, column] = self._dataset.series(key, step, 1)[0]
        return table._replace(values=values)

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
        if qp.integer.size:  # a unit that decides when it is online has its limits in rows, and not in bounds
            excesses = review(plan.window, plan.ledger, x).excesses
            room = {item.limit: np.maximum(-item.amount[0], 0) for item in excesses if item.assets == units.assets}
            moves = np.clip(moves, -room.get("p_min", np.inf), room.get("p_max", np.inf))
        x[columns] = np.clip(planned + moves, np.minimum(qp.l[rows], planned), np.maximum(qp.u[rows], planned))
        return x


def _moved(x: Floats, source: Plan, node: int, target: Plan) -> Floats:
    """One node of a point, as a point of a plan of one step. Other prices may give that plan other hidden variables."""
    moved, known = np.zeros(target.problem.qp.q.size + 1), source.ledger.variables
    for name, item in target.ledger.variables.items():
        if name in known:
            moved[item.position[0]] = np.append(x, 0.0)[known[name].columns[node]]
    return moved[:-1]


def _fallen_short(plan: Plan, asked: Floats, done: Floats) -> list[str]:
    """A warning for each set-point that could not be carried out."""
    dataset, short = plan.window.dataset, np.append(asked - done, 0.0)
    return [
        f"{when(dataset, plan.window.horizon.first_step)}: {name} of {item.assets[column]} falls "
        f"{short[item.position[0, column]]:,.6g} {dataset.units.label(item.unit)} short of its set-point"
        for name, item in plan.ledger.variables.items()
        if not (item.settles or item.hidden)
        for column in np.flatnonzero(short[item.position[0]] > TOLERANCE)
    ]
