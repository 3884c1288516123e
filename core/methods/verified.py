"""The bottom of the stack: one convex QP, given whole to the backend, and its answer verified."""

from time import perf_counter

from dispatchqp.core.ir.problem import Outcome, Problem
from dispatchqp.core.methods.method import Solvers
from dispatchqp.core.methods.warm_start import Guess
from dispatchqp.core.solving.checked import CheckedSolver


class VerifiedSolve:
    """Looks at a problem's QP alone."""

    def __init__(self, solvers: Solvers) -> None:
        self._statistics = solvers.statistics
        self._solver = CheckedSolver(solvers.backend, solvers.fallback, solvers.settings)
        self._takes_start = solvers.settings.warm_start and solvers.backend.warm_starts

    def solve(self, problem: Problem, guess: Guess | None = None) -> Outcome:
        """After a failure, x is the best point that was verified as feasible, if there was one."""
        start = guess.start if guess is not None and self._takes_start else None
        began, setups = perf_counter(), self._solver.setups
        solution = self._solver.solve(problem.qp, start)
        self._statistics.seconds["solver"] += perf_counter() - began
        self._statistics.setups += self._solver.setups - setups
        x = solution.x if solution.feasible_point is None else solution.feasible_point
        return Outcome(solution.status, x, solution.y, solution.objective, solution.notes)
