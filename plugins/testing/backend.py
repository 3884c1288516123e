"""The conformance suite for a backend. Subclass it in a test file, and pytest runs every check:

class TestMine(BackendSuite):
    backend = MY_BACKEND
"""

from collections.abc import Callable
from typing import ClassVar, TypeVar

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from dispatchqp.core.arrays import Floats
from dispatchqp.core.case.settings import SolverSettings
from dispatchqp.core.errors import InputError
from dispatchqp.core.ir.qp import QP
from dispatchqp.core.solving.backend import Backend, Goal, Options, Solution, Start
from dispatchqp.core.solving.checked import CheckedSolver
from dispatchqp.core.solving.guarded import GuardedSolver
from dispatchqp.plugins.testing import backend_problems as problems
from dispatchqp.plugins.testing.qps import KnownQP, known_qps, same_pattern_qps

Example = TypeVar("Example")
_TOLERANCE = 1e-5


class BackendSuite:
    """What every backend must do. Most checks ask its solver directly, since the core's retries would hide a fault."""

    backend: ClassVar[Backend]
    options: ClassVar[Options] = {}
    examples: ClassVar[int] = 25
    """How many random problems each property is tried on."""
    shrink: ClassVar[bool] = True
    """Whether to spend time on making a failing problem smaller."""

    def test_finds_known_optima(self) -> None:
        """The solver's claims about random QPs are true, and the core verifies an optimum with no fallback."""

        def check(known: KnownQP) -> None:
            _assert_right_or_failed(self._solver().solve(known.qp), known)
            _assert_optimal(self._checked().solve(known.qp), known)

        self._for_all(known_qps(), check)

    def test_signs_of_duals(self) -> None:
        """y is positive at an upper limit and negative at a lower one, for rows, bounds and equalities."""
        known = problems.every_kind_of_limit()
        answer = self._solver().solve(known.qp)
        assert answer.status == "optimal", f"the status is {answer.status!r}: {answer.notes}"
        assert np.allclose(answer.y, known.y, atol=1e-4), f"y is {answer.y}, but Px + q + A'y = 0 needs {known.y}"

    @pytest.mark.parametrize("name", problems.AWKWARD)
    def test_awkward_problem(self, name: str) -> None:
        """Semidefinite P, fixed variables, redundant and free rows, and the like."""
        known = problems.AWKWARD[name]
        _assert_optimal(self._solver().solve(known.qp), known)

    @pytest.mark.parametrize("name", problems.UNSOLVABLE)
    def test_problem_without_an_optimum(self, name: str) -> None:
        """The solver need not tell why there is no optimum, but it must not claim one."""
        qp, status = problems.UNSOLVABLE[name]
        claimed = self._solver().solve(qp).status
        assert claimed in (status, "failed"), f"the problem is {status}, but the solver calls it {claimed}"
        solution = self._checked().solve(qp)
        assert solution.status == status, f"the core could not confirm that it is {status}: {solution.notes}"

    def test_updates_equal_fresh_solves(self) -> None:
        """A kept solver follows every change of P, q, A, l and u."""

        def check(sequence: list[KnownQP]) -> None:
            solver = self._solver()
            for known in sequence:
                _assert_right_or_failed(solver.solve(known.qp), known)

        self._for_all(same_pattern_qps(), check)

    def test_any_problem_may_follow_any_other(self) -> None:
        """Neither another pattern nor an infeasible problem leaves a trace."""
        solver, day = self._solver(), problems.dispatch_day()
        for known in (day, *problems.AWKWARD.values(), day):
            _assert_optimal(solver.solve(known.qp), known)
        solver.solve(problems.overloaded_day())
        _assert_optimal(solver.solve(day.qp), day)

    def test_limits_come_and_go(self) -> None:
        """Rows lose and regain their limits, and variables are fixed and freed, with one set-up if it `updates`."""
        solver = self._solver()
        for position, known in enumerate(problems.switching_limits()):
            answer = solver.solve(known.qp)
            _assert_optimal(answer, known)
            if self.backend.updates:
                assert answer.reused == (position > 0), f"solve {position + 1} reports reused={answer.reused}"

    def test_start_does_not_change_the_answer(self) -> None:
        """Whether it is exact, wrong, or has no duals."""
        known = problems.dispatch_day()
        for start in (Start(known.x, known.y), Start(-known.x, known.y[::-1]), Start(known.x + 1)):
            _assert_optimal(self._solver().solve(known.qp, start), known)

    def test_leaves_arrays_alone(self) -> None:
        """The QP is not written to, and an answer survives the next solve."""
        solver, sequence = self._solver(), problems.switching_limits()
        sequence.append(problems.with_doubled_matrices(sequence[0]))
        before = [_numbers(known.qp) for known in sequence]
        answers = [(answer := solver.solve(known.qp), answer.x.copy(), answer.y.copy()) for known in sequence]
        for known, numbers, (answer, x, y) in zip(sequence, before, answers, strict=True):
            assert np.array_equal(_numbers(known.qp), numbers), "the solver wrote to the QP's arrays"
            assert np.array_equal(np.r_[answer.x, answer.y], np.r_[x, y]), "a later solve overwrote an answer"

    def test_time_limit(self) -> None:
        """A generous limit changes nothing, and a nanosecond stops a backend that has `time_limits`."""
        known = problems.dispatch_day()
        _assert_optimal(self._solver(time_limit=60.0).solve(known.qp), known)
        if self.backend.time_limits:
            status = self._solver(time_limit=1e-9).solve(known.qp).status
            assert status == "failed", f"the status is {status!r} after a time limit of a nanosecond"

    @pytest.mark.parametrize("name", problems.WITH_INTEGERS)
    def test_integers(self, name: str) -> None:
        """`solve` pays no heed to them. If the backend has `integers`, `search` finds the optimum and bounds it."""
        (qp, best), solver = problems.WITH_INTEGERS[name], self._solver()
        relaxed = self._checked().solve(qp)
        assert relaxed.objective < best - 0.1, f"solve gives {relaxed.objective}, which is not the relaxation's optimum"
        for start in (None, Start(relaxed.x)) if self.backend.integers else ():
            answer = solver.search(qp, start, Goal(gap=1e-6))
            assert answer.status == "optimal", f"the status is {answer.status!r}: {answer.notes}"
            x, rows = answer.x, qp.A @ answer.x
            assert np.abs(x - x.round())[qp.integer].max() <= 1e-6, f"an integer of x = {x} is not whole"
            assert np.maximum(qp.l - rows, rows - qp.u).max() <= _TOLERANCE, f"x = {x} violates a row"
            assert abs(qp.objective(x) - best) <= 0.01, f"the objective is {qp.objective(x)}, not {best}"
            assert best - 0.01 <= answer.bound <= best + _TOLERANCE, f"the bound is {answer.bound}, not {best}"

    def test_a_search_claims_no_more_than_it_knows(self) -> None:
        """Not where no point is whole, nor when its time is up."""
        if self.backend.integers:
            status = self._solver().search(problems.NO_WHOLE_POINT, None, Goal()).status
            assert status == "infeasible", f"no point is whole, but the status is {status!r}"
            qp, best = problems.WITH_INTEGERS["a knapsack"]
            answer = self._solver().search(qp, None, Goal(seconds=1e-9))
            assert answer.status != "infeasible", "a search that ran out of time calls the problem infeasible"
            assert answer.bound <= best + _TOLERANCE, f"the bound is {answer.bound}, above the optimum of {best}"

    def test_refuses_a_misspelt_option(self) -> None:
        """With an `InputError` that names it."""
        with pytest.raises(InputError, match="no_such_option"):
            GuardedSolver(self.backend, {"no_such_option": 1}, None).solve(problems.dispatch_day().qp)

    def test_is_silent(self, capfd: pytest.CaptureFixture[str]) -> None:
        """Standard output belongs to the results."""
        for known in (*problems.AWKWARD.values(), *problems.switching_limits()):
            self._solver().solve(known.qp)
        self._solver().solve(problems.overloaded_day())
        printed = capfd.readouterr().out
        assert not printed, f"the solver printed {printed[:200]!r}"

    def _solver(self, time_limit: float | None = None) -> GuardedSolver:
        return GuardedSolver(self.backend, self.options, time_limit)

    def _checked(self) -> CheckedSolver:
        return CheckedSolver(self.backend, None, SolverSettings(options=self.options))

    def _for_all(self, strategy: st.SearchStrategy[Example], check: Callable[[Example], None]) -> None:
        steady = settings(
            max_examples=self.examples,
            phases=(Phase.generate, Phase.shrink) if self.shrink else (Phase.generate,),
            derandomize=True,
            deadline=None,
            report_multiple_bugs=False,
            suppress_health_check=list(HealthCheck),
        )
        steady(given(strategy)(check))()


