"""A solver that believes no solver: it verifies each answer, retries, and asks for a second opinion."""

from collections.abc import Iterator, Sequence
from time import perf_counter

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats
from dispatchqp.core.case.settings import SolverSettings
from dispatchqp.core.errors import InputError
from dispatchqp.core.ir.bounds import BoundRows
from dispatchqp.core.ir.qp import QP, same_pattern, with_values
from dispatchqp.core.solving import auxiliary, verify
from dispatchqp.core.solving.backend import Backend, Options, Solution, Start, Status
from dispatchqp.core.solving.guarded import GuardedSolver
from dispatchqp.core.solving.validate import has_plain_conflict, require_numbers

_SMALL_COST = 1e-2
"""A smaller objective is scaled up, because the solvers' absolute tolerances would swallow it."""


class CheckedSolver:
    """Solves one convex QP after another with a backend's kept solver.

    The status is `optimal`, `infeasible` or `unbounded` only if that was verified on the QP, and else `failed`.
    `setups` counts how often a solver was set up for a QP, for retries too.
    """

    def __init__(self, backend: Backend, fallback: Backend | None, settings: SolverSettings) -> None:
        self.backend, self.settings = backend, settings
        self.fallback = fallback if settings.fallback and fallback and fallback.name != backend.name else None
        self.setups = 0
        self._solver = GuardedSolver(backend, settings.options, settings.time_limit)
        self._bounds: BoundRows | None = None
        self._last: QP | None = None

    def solve(self, qp: QP, start: Start | None = None) -> Solution:
        """The verified outcome. An optimal x lies within its bounds; any other outcome has empty x and y."""
        require_numbers(qp, self._last)
        self._last = qp
        if self._bounds is None or not same_pattern(qp.A, self._bounds.A):
            self._bounds = BoundRows(qp.A)
        inquiry = _Inquiry(self, qp, self._bounds)
        if has_plain_conflict(qp, self._bounds, inquiry.box):
            return Solution("infeasible", backend=self.backend.name)
        if not qp.q.size:
            return Solution("optimal", np.empty(0), np.zeros(qp.l.size), qp.constant, self.backend.name)
        if start is not None and not (self.settings.warm_start and self.backend.warm_starts and _fits(start, qp)):
            start = None
        return inquiry.ask(self._solver, start) or inquiry.recover()


def _fits(start: Start, qp: QP) -> bool:
    parts = [(start.x, qp.q)] if start.y is None else [(start.x, qp.q), (start.y, qp.l)]
    return all(guess.shape == like.shape and np.isfinite(guess).all() for guess, like in parts)


