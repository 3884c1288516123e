"""The method: from a problem with on/off decisions to continuous ones, in which they are fixed."""

import math
from time import perf_counter

import attrs
import numpy as np

from dispatchqp.core.ir.problem import Outcome, Problem
from dispatchqp.core.methods.exclusive_pairs import repaired
from dispatchqp.core.methods.method import SIMPLEX_SIZES, Method
from dispatchqp.core.methods.search.convex import search_convex
from dispatchqp.core.methods.search.decisions import box, undecided, with_whole_bounds
from dispatchqp.core.methods.search.incumbent import Incumbent
from dispatchqp.core.methods.search.linear import backend_with_integers
from dispatchqp.core.methods.search.nonconvex import search_nonconvex
from dispatchqp.core.methods.warm_start import Guess

_SMALL = 500
"""In a closed loop with more variables than this, several pairs are left to a dive and the gap."""


class IntegerSearch(Method):
    """Takes the integers and the exclusive pairs out of a problem."""

    def solve(self, problem: Problem, guess: Guess | None = None) -> Outcome:
        """The schedule and its multipliers are those of the problem with the best decisions fixed."""
        if problem.pairs is None and not problem.qp.integer.size:
            return self.inner.solve(problem, guess)
        problem, guess = with_whole_bounds(problem), guess if self.solvers.settings.warm_start else None
        if not problem.qp.integer.size and problem.qp.q.size < SIMPLEX_SIZES.start:
            # A mask sends an LP to the simplex method. With pairs held apart it often has no interior.
            problem = attrs.evolve(problem, qp=attrs.evolve(problem.qp, integer=np.zeros(problem.qp.q.size, bool)))
        if (seconds := self.solvers.settings.time_limit) is not None:
            problem = attrs.evolve(problem, deadline=min(problem.deadline, perf_counter() + seconds))
        incumbent = Incumbent(problem, self.inner, self.solvers)
        is_whole, is_convex = problem.qp.integer, problem.products is None and problem.is_convex
        has_integers = is_whole.size > 0 and undecided(problem).size > 0
        if is_whole.size and np.greater(*box(problem))[is_whole].any():
            return Outcome("infeasible")
        if has_integers and problem.start is not None:
            incumbent.try_decisions(problem.start)
        if has_integers and is_convex:
            search_convex(incumbent, guess)
            return self._unless_unbounded(incumbent)
        relaxed = self.inner.solve(problem, guess)
        if problem.pairs is None and not has_integers:
            return relaxed
        if not relaxed.found:
            return incumbent.outcome() if incumbent.best else Outcome(relaxed.status, notes=relaxed.notes)
        if not has_integers:
            apart = self._apart(problem, relaxed)
            if apart.status in ("optimal", "converged") or (apart.found and self.solvers.is_side_problem):
                return apart
            if backend_with_integers(self.solvers) is None or apart.objective <= relaxed.objective:
                return apart
            incumbent.offer(apart)
        incumbent.prove(relaxed.proved_bound)
        if is_convex:
            search_convex(incumbent, None, relaxed)
        else:
            search_nonconvex(incumbent, relaxed)
        return incumbent.outcome()

    def _apart(self, problem: Problem, relaxed: Outcome) -> Outcome:
        """A few pairs are settled exactly by a few more solves, with no master problem to set up."""
        assert problem.pairs is not None
        is_few = not problem.executed or problem.pairs.shape[1] == 1 or problem.qp.q.size <= _SMALL
        nearby, search = Guess.of(relaxed), is_few and not self.solvers.is_side_problem
        return repaired(problem, relaxed, lambda narrower: self.inner.solve(narrower, nearby), search=search)

    def _unless_unbounded(self, incumbent: Incumbent) -> Outcome:
        """With no bound and no schedule, the relaxation may say why."""
        if incumbent.best is None and incumbent.bound == -math.inf and incumbent.seconds_left:
            relaxed = self.inner.solve(incumbent.problem)
            if not relaxed.found:
                return Outcome(relaxed.status, notes=relaxed.notes)
        return incumbent.outcome()
