"""The bottom of the stack: one convex QP, given whole to the backend, and its answer verified."""

from time import perf_counter

from dispatchqp.core.ir.problem import Outcome, Problem
from dispatchqp.core.methods.method import Solvers
from dispatchqp.core.methods.warm_start import Guess
from dispatchqp.core.solving.backend import Backend
from dispatchqp.core.solving.checked import CheckedSolver


class VerifiedSolve:
    """Looks at a problem's QP alone."""

    def __init__(self, solvers: Solvers) -> None:
        self._solvers, self._statistics = solvers, solvers.statistics
        self._kept: dict[str, CheckedSolver] = {}
        self._solver_of(solvers.backend)  # A bad option is refused before any work.

    def _solver_of(self, backend: Backend) -> CheckedSolver:
        solvers, self._statistics.backend = self._solvers, backend.name
        if backend.name not in self._kept:
            fallback = solvers.fallback if backend is solvers.backend else solvers.backend
            self._kept[backend.name] = CheckedSolver(backend, fallback, solvers.settings)
        return self._kept[backend.name]

    def solve(self, problem: Problem, guess: Guess | None = None) -> Outcome:
        """After a failure, x is the best point that was verified as feasible, if there was one."""
        solver = self._solver_of(self._solvers.backend_for(problem.qp))
        start = guess.start if guess and solver.settings.warm_start and solver.backend.warm_starts else None
        began, setups = perf_counter(), solver.setups
        solution = solver.solve(problem.qp, start)
        self._statistics.seconds["solver"] += perf_counter() - began
        self._statistics.setups += solver.setups - setups
        x = solution.x if solution.feasible_point is None else solution.feasible_point
        return Outcome(solution.status, x, solution.y, solution.objective, solution.notes)
