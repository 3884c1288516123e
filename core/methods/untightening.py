"""Takes the prices from a problem without those tightening rows that were worked out from the demand.

Such a row would move with one more MWh, so its multiplier takes a share of the price of energy. Once the decisions are
fixed it is not needed.
"""

import attrs
import numpy as np

from dispatchqp.core.arrays import Mask
from dispatchqp.core.ir.matrices import transposed_times
from dispatchqp.core.ir.problem import Outcome, Problem
from dispatchqp.core.methods.exclusive_pairs import OVERLAP
from dispatchqp.core.methods.method import Method
from dispatchqp.core.methods.search.decisions import fixed_at
from dispatchqp.core.methods.warm_start import Guess

_UNPRICED = 1e-9


class Untightening(Method):
    """Solves again, if a row of `Problem.follows_demand` has a multiplier."""

    def solve(self, problem: Problem, guess: Guess | None = None) -> Outcome:
        outcome, rows = self.inner.solve(problem, guess), problem.follows_demand
        if rows is None or problem.priced is None or not outcome.found or not outcome.y.size:
            return outcome
        if not (np.abs(outcome.y[rows]) > _UNPRICED).any():
            return outcome
        again = self.inner.solve(_decided_without(problem, outcome, rows), Guess.of(outcome))
        if not (again.found and again.y.size):
            note = "No prices were found for the schedule with its decisions fixed."
            return attrs.evolve(outcome, notes=(*outcome.notes, note), unpriced=np.arange(rows.size))
        bound = min(outcome.proved_bound, again.objective)
        return attrs.evolve(outcome, x=again.x, y=again.y, objective=again.objective, bound=bound)


def _decided_without(problem: Problem, outcome: Outcome, rows: Mask) -> Problem:
    """An idle pair stays open, unless a multiplier or one of these rows is what keeps it apart."""
    problem = fixed_at(problem, outcome.x)
    qp, first_bound = problem.qp, problem.first_bound
    lower, upper = np.where(rows, -np.inf, qp.l), np.where(rows, np.inf, qp.u)
    if (pairs := problem.pairs) is not None:
        is_used, is_pressed = outcome.x[pairs] > OVERLAP, outcome.y[first_bound + pairs] > _UNPRICED
        was_tightened = (transposed_times(qp.A, rows.astype(float), np.abs(qp.A.data))[pairs] > 0).any(axis=0)
        is_held = is_used[::-1] | (~is_used & is_pressed & ~was_tightened)
        is_held[1] |= was_tightened & ~is_used.any(axis=0)  # the first stays free: a meter's import
        upper[first_bound + pairs[is_held]] = 0.0
    return problem.with_limits(lower, upper)
