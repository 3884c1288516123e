"""Solves again, at their own scale, the parts of a problem that are too cheap to show in the whole objective.

A solver's tolerance is relative to that objective. It would hide any dispatch at a very unlikely node, and the whole
merit order beside one huge cost.
"""

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats, Mask
from dispatchqp.core.ir.matrices import entry_columns, times
from dispatchqp.core.ir.problem import Outcome, Problem
from dispatchqp.core.ir.qp import with_values
from dispatchqp.core.methods.method import Method
from dispatchqp.core.methods.warm_start import Guess
from dispatchqp.core.solving import verify

UNLIKELY = 1e-4
"""A node with less than this share of another's probability is solved again after it."""
_HUGE = 1e4
"""Costs are huge if the least of them is this many times the next one below."""
_TAMED = 1e3
_UNSEEN = 0.01
"""As much power may go astray within the tolerance before anything is done about it."""


class Rescaling(Method):
    """Takes very unequal scales out of a problem."""

    def solve(self, problem: Problem, guess: Guess | None = None) -> Outcome:
        outcome = self._with_huge_costs(problem, guess)
        likelihood, top = problem.likelihood, 1.0
        while likelihood is not None and outcome.found and (is_free := likelihood < UNLIKELY * top).any():
            top = float(likelihood[is_free].max())
            outcome = self._given_the_rest(problem, outcome, is_free, top)
        return outcome

    def _with_huge_costs(self, problem: Problem, guess: Guess | None) -> Outcome:
        """Tamed costs still come first. If their total is no higher for it, the point is optimal for the true ones."""
        outcome, qp = self.inner.solve(problem, guess), problem.qp
        if problem.is_elastic or not outcome.found or (split := _split(problem, outcome.x)) is None:
            return outcome
        usual, huge = split
        is_huge, shrink = np.abs(qp.q) >= huge, _TAMED * usual / huge
        tamed = attrs.evolve(problem, qp=attrs.evolve(qp, q=np.where(is_huge, qp.q * shrink, qp.q)))
        again, costs = self.inner.solve(tamed, guess), qp.q * is_huge
        if not again.found or costs @ (again.x - outcome.x) > 1e-7 * np.abs(costs) @ (np.abs(outcome.x) + is_huge):
            note = f"A cost of {huge:.3g} is too far above the others to tell cheap from dear, so no price is given."
            return attrs.evolve(outcome, notes=(*outcome.notes, note), unpriced=np.arange(qp.l.size))
        y = np.where(np.abs(outcome.y) > (usual * huge) ** 0.5, outcome.y, again.y)
        return _moved(problem, outcome, again.x, y)

    def _given_the_rest(self, problem: Problem, outcome: Outcome, is_free: Mask, scale: float) -> Outcome:
        qp, x = problem.qp, outcome.x
        matters = np.bincount(qp.A.indices, is_free[entry_columns(qp.A)], qp.l.size) > 0
        if (products := problem.products) is not None:
            matters[products.row[is_free[products.first] | np.append(is_free, False)[products.second]]] = True
        for generator in problem.generators:
            matters[generator.holders] = True
        lower, upper = np.where(matters, qp.l, -np.inf), np.where(matters, qp.u, np.inf)
        held = problem.first_bound + np.flatnonzero(~is_free)
        lower[held] = upper[held] = x[~is_free]
        P = with_values(qp.P, qp.P.data * (is_free[qp.P.indices] & is_free[entry_columns(qp.P)]) / scale)
        rest = attrs.evolve(qp, P=P, q=(qp.q + qp.P @ (x * ~is_free)) * is_free / scale, l=lower, u=upper, constant=0.0)
        priced = None if problem.priced is None else problem.priced * matters
        again = self._with_huge_costs(attrs.evolve(problem, qp=rest, priced=priced, start=x), None)
        if again.found:
            return _moved(
                problem, outcome, np.where(is_free, again.x, x), np.where(matters, again.y * scale, outcome.y)
            )
        note = f"Nodes with a probability of {scale:.2g} or less may not be at their optimum, and have no price."
        unpriced = np.union1d(outcome.unpriced, np.flatnonzero(matters))
        return attrs.evolve(outcome, notes=(*outcome.notes, note), unpriced=unpriced)


def _split(problem: Problem, x: Floats) -> tuple[float, float] | None:
    """The dearest usual cost and the least huge one, if the huge ones can hide the others."""
    qp = problem.qp
    costs, slopes = np.abs(qp.q), np.abs(times(qp.P, x))
    if not np.count_nonzero(np.maximum(costs, slopes) > _HUGE):
        return None
    hidden = verify.GAP_RELATIVE * float(costs @ np.abs(x)) / _UNSEEN
    if not np.count_nonzero((costs > 0) & (costs < hidden)) and not (qp.P.nnz and hidden > 1e3):
        return None
    costs = np.maximum(costs, slopes)
    levels = np.unique(costs[costs > 1e-6])
    for below in np.flatnonzero((levels[1:] > _HUGE * levels[:-1]) & (levels[1:] > _HUGE))[-1:]:
        return float(levels[below]), float(levels[below + 1])
    return None


def _moved(problem: Problem, outcome: Outcome, x: Floats, y: Floats) -> Outcome:
    objective = problem.qp.objective(x)
    return attrs.evolve(outcome, x=x, y=y, objective=objective, bound=min(outcome.bound, objective))