def _numbers(qp: QP) -> Floats:
    return np.concatenate([qp.P.data, qp.q, qp.A.data, qp.l, qp.u])


def _assert_right_or_failed(answer: Solution, known: KnownQP) -> None:
    if answer.status != "failed":
        _assert_optimal(answer, known)


def _assert_optimal(answer: Solution, known: KnownQP) -> None:
    qp, x, y = known.qp, answer.x, answer.y
    assert answer.status == "optimal", f"the problem has an optimum, but the status is {answer.status!r} {answer.notes}"
    rows, scale = qp.A @ x, 1 + np.abs(qp.q).max()
    violations = np.maximum(qp.l - rows, rows - qp.u)
    assert (violations <= _TOLERANCE).all(), (
        f"row {violations.argmax()} is violated by {violations.max():.3g} at x = {x}"
    )
    objective = qp.objective(x)
    error = abs(objective - known.objective) / (1 + abs(known.objective))
    assert error <= _TOLERANCE, f"the objective is {objective} at x = {x}, but {known.objective} at {known.x}"
    gradient = qp.P @ x + qp.q + qp.A.T @ y
    assert np.abs(gradient).max() <= _TOLERANCE * scale, f"Px + q + A'y is {gradient}, not zero, with y = {y}"
    idle = np.abs(y) * np.minimum(np.where(y > 0, qp.u - rows, rows - qp.l), 1.0)
    assert (idle <= _TOLERANCE * scale).all(), f"y[{idle.argmax()}] presses against a limit that is not reached: {y}"
