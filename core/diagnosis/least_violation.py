"""The least violation that makes an infeasible problem feasible: to explain it, or to carry on in spite of it."""

import copy
from typing import NamedTuple

import numpy as np

from dispatchqp.core.arrays import Floats, Mask
from dispatchqp.core.case.horizon import Horizon
from dispatchqp.core.diagnosis.elastic import SHARE, Slacks
from dispatchqp.core.ir.problem import Problem
from dispatchqp.core.methods.method import Solve
from dispatchqp.core.modelling.ledger import Firmness

NEGLIGIBLE = 5e-7
_SOFTER = 1e-4
"""The weight of the softer slacks while the firmest are minimised. It only breaks ties."""


class Relaxation(NamedTuple):
    """An amount per slack, and a point that needs no more than those."""

    amounts: Floats
    x: Floats
    weights: Floats
    is_proved: bool
    """Whether it is known that no point does with less."""

    @property
    def count(self) -> int:  # type: ignore[override]
        """How many rows give way."""
        return int(np.count_nonzero(self.amounts))


class Relaxer:
    """Finds relaxations of one problem."""

    def __init__(self, problem: Problem, slacks: Slacks, horizon: Horizon, solve: Solve, executes: bool) -> None:
        self._problem, self._slacks, self._solve = problem, slacks, solve
        # Among equal violations the later is better, because the future may still turn out otherwise.
        earliness = 1 - horizon.depth / (horizon.depth.max() + 1)
        weights = np.maximum(horizon.probability, 0.01) * (1 + 0.02 * earliness)
        # The step that is executed breaks nothing for the sake of steps that are only forecast.
        weights[0] *= horizon.depth.max() + 1 if executes else 1
        self._weights = weights[slacks.node]

    def least(self, firmest: Firmness) -> Relaxation | None:
        """The least violation of the firmest rows, then of the next softer, and so on."""
        firmness = self._slacks.firmness
        for top in range(Firmness.BALANCE, firmest + 1):
            if top == Firmness.BALANCE or (firmness == top).any():
                found = self._in_order(firmness <= top, self._weights)
                if found is not None:
                    return found
        return None

    def explanations(self) -> list[Relaxation]:
        """Ways to mend the problem that blame nothing firmer than they must, the most telling first.

        That is one which blames what the whole system asks for, and not an asset that could help out by missing its
        own target; and then the one with the fewest rows.
        """
        slacks, best = self._slacks, self.least(Firmness.DEFINITION)
        if best is None or (slacks.firmness[best.amounts > 0] == SHARE).all():
            return [] if best is None else [best]
        candidates, soft = [best], slacks.firmness <= Firmness.BALANCE
        is_own = np.array([not family.is_priced for family in slacks.families])[slacks.family] & soft
        if soft[best.amounts > 0].all() and (best.count > 1 or best.amounts[slacks.firmness < Firmness.BALANCE].any()):
            limits = np.array([family.limit for family in slacks.families])[slacks.family]
            softer = slacks.firmness < Firmness.BALANCE
            choices = [softer & (limits == name) for name in dict.fromkeys(limits[softer])]
            if np.unique(slacks.sign[(best.amounts > 0) & ~softer]).size > 1:
                choices += [softer | (soft & (slacks.sign == sign)) for sign in (-1, 1)]
            others = (self._in_order(allowed, self._weights) for allowed in choices)
            candidates += [found for found in others if found is not None]
        found = [self._concentrated(item) for item in candidates]
        return sorted(found, key=lambda item: (bool(item.amounts[is_own].any()), item.count))

    def on(self, problem: Problem) -> "Relaxer":
        """The same search, on the problem with other bounds."""
        other = copy.copy(self)
        other._problem = problem
        return other

    def _concentrated(self, found: Relaxation) -> Relaxation:
        """An interior-point solver spreads a violation over every row that could take it. Gather it again."""
        amounts = found.amounts
        if found.count < 2:
            return found
        tie_breaker = 1 + 0.02 * (np.arange(amounts.size) * 0.618034 % 1)
        weights = self._weights * tie_breaker * (1.1 - 0.1 * amounts / amounts.max())
        again = self._in_order(amounts > 1e-5 * amounts.max(), weights)
        return again if again is not None and 0 < again.count < found.count else found

    def _in_order(self, allowed: Mask, weights: Floats) -> Relaxation | None:
        slacks, size = self._slacks, self._problem.qp.q.size
        amounts, found = np.zeros(allowed.size), None
        for firmness in np.unique(slacks.firmness[allowed])[::-1]:
            chosen, now = allowed & (slacks.firmness <= firmness), slacks.firmness == firmness
            widened = slacks.widen(self._problem, amounts)
            outcome = self._solve(slacks.elastic(widened, chosen, np.where(now, weights, _SOFTER * weights)))
            if not outcome.x.size:
                break
            taken = amounts.copy()
            taken[chosen] = np.where(outcome.x[size:] > NEGLIGIBLE, outcome.x[size:], 0.0)
            is_proved = outcome.status == "optimal" and (found is None or found.is_proved)
            found = Relaxation(taken, outcome.x[:size], weights, is_proved)
            amounts[now] = taken[now]
            if not taken[slacks.firmness < firmness].any():
                break
        return found
