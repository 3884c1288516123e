import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy import inf

from dispatchqp.core.errors import InputError
from dispatchqp.core.ir.qp import QP
from dispatchqp.core.solving.validate import require_convex
from dispatchqp.core.solving.verify import is_descent_ray, is_feasible, proves_infeasible, residuals
from dispatchqp.plugins.testing.backend_problems import UNSOLVABLE, dispatch_day
from dispatchqp.plugins.testing.qps import known_qps


def one_variable(q, lower, upper, coefficient=1.0):
    return QP.of([[0]], [q], [[coefficient]], [lower], [upper])


def test_a_millionth_of_a_megawatt_is_a_violation():
    day = dispatch_day()
    assert residuals(day.qp, day.x, day.y).optimal
    assert residuals(day.qp, day.x + 1e-6 * (np.arange(day.x.size) == 0), day.y).primal > 1


@pytest.mark.parametrize(
    ("qp", "x", "y", "failing"),
    [
        (one_variable(1, 0, 5), 0, 0, "dual"),
        (one_variable(1, 0, 5), 5, -1, "gap"),
        (one_variable(-1, 0, inf), 0, 1, "dual"),
        (one_variable(1e-9, 0, 5), 5, 0, "dual"),
        (one_variable(0, 1e-9, inf, coefficient=1e-9), 0, 0, "primal"),
        (one_variable(1, 0, 5), np.nan, -1, "primal"),
        (one_variable(1, 0, 5), 0, np.nan, "dual"),
    ],
    ids=["no dual", "wrong end", "wrong sign", "tiny cost", "tiny row", "NaN in x", "NaN in y"],
)
def test_false_optimum_is_refused(qp, x, y, failing):
    found = residuals(qp, np.array([x], float), np.array([y], float))
    assert not found.optimal
    assert not getattr(found, failing) <= 1


@given(known_qps(), st.randoms(use_true_random=False))
def test_a_solvable_problem_has_no_certificate(known, random):
    qp = known.qp
    assert is_feasible(qp, known.x)
    assert not proves_infeasible(qp, np.array([random.randint(-2, 2) for _ in qp.l], float))
    assert not proves_infeasible(qp, known.y)
    assert not is_descent_ray(qp, np.array([random.randint(-1, 1) for _ in qp.q], float))


def test_certificates():
    short = UNSOLVABLE["demand above capacity"][0]
    assert proves_infeasible(short, np.array([-1.0, 0, 0]))
    assert not proves_infeasible(short, np.array([1.0, 0, 0]))
    assert not proves_infeasible(attrs.evolve(short, u=np.array([9, 3, inf])), np.array([-1.0, 0, 0]))
    flat = UNSOLVABLE["unbounded flat direction"][0]
    assert is_descent_ray(flat, np.array([0.0, 1]))
    assert not is_descent_ray(flat, np.array([-1.0, 1]))


def test_a_distant_feasible_point_is_not_overlooked():
    distant = QP.of(np.zeros((2, 2)), [0, 0], [[1, 1e-8], [1, 0]], [2, 0], [inf, 1])
    assert not proves_infeasible(distant, np.array([-1.0, 1]))


@pytest.mark.parametrize("P", [[[-1, 0], [0, 1]], [[1, 2], [2, 1]], [[0, 1], [1, 0]]])
def test_indefinite_cost_is_refused(P):
    with pytest.raises(InputError, match="not convex"):
        require_convex(QP.of(P, [0, 0], np.eye(2), [0, 0], [1, 1]))


@given(known_qps(definite=False))
def test_semidefinite_cost_is_accepted(known):
    assert require_convex(known.qp) is None
