"""A step that was not measured: its set-points are held, and the rest meets what really happened, at its real price."""

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats, Mask
from dispatchqp.core.diagnosis.shortfall import when
from dispatchqp.core.engine.engine import Engine, Plan
from dispatchqp.core.errors import SolveError
from dispatchqp.core.ir.matrices import entry_columns
from dispatchqp.core.ir.problem import Problem
from dispatchqp.core.modelling.findings import Table
from dispatchqp.core.modelling.ledger import BALANCE, Firmness, Limit
from dispatchqp.core.modelling.readback import prices

_RELUCTANCE = 100.0


def settled(engine: Engine, plan: Plan, x: Floats) -> Floats:
    """Hold the set-points in x, and let the variables that settle meet the plan's one step."""
    qp, x = plan.problem.qp, x.copy()
    for item in plan.ledger.variables.values():
        if not isinstance(item.upper, Limit):  # a set-point cannot pass what turns out to be possible
            columns = item.position[item.position >= 0]
            x[columns] = np.minimum(x[columns], qp.u[plan.problem.first_bound + columns])
    problem, is_free = _held(plan, x)
    if (found := _point(engine, plan, problem)).size != x.size:
        problem, yields = _yielding(plan, problem, ~is_free & (x > 0))
        found, is_free = _point(engine, plan, problem), is_free | yields
    if found.size != x.size:
        raise SolveError(f"{when(plan.window.dataset, plan.window.horizon.first_step)} could not be settled")
    return np.where(is_free, found, x)


def _point(engine: Engine, plan: Plan, problem: Problem) -> Floats:
    return engine.find_point(attrs.evolve(plan, problem=attrs.evolve(problem, priced=None)), recover=True).x


def _yielding(plan: Plan, held: Problem, is_set: Mask) -> tuple[Problem, Mask]:
    """Some set-points cannot be carried out, as a discharge from a store that has run dry.

    Those that stand in a definition may then fall short, at a cost far above any other.
    """
    qp, defines = held.qp, np.zeros(held.qp.l.size + 1, dtype=bool)
    for rows in plan.ledger.rows.values():
        defines[rows.position] = rows.firmness == Firmness.DEFINITION
    defines = defines[:-1] & (qp.l == qp.u)
    yields = is_set & (np.bincount(entry_columns(qp.A), defines[qp.A.indices], is_set.size) > 0)
    lower = qp.l.copy()
    lower[held.first_bound + np.flatnonzero(yields)] = 0
    linear = qp.q - yields * _RELUCTANCE * max(np.abs(qp.q).max(), 1)
    return attrs.evolve(held, qp=attrs.evolve(qp, q=linear, l=lower)), yields


def real_price(engine: Engine, plan: Plan, x: Floats) -> Table:
    """What one more MWh would have cost with the set-points held, or else what the last one did.

    A period's peak is left out. All its steps share that charge, and each alone would be priced at the whole of it.
    """
    ledger, (problem, _) = plan.ledger, _held(plan, x)
    linear = problem.qp.q.copy()
    for name, item in ledger.carried.items():
        if item.period is not None and not item.accumulates and name in ledger.variables:
            linear[ledger.variables[name].position[0]] = 0
    outcome = engine.stack.solve(attrs.evolve(problem, qp=attrs.evolve(problem.qp, q=linear), preference=None))
    y = outcome.y if outcome.found and outcome.y.size else np.full(problem.qp.l.size, np.nan)
    return prices(ledger, plan.window.horizon, y)["price"]


def _held(plan: Plan, x: Floats) -> tuple[Problem, Mask]:
    """The problem with the set-points fixed, and the columns that are left free."""
    problem, ledger, qp = plan.problem, plan.ledger, plan.problem.qp
    is_free = np.zeros(x.size + 1, dtype=bool)
    for item in ledger.variables.values():
        is_free[item.position] = (item.settles or item.hidden) and item.integer is None
    is_free = is_free[:-1]
    matters = np.bincount(qp.A.indices, is_free[entry_columns(qp.A)], qp.l.size) > 0
    matters[ledger.rows[BALANCE].position] = True
    for generator in problem.generators:
        matters[generator.holders] = True
    lower, upper = np.where(matters, qp.l, -np.inf), np.where(matters, qp.u, np.inf)
    held = problem.first_bound + np.flatnonzero(~is_free)
    lower[held] = upper[held] = x[~is_free]
    pairs = None if problem.pairs is None else problem.pairs[:, is_free[problem.pairs].all(axis=0)]
    qp = attrs.evolve(qp, l=lower, u=upper, integer=np.empty(0, dtype=bool))
    return attrs.evolve(problem, qp=qp, pairs=pairs if pairs is not None and pairs.size else None), is_free
