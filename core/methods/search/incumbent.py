"""Where a search stands: its best schedule, its bound, and the time that is left."""

import functools
import math
from time import perf_counter

import attrs

from dispatchqp.core.arrays import Floats
from dispatchqp.core.ir.problem import Outcome, Problem
from dispatchqp.core.methods.exclusive_pairs import held_apart, repaired
from dispatchqp.core.methods.method import Inner, Solvers
from dispatchqp.core.methods.search.decisions import fixed_at, undecided
from dispatchqp.core.methods.warm_start import Guess

FINEST_GAP = 1e-8
"""Below this, a gap is lost in the solvers' tolerances."""
_NOISE = 2e-7
_VIOLATION_GAP = 1e-4
"""The gap of a least violation, as a share of itself."""
_MANY, _HASTY_GAP = 1000, 0.05
"""With more integers than this, a violation that is this near the least will do, unproved."""


class Incumbent:
    """Every schedule that it holds was solved, with its decisions fixed, by the methods below the search."""

    def __init__(self, problem: Problem, inner: Inner, solvers: Solvers) -> None:
        self.problem, self.inner, self.solvers = problem, inner, solvers
        self.best: Outcome | None = None
        self.bound = -math.inf
        """With the constant. It is +inf once the problem is known to be infeasible."""
        self._began, self._share = perf_counter(), 1.0
        self.deadline = problem.deadline
        self._outer: Incumbent | None = None

    def for_stand_in(self, problem: Problem, share: float) -> "Incumbent":
        """A search within this one, to a share of its gap. Its figures are not those of the true problem."""
        inner = Incumbent(problem, self.inner, self.solvers)
        inner._share, inner._outer = share, self
        return inner

    @property
    def objective(self) -> float:
        """That of the best schedule, or inf."""
        return math.inf if self.best is None else self.best.objective

    @property
    def seconds_left(self) -> float:
        """Zero once the time is up."""
        return max(self.deadline - perf_counter(), 0.0)

    @property
    def is_pressed(self) -> bool:
        """Whether half of the time is gone, with no schedule to show for it."""
        return self.best is None and self.seconds_left < perf_counter() - self._began

    @property
    def is_closed(self) -> bool:
        """Whether the best schedule is proved within the gap, or none is proved to exist."""
        if self.best is None:
            return self.bound == math.inf
        return self.closes(self.best.objective, self.best.x)

    @property
    def is_over(self) -> bool:
        """Whether there is nothing more to do, or no time to do it."""
        is_near = self.is_hasty and self.problem.is_elastic and self.bound >= (1 - _HASTY_GAP) * self.objective
        return self.is_closed or is_near or not self.seconds_left

    @functools.cached_property
    def is_hasty(self) -> bool:
        """Whether it is a side problem so large that a proof would take minutes."""
        return self.solvers.is_side_problem and undecided(self.problem).size > _MANY

    def closes(self, objective: float, x: Floats) -> bool:
        """Whether a schedule of this objective would end the search."""
        return objective - self.bound <= self.allowance(objective, x)

    def allowance(self, objective: float, x: Floats) -> float:
        """How far above the bound a schedule like this may be."""
        qp, gap = self.problem.qp, self._share * self.solvers.settings.gap
        size = abs(objective - qp.constant)
        if self.problem.is_elastic:
            return _VIOLATION_GAP * size + _NOISE
        own = size
        if self.solvers.is_side_problem and qp.columns:  # The penalties on its nameless slacks would swamp the gap.
            slacks = slice(1 + max(int(block.index.max(initial=-1)) for block in qp.columns), qp.q.size)
            own = abs(objective - qp.constant - float(qp.q[slacks] @ x[slacks]))
        return max(gap * max(own, 1.0), FINEST_GAP * max(size, 1.0))

    def try_decisions(self, x: Floats, guess: Guess | None = None) -> Outcome:
        """Solve with the integers as they are at x, and keep the schedule if it is the best so far."""
        fixed = fixed_at(self.problem, x)
        outcome = self.inner.solve(fixed, guess)
        if fixed.pairs is not None and outcome.found:
            nearby, overlapping = Guess.of(outcome), outcome
            outcome = repaired(fixed, outcome, lambda narrower: self.inner.solve(narrower, nearby), search=False)
            if not outcome.found or outcome.objective > overlapping.objective:
                self.offer(outcome)
                outcome = self.inner.solve(held_apart(fixed, x), nearby)
        self.offer(outcome)
        return outcome

    def offer(self, outcome: Outcome) -> None:
        """Keep a schedule whose decisions are whole, if it is the best so far."""
        if outcome.found and outcome.objective < self.objective:
            self.best = outcome
            if self._contradicts(self.bound):
                self.bound = -math.inf
            self.report(math.inf, -math.inf)

    def prove(self, bound: float) -> None:
        """Raise the bound, unless a schedule in hand shows the solver to be wrong. NaN proves nothing."""
        if bound > self.bound and not self._contradicts(bound):
            self.bound = bound
            self.report(math.inf, -math.inf)

    def outcome(self) -> Outcome:
        """The best schedule, with no more claimed of it than was proved."""
        best, problem = self.best, self.problem
        notes: tuple[str, ...] = ()
        if best is None and self.is_closed:
            return Outcome("infeasible")
        if best is None:
            cause = "" if self.seconds_left else " within its time limit"
            return Outcome("failed", notes=(f"The search of on/off decisions found no schedule{cause}.",))
        if best.status == "converged" and self.seconds_left:
            status = best.status
        elif self.is_closed or best.objective - self.bound <= _NOISE * self._size(best.objective):
            status = "optimal"
        elif not self.seconds_left:
            status, notes = "feasible", ("The search of on/off decisions reached its time limit.",)
        else:
            is_convex = problem.products is None and problem.is_convex
            status = "feasible" if is_convex and undecided(problem).size else "locally_optimal"
        bound = min(self.bound, best.objective) if self.bound > -math.inf else math.nan
        return attrs.evolve(best, status=status, bound=bound, notes=(*best.notes, *notes))

    def _contradicts(self, bound: float) -> bool:
        return bound > self.objective + 1e-5 * self._size(self.objective)

    def _size(self, objective: float) -> float:
        return max(abs(objective - self.problem.qp.constant), 1.0)

    def report(self, objective: float, bound: float) -> None:
        """Pass on the figures, with those of a solver that is still at work."""
        if self._outer is not None:
            self._outer.report(math.inf, -math.inf)
        elif self.solvers.progress is not None:
            objective = min(objective, self.objective)
            bound = min(max(bound, self.bound), objective)
            gap = (objective - bound) / self._size(objective)
            self.solvers.progress(perf_counter() - self._began, _finite(objective), _finite(bound), _finite(gap))


def _finite(figure: float) -> float | None:
    return float(figure) if math.isfinite(figure) else None
