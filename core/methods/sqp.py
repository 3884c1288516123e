"""Sequential quadratic programming (SQP): one QP after another, until the point is feasible and stationary."""

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats
from dispatchqp.core.ir.matrices import times, transposed_times
from dispatchqp.core.ir.problem import Outcome, Problem
from dispatchqp.core.ir.qp import QP
from dispatchqp.core.methods.linearisation import Lineariser, resting_point
from dispatchqp.core.methods.method import Inner, Method, Solvers
from dispatchqp.core.methods.warm_start import Guess
from dispatchqp.core.solving.verify import residuals

MOST_QPS = 200
_ROW_ERROR = 2e-7
"""What a tangent may miss of its true row. The solver's own residual has the rest of 1e-6."""
_STATIONARITY = 1e-8
_UNDAMPED_QPS = 12
_PATIENCE, _PINNED_QPS, _STIFFNESS, _NOISE = 25, 12, 1e3, 1e-3
"""After every so many QPs, a point that misses its rows by mere noise gets a few more under a stiffer damping."""


class Sqp(Method):
    """Takes quadratic rows and a concave part of the objective out of a problem."""

    def __init__(self, inner: Inner, solvers: Solvers) -> None:
        super().__init__(inner, solvers)
        self._lineariser = Lineariser()

    def solve(self, problem: Problem, guess: Guess | None = None) -> Outcome:
        """With quadratic rows, `infeasible` only says so of a tangent."""
        if problem.products is None and problem.is_convex:
            return self.inner.solve(problem, guess)
        x, y = resting_point(problem), np.zeros(problem.qp.l.size)
        # Which local optimum a non-convex objective reaches depends on the start, so that is always the same.
        if guess is not None and problem.is_convex:
            x, y = guess.start.x, y if guess.start.y is None else guess.start.y
        return self._iterate(problem, x if problem.start is None else problem.start, y, guess)

    def _iterate(self, problem: Problem, x: Floats, y: Floats, guess: Guess | None) -> Outcome:
        search = _LineSearch(problem)
        damping: Floats | None = None
        notes: dict[str, None] = {}
        feasible: Outcome | None = None
        for count in range(1, MOST_QPS + 1):
            stand_in = self._lineariser.at(problem, x, y, damping)
            solution = self.inner.solve(_posed(problem, stand_in), guess)
            notes |= dict.fromkeys(solution.notes)
            if solution.status == "unbounded" and damping is None and problem.products is not None:
                damping = _damping(problem, x, y)  # a tangent may miss what bounds the true problem
                continue
            if solution.status != "optimal":
                return Outcome(solution.status, notes=tuple(notes))
            if self._has_converged(problem, stand_in, x, solution):
                status = self._status(problem, solution.y)
                return Outcome(status, solution.x, solution.y, problem.qp.objective(solution.x), tuple(notes))
            if problem.is_elastic and _violations(problem, solution.x).max() <= _ROW_ERROR:
                earlier, feasible = feasible, Outcome("locally_optimal", solution.x, solution.y, solution.objective)
                if earlier and abs(earlier.objective - feasible.objective) <= 1e-8 * (1 + abs(feasible.objective)):
                    return attrs.evolve(feasible, status=self._status(problem, solution.y))
            is_noisy = count % _PATIENCE == 0 and _violations(problem, solution.x).max() < _NOISE
            if is_noisy and (pinned := self._pinned(problem, solution)):
                return attrs.evolve(pinned, notes=tuple(notes))
            length = search.step_length(x, solution)
            x, y = x + length * (solution.x - x), y + length * (solution.y - y)
            guess = Guess.of(solution)
            if length < 1 or count >= _UNDAMPED_QPS:
                damping = _damping(problem, x, y)
        if feasible is not None:
            return feasible
        missed = float(_violations(problem, x).max())
        note = (
            f"The sequence of QPs did not converge in {MOST_QPS} solves; its last point misses a row by {missed:.3g}."
        )
        return Outcome("failed", notes=(*notes, note))

    def _pinned(self, problem: Problem, solution: Outcome) -> Outcome | None:
        """Near a degenerate bound a solver's noise in x can keep a sequence from ever settling. A stiff pull stills it.

        The point counts if the true rows hold, and it is a verified optimum of its own stand-in with no pull at all.
        """
        for _ in range(_PINNED_QPS):
            x, y = solution.x, solution.y
            stiff = self._lineariser.at(problem, x, y, _STIFFNESS * _damping(problem, x, y))
            solution = self.inner.solve(_posed(problem, stiff), Guess.of(solution))
            if solution.status != "optimal":
                break
            x, y = solution.x, solution.y
            if (
                _violations(problem, x).max() <= _ROW_ERROR
                and residuals(self._lineariser.at(problem, x, y), x, y).optimal
            ):
                return Outcome(self._status(problem, y), x, y, problem.qp.objective(x))
        return None

    def _has_converged(self, problem: Problem, stand_in: QP, around: Floats, solution: Outcome) -> bool:
        """Whether the stand-in's optimum, which was verified, is also a KKT point of the true problem."""
        qp, x, y = problem.qp, solution.x, solution.y
        activity, step = problem.activity(x), x - around
        error = np.abs(activity - problem.activity(around) - times(stand_in.A, step))
        inexact = error > _ROW_ERROR + 1e-13 * np.abs(activity)
        # A row that holds with room to spare, at no price, needs no exact tangent.
        idle = (qp.l <= activity) & (activity <= qp.u) & (np.abs(y) * error <= 1e-10 * max(1, abs(solution.objective)))
        if (inexact & ~idle).any():
            return False
        residual = times(qp.P, step) - times(stand_in.P, step) + times(self._lineariser.bending(problem, y), step)
        return bool((np.abs(residual) <= _STATIONARITY * _forces(problem, x, y)).all())

    def _status(self, problem: Problem, y: Floats) -> str:
        if problem.products is not None and problem.products.frozen.any():
            return "converged"
        return "optimal" if self._lineariser.proves_optimum(problem, y) else "locally_optimal"


