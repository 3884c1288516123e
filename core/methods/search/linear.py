"""The backend that a search runs on, held to the search's gap and time."""

import math

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats
from dispatchqp.core.errors import InputError
from dispatchqp.core.ir.bounds import BoundRows
from dispatchqp.core.ir.problem import Problem
from dispatchqp.core.methods.method import Solvers
from dispatchqp.core.methods.search.incumbent import Incumbent
from dispatchqp.core.solving import verify
from dispatchqp.core.solving.backend import Backend, Goal, Solution, Start
from dispatchqp.core.solving.guarded import GuardedSolver
from dispatchqp.core.solving.validate import has_plain_conflict

DEFAULT = "highs"
NEARLY = 0.98
"""The share of the gap that a master problem may use up, where its objective is exact."""
_INFEASIBLE = Solution("infeasible", objective=math.inf, bound=math.inf)


def backend_with_integers(solvers: Solvers) -> Backend | None:
    """The user's if it takes integers, else HiGHS, else any that does."""
    choices = (solvers.backend, solvers.known.get(DEFAULT), *solvers.known.values())
    return next((backend for backend in choices if backend and backend.integers and backend.installed), None)


class LinearSolver:
    """Solves the master problems of one search. It is new for each, so a resumed run decides as the first did."""

    def __init__(self, incumbent: Incumbent) -> None:
        solvers = incumbent.solvers
        if (backend := backend_with_integers(solvers)) is None:
            problem = f"the case has on/off decisions, and no backend takes integers. Enable the plugin {DEFAULT!r}"
            raise InputError(problem, "solver.backend")
        options = solvers.settings.options if backend is solvers.backend else {}
        limit = None if incumbent.deadline == math.inf else max(incumbent.seconds_left, 1e-9)
        self._incumbent, self._backend, self._solver = incumbent, backend, GuardedSolver(backend, options, limit)

    def relax(self, problem: Problem, start: Start | None = None) -> Solution:
        """The LP without its integers. It has a bound only if its optimum passes the checks."""
        self._incumbent.report(math.inf, -math.inf)
        if _is_contradictory(problem):
            return _INFEASIBLE
        answer = self.solve(problem, start)
        is_proved = answer.status == "optimal" and verify.is_optimal(problem.qp, answer.x, answer.y)
        return attrs.evolve(answer, bound=answer.objective if is_proved else -math.inf)

    def solve(self, problem: Problem, start: Start | None = None) -> Solution:
        """The same unchecked, for a heuristic. The objective is inf where there is no optimum."""
        self._count("search_lps")
        answer = self._solver.solve(problem.qp, start if self._backend.warm_starts else None)
        self._incumbent.report(math.inf, -math.inf)
        objective = problem.qp.objective(answer.x) if answer.status == "optimal" else math.inf
        return attrs.evolve(answer, objective=objective)

    def branch(
        self, problem: Problem, start: Floats | None, *, share: float, nodes: int | None, is_part: bool = False
    ) -> Solution:
        """Branch and bound, to this share of the gap. The bound of what `is_part` of the master is no bound of it."""
        if _is_contradictory(problem):
            return _INFEASIBLE
        incumbent, constant = self._incumbent, problem.qp.constant
        best, known = incumbent.best, incumbent.bound
        objective, x = (best.objective, best.x) if best else (known, np.zeros(incumbent.problem.qp.q.size))
        objective = objective if math.isfinite(objective) else constant
        gap = share * incumbent.allowance(objective, x) / max(abs(objective - constant), 1.0)
        target = known + (NEARLY if is_part else share) * incumbent.allowance(known, x) if known > -math.inf else known

        def report(objective: float, bound: float) -> None:
            # With cuts or pairs, the master's objective may be less than any schedule's.
            is_true = incumbent.problem.pairs is None and not incumbent.problem.qp.P.data.any()
            incumbent.report(objective + constant if is_true else math.inf, -math.inf if is_part else bound + constant)

        goal = Goal(gap, max(incumbent.seconds_left, 1e-9), target - constant, nodes, report)
        self._count("search_mips")
        answer = self._solver.search(problem.qp, None if start is None else Start(start), goal)
        return attrs.evolve(answer, bound=math.inf if answer.status == "infeasible" else answer.bound + constant)

    def _count(self, name: str) -> None:
        counts = self._incumbent.solvers.statistics.counts
        counts[name] = counts.get(name, 0) + 1


def _is_contradictory(problem: Problem) -> bool:
    """A backend may take it that no bounds cross, and that the rows without variables hold."""
    bounds = BoundRows(problem.qp.A)
    return has_plain_conflict(problem.qp, bounds, bounds.box(problem.qp))
