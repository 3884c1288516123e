"""The backend suite must catch each of these deliberately broken backends."""

import attrs
import numpy as np
import pytest
from builtin_backends import BACKENDS
from hypothesis import given

from dispatchqp.backends.piqp import PiqpSolver
from dispatchqp.core.errors import PluginError
from dispatchqp.core.solving.backend import Solution
from dispatchqp.core.solving.verify import residuals
from dispatchqp.plugins.testing import backend as kit
from dispatchqp.plugins.testing import backend_problems as problems
from dispatchqp.plugins.testing.qps import known_qps, same_pattern_qps


def suite_for(solver):
    broken = attrs.evolve(BACKENDS["piqp"], name="broken", create=solver, retries=())
    return type("Suite", (kit.BackendSuite,), {"backend": broken, "shrink": False})()


def altering(change):
    class Altered(PiqpSolver):
        def solve(self, qp, start=None):
            return change(super().solve(qp), qp, start)

    return Altered


def keeping_its_first(*fields):
    class Stale(PiqpSolver):
        first = None

        def solve(self, qp, start=None):
            self.first = self.first if self.first and qp.has_pattern_of(self.first) else qp
            return super().solve(attrs.evolve(qp, **{field: getattr(self.first, field) for field in fields}))

    return Stale


class SharedBuffer(PiqpSolver):
    buffer = np.zeros(2)

    def solve(self, qp, start=None):
        answer = super().solve(qp)
        self.buffer[:] = answer.x
        return attrs.evolve(answer, x=self.buffer)


def overwrite_costs(answer, qp, start):
    qp.q[:] = 0
    return answer


FAULTS = {
    "wrong dual sign": (altering(lambda a, qp, s: attrs.evolve(a, y=-a.y)), "signs_of_duals", "needs"),
    "sloppy": (altering(lambda a, qp, s: attrs.evolve(a, x=a.x + 1e-3)), "finds_known_optima", "at x = |not zero"),
    "gives up": (altering(lambda a, qp, s: Solution("failed")), "finds_known_optima", "has an optimum"),
    "stale matrix": (keeping_its_first("A"), "updates_equal_fresh_solves", "violated|objective|not zero|optimum"),
    "stale limits": (keeping_its_first("l", "u"), "limits_come_and_go", "violated"),
    "hidden set-ups": (altering(lambda a, qp, s: attrs.evolve(a, reused=False)), "limits_come_and_go", "reused"),
    "returns its start": (
        altering(lambda a, qp, start: attrs.evolve(a, x=start.x)),
        "start_does_not_change_the_answer",
        "violated",
    ),
    "shared buffer": (SharedBuffer, "leaves_arrays_alone", "overwrote"),
    "writes to the QP": (altering(overwrite_costs), "leaves_arrays_alone", "wrote to the QP"),
    "no clock": (lambda options, limit: PiqpSolver(options, None), "time_limit", "nanosecond"),
    "ignores options": (lambda options, limit: PiqpSolver({}, limit), "refuses_a_misspelt_option", "DID NOT RAISE"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_fault_is_caught(fault):
    solver, check, message = FAULTS[fault]
    with pytest.raises((AssertionError, pytest.fail.Exception), match=message):
        getattr(suite_for(solver), f"test_{check}")()


@pytest.mark.parametrize("name", problems.UNSOLVABLE)
def test_false_optimum_is_caught(name):
    suite = suite_for(altering(lambda answer, qp, start: attrs.evolve(answer, status="optimal")))
    with pytest.raises(AssertionError, match="calls it optimal"):
        suite.test_problem_without_an_optimum(name)


def test_chatter_is_caught(capfd):
    with pytest.raises(AssertionError, match="printed 'done"):
        suite_for(altering(lambda answer, qp, start: print("done") or answer)).test_is_silent(capfd)


def test_wrong_shape_is_caught():
    with pytest.raises(PluginError, match="'broken' returned y of shape"):
        suite_for(altering(lambda answer, qp, start: attrs.evolve(answer, y=answer.y[1:]))).test_signs_of_duals()


@given(known_qps(), same_pattern_qps())
def test_drawn_optima_are_optimal(known, sequence):
    assert all(residuals(each.qp, each.x, each.y).optimal for each in (known, *sequence))
    assert all(each.qp.has_pattern_of(sequence[0].qp) for each in sequence)
