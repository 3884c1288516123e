"""The cheapest schedule among those of least violation."""

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats
from dispatchqp.core.diagnosis.elastic import Slacks
from dispatchqp.core.diagnosis.least_violation import NEGLIGIBLE, Relaxation
from dispatchqp.core.ir.problem import Outcome, Problem
from dispatchqp.core.methods.exclusive_pairs import held_apart
from dispatchqp.core.methods.method import Solve

_PENALTIES = (10.0, 1e3)
"""What a unit of violation costs, in multiples of the dearest marginal cost."""


def cheapest(problem: Problem, slacks: Slacks, least: Relaxation, solve: Solve) -> tuple[Outcome, Floats]:
    """The outcome, and the amounts that it takes.

    Moving the limits out by just the least amounts leaves a feasible set with no inside, on which solvers stall.
    So the violations are priced first, and that answer stands if it takes no more than the least.
    """
    qp, chosen = problem.qp, least.amounts > 0
    dearest = max(float(np.abs(qp.q + qp.P @ least.x).max(initial=0)), 1e-3)
    rank = np.searchsorted(np.unique(slacks.firmness[chosen]), slacks.firmness)
    for penalty in _PENALTIES:
        prices = penalty * dearest * 10.0**rank * least.weights
        priced = slacks.elastic(problem, chosen, prices, with_costs=True)
        outcome = solve(attrs.evolve(priced, start=np.concatenate((least.x, least.amounts[chosen]))))
        if not outcome.found:
            break
        x, amounts = outcome.x[: qp.q.size], np.zeros(chosen.size)
        amounts[chosen] = np.where(outcome.x[x.size :] > NEGLIGIBLE, outcome.x[x.size :], 0.0)
        taken, needed = (np.bincount(rank, least.weights * values) for values in (amounts, least.amounts))
        if (taken <= needed * (1 + 1e-8) + 1e-5).all():
            return attrs.evolve(outcome, x=x, y=outcome.y[: qp.l.size], objective=qp.objective(x)), amounts
    widened = attrs.evolve(slacks.widen(problem, least.amounts), start=least.x)
    outcome = solve(widened)
    if not outcome.found and problem.pairs is not None:
        outcome = solve(held_apart(widened, least.x)).unproved()
    return outcome, least.amounts