class _Inquiry:
    """The attempts on one QP, and what they have shown."""

    def __init__(self, owner: CheckedSolver, qp: QP, bounds: BoundRows) -> None:
        self.owner, self.qp, self.bounds, self.box = owner, qp, bounds, bounds.box(qp)
        self.deadline = perf_counter() + (owner.settings.time_limit or np.inf)
        self.complaints: list[str] = []
        self.iterations = 0
        self.feasible_point: Floats | None = None
        self.may_be_unbounded = False
        self.eased: QP | None = None
        # What the solvers are given: the same problem, with limits uncrossed and a cost that they can see.
        self.posed, self.scale = qp, 1.0
        if np.count_nonzero(qp.l > qp.u):
            self.posed = attrs.evolve(qp, u=np.maximum(qp.l, qp.u))
        if (size := verify.cost_size(qp)) < _SMALL_COST:
            self.scale = size
            self.posed = attrs.evolve(self.posed, P=with_values(qp.P, qp.P.data / size), q=qp.q / size)

    def ask(self, solver: GuardedSolver, start: Start | None = None, note: str = "") -> Solution | None:
        """One solver's answer, if it can be verified. What it calls a failure may still be good enough."""
        if start is not None and start.y is not None and self.scale != 1:
            start = Start(start.x, start.y / self.scale)
        answer = solver.solve(self.posed, start)
        self.owner.setups += not answer.reused
        self.iterations += answer.iterations
        qp, complaint = self.qp, " ".join(answer.notes).rstrip(".") or f"it reported {answer.status!r} without proof"
        notes: tuple[str, ...] = (note,) if note else ()
        x = self._clipped(answer.x) if answer.x.size else None
        if x is not None and answer.y.size == qp.l.size:
            y = answer.y * self.scale
            found = verify.residuals(self.eased or qp, x, y)
            if found.optimal and (self.eased is None or verify.is_feasible(qp, x)):
                notes += answer.notes if answer.status == "optimal" else ()
                work = self.iterations, answer.reused
                return Solution("optimal", x, found.y, found.objective, solver.name, notes, *work)
            if answer.status == "optimal":
                complaint = f"its answer failed the check: {found}"
        if answer.y.size and verify.proves_infeasible(qp, answer.y, self.bounds):
            return self._outcome("infeasible", solver.name)
        if x is not None and verify.is_feasible(qp, x):
            self.feasible_point = min(x, x if self.feasible_point is None else self.feasible_point, key=qp.objective)
        self.may_be_unbounded |= answer.status == "unbounded"
        self.complaints.append(complaint)
        return None

    def recover(self) -> Solution:
        """After the first failure: rule out an infeasible QP, then retry, then hand over."""
        name, fallback = self.owner.backend.name, self.owner.fallback
        trouble = f"{name} gave no verified answer ({self.complaints[0]})"
        if self.feasible_point is None and self._is_infeasible():
            return self._outcome("infeasible", name)
        suspected = self.may_be_unbounded
        if suspected and self._is_unbounded():
            return self._outcome("unbounded", name)
        for solver in self._new_solvers():
            rescue = "a retry with other settings" if solver.name == name else solver.name
            if solution := self.ask(solver, note=f"{trouble}; {rescue} solved the problem."):
                return solution
        if not suspected and self._is_unbounded():
            return self._outcome("unbounded", name)
        last_complaint = self.complaints[-1]
        if self.feasible_point is not None:
            # Feasible only within the tolerance, as after a step that ended a rounding error beyond a limit.
            self.eased = auxiliary.moved_to_admit(self.qp, self.feasible_point)
            self.posed = attrs.evolve(self.posed, l=self.eased.l, u=self.eased.u)
            for solver in self._second_opinions():
                note = f"{trouble}; {solver.name} solved the problem with limits eased within the tolerance."
                if solution := self.ask(solver, note=note):
                    return solution
        if self._time_left() == 0:
            trouble = f"{name} reached the time limit of {self.owner.settings.time_limit:g} s"
        elif fallback:
            trouble += f", nor did {fallback.name} ({last_complaint})"
        return attrs.evolve(self._outcome("failed", name, f"{trouble}."), feasible_point=self.feasible_point)

    def _is_infeasible(self) -> bool:
        problem = auxiliary.least_violation(self.posed, self.bounds)
        for answer in self._answers(problem):
            if answer.y.size and verify.proves_infeasible(self.qp, answer.y[: self.qp.l.size], self.bounds):
                return True
            if answer.x.size and verify.is_feasible(self.qp, x := self._clipped(answer.x[: self.qp.q.size])):
                self.feasible_point = x
                break
        return False

    def _is_unbounded(self) -> bool:
        if self.feasible_point is None or np.isfinite(self.box.upper - self.box.lower).all():
            return False
        return any(verify.is_descent_ray(self.qp, ray.x) for ray in self._answers(auxiliary.steepest_ray(self.qp)))

    def _answers(self, problem: QP) -> Iterator[Solution]:
        for solver in self._second_opinions():
            try:
                yield solver.solve(problem)
            except InputError:  # The auxiliary problem is larger than the QP, and a dense backend may refuse it.
                continue

    def _new_solvers(self) -> Iterator[GuardedSolver]:
        backend, fallback, own = self.owner.backend, self.owner.fallback, self.owner.settings.options
        attempts = [(backend, {**retry, **own}) for retry in backend.retries]
        if fallback:
            attempts += [(fallback, dict(retry)) for retry in ({}, *fallback.retries)]
        return self._in_time(attempts)

    def _second_opinions(self) -> Iterator[GuardedSolver]:
        backend, fallback = self.owner.backend, self.owner.fallback
        return self._in_time([*([(fallback, {})] if fallback else []), (backend, self.owner.settings.options)])

    def _in_time(self, attempts: Sequence[tuple[Backend, Options]]) -> Iterator[GuardedSolver]:
        for backend, options in attempts:
            if (left := self._time_left()) == 0:
                return
            yield GuardedSolver(backend, options, left)

    def _time_left(self) -> float | None:
        return None if self.deadline == np.inf else max(self.deadline - perf_counter(), 0.0)

    def _clipped(self, x: Floats) -> Floats:
        return np.maximum(np.minimum(x, self.box.upper), self.box.lower)

    def _outcome(self, status: Status, backend: str, *notes: str) -> Solution:
        return Solution(status, backend=backend, notes=notes, iterations=self.iterations)