class _LineSearch:
    """Shortens a step that does not lower an exact penalty function.

    It compares with the worst of the last few points, because full steps near the optimum may raise the penalty
    for a moment, and refusing them would lose the fast convergence.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._recent: list[tuple[float, Floats]] = []
        self._penalty = np.zeros(problem.qp.l.size)
        self._is_frozen = problem.products is not None and bool(problem.products.frozen.any())
        self._length, self._last_step = 1.0, np.zeros(problem.qp.q.size)

    def step_length(self, x: Floats, solution: Outcome) -> float:
        step = solution.x - x
        if self._is_frozen:
            return self._relaxed(step)
        wanted = 1.5 * np.abs(solution.y)
        self._penalty = np.maximum(wanted, (self._penalty + wanted) / 2)
        merits = [objective + self._penalty @ violations for objective, violations in self._recent]
        # The first steps are taken whole: the start need not even meet the linear rows.
        ceiling = max(merits) if len(merits) > 1 else np.inf
        for length in 0.5 ** np.arange(7):
            trial = x + length * step
            objective, violations = self._problem.qp.objective(trial), _violations(self._problem, trial)
            if objective + self._penalty @ violations <= ceiling + 1e-9 * (1 + abs(objective)):
                break
        self._recent = [*self._recent[-2:], (objective, violations)]
        return float(length)

    def _relaxed(self, step: Floats) -> float:
        """A frozen term minimises nothing, so there is no penalty to lower. Steps shrink if they swing to and fro."""
        if step @ self._last_step < -0.8 * (self._last_step @ self._last_step) < 0:
            self._length = max(self._length / 2, 1 / 16)
        self._last_step = step
        return self._length


def _posed(problem: Problem, stand_in: QP) -> Problem:
    return attrs.evolve(problem, qp=stand_in, products=None, is_convex=True)


def _violations(problem: Problem, x: Floats) -> Floats:
    activity = problem.activity(x)
    excess: Floats = np.maximum(np.maximum(problem.qp.l - activity, activity - problem.qp.u), 0.0)
    return excess


def _forces(problem: Problem, x: Floats, y: Floats) -> Floats:
    """The size of the terms that cancel in each variable's stationarity condition."""
    qp = problem.qp
    forces: Floats = np.abs(times(qp.P, x)) + np.abs(qp.q) + transposed_times(qp.A, np.abs(y), np.abs(qp.A.data))
    return forces + 0.01 * max(1.0, float(np.abs(qp.q).max(initial=0)))


def _damping(problem: Problem, x: Floats, y: Floats) -> Floats:
    """A weak pull towards the last point. It stills the drift among equal optima, and vanishes at convergence."""
    return 1e-3 * _forces(problem, x, y) / max(1.0, float(np.abs(x).max(initial=0)))
