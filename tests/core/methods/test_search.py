"""The search against the enumeration of every on/off pattern."""

import itertools
import signal
import threading

import attrs
import numpy as np
import pytest
import scipy.sparse as sp
from builtin_backends import BACKENDS

from dispatchqp.core import QP, InputError
from dispatchqp.core.case.settings import SolverSettings
from dispatchqp.core.ir.problem import Problem, Products
from dispatchqp.core.methods.method import Solvers
from dispatchqp.core.methods.search.squares import _factor
from dispatchqp.core.methods.stack import Stack

UNITS, STEPS = 3, 2
SIZE = UNITS * STEPS


def stack(backend="piqp", known=BACKENDS, progress=None, **settings):
    settings = SolverSettings(**{"gap": 1e-7, **settings})
    return Stack(Solvers(settings, BACKENDS[backend], BACKENDS["clarabel"], known, progress=progress))


def problem_of(P, q, A, l, u, lower, upper, integer, **parts):
    qp = QP.of(P, q, sp.vstack([sp.csc_matrix(A), sp.identity(len(q))]), np.r_[l, lower], np.r_[u, upper], 70.0)
    return Problem(attrs.evolve(qp, integer=np.asarray(integer, bool)), **parts)


def commitment(seed, kind):
    """Outputs, then whether each unit is on. The first rows are the steps' balances."""
    draw, eye = np.random.default_rng(seed), np.eye(SIZE)
    most = np.tile(draw.uniform(50, 100, UNITS), STEPS)
    P, demand = np.zeros((2 * SIZE, 2 * SIZE)), draw.uniform(30, 170, STEPS)
    if kind != "linear":
        P[:SIZE, :SIZE] = np.diag(draw.uniform(0.02, 0.4, SIZE)) * (-0.2 if kind == "concave" else 1)
    if kind == "coupled":
        change = eye[UNITS:] - eye[:-UNITS]
        P[:SIZE, :SIZE] = 0.3 * change.T @ change
    balance = np.kron(np.eye(STEPS), np.ones(UNITS))
    A = np.block([[balance, 0 * balance], [eye, -np.diag(most)], [-eye, np.diag(0.5 * most)]])
    q = np.r_[draw.uniform(10, 30, SIZE), draw.uniform(50, 500, SIZE)]
    l, u = np.r_[demand, np.full(2 * SIZE, -np.inf)], np.r_[demand, np.zeros(2 * SIZE)]
    outputs = np.arange(SIZE)
    losses = Products(outputs // UNITS, outputs, outputs, -draw.uniform(1e-4, 1e-3, SIZE), np.zeros(SIZE, bool))
    parts = {"products": losses if kind == "losses" else None, "is_convex": kind != "concave"}
    return problem_of(
        P, q, A, l, u, np.zeros(2 * SIZE), np.r_[most, np.ones(SIZE)], np.arange(2 * SIZE) >= SIZE, **parts
    )


def enumerated(problem):
    plain, best = stack(), np.inf
    most, demand = problem.qp.u[-2 * SIZE : -SIZE], problem.qp.l[:STEPS]
    for pattern in itertools.product((0.0, 1.0), repeat=SIZE):
        online = (most * pattern).reshape(STEPS, UNITS).sum(axis=1)
        if ((online >= demand) & (online <= 2.3 * demand)).all():
            l, u = np.r_[problem.qp.l[:-SIZE], pattern], np.r_[problem.qp.u[:-SIZE], pattern]
            outcome = plain.solve(problem.with_limits(l, u))
            best = min(best, outcome.objective) if outcome.found else best
    return best


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("kind", ["linear", "quadratic", "coupled", "losses"])
def test_it_finds_and_proves_the_best_pattern(kind, seed):
    problem = commitment(seed, kind)
    best, outcome = enumerated(problem), stack(gap=1e-6).solve(problem)
    assert outcome.status == ("optimal" if best < np.inf else "infeasible")
    if best < np.inf:
        assert outcome.objective == pytest.approx(best, rel=1e-6)
        assert best * (1 - 2e-6) <= outcome.bound <= best * (1 + 1e-8)
        assert set(outcome.x[SIZE:]) <= {0, 1}


@pytest.mark.parametrize("seed", range(4))
def test_a_concave_cost_gets_a_schedule_and_no_false_proof(seed):
    problem = commitment(seed, "concave")
    best, outcome = enumerated(problem), stack().solve(problem)
    assert outcome.status == "locally_optimal"
    assert not outcome.bound > best
    assert outcome.objective <= 1.05 * best


@pytest.mark.parametrize("backend", ["piqp", "osqp", "highs"])
def test_prices_are_those_of_the_fixed_decisions(backend):
    # A unit of 100 MW at 10 a MWh and 500 to run, beside one that is always there at 40.
    A, limits = [[1, 1, 0], [1, 0, -100]], ([60, -np.inf], [60, 0])
    problem = problem_of(np.zeros((3, 3)), [10, 40, 500], A, *limits, [0, 0, 0], [100, 100, 1], [0, 0, 1])
    outcome = stack(backend).solve(problem)
    assert (*outcome.x, -outcome.y[0]) == pytest.approx([60, 0, 1, 10], abs=1e-5)


def test_general_integers_and_their_bounds():
    def solved(lower, upper, cost=-7.2):
        return stack().solve(problem_of([[2]], [cost], np.zeros((0, 1)), [], [], [lower], [upper], [1]))

    assert solved(-np.inf, np.inf).x == pytest.approx([4])
    assert solved(0, 2.9).x == pytest.approx([2])
    assert solved(0.2, 0.8).status == "infeasible"
    assert stack().solve(problem_of([[0]], [-1], np.zeros((0, 1)), [], [], [0], [np.inf], [1])).status == "unbounded"


def test_a_feasible_relaxation_does_not_hide_that_no_pattern_fits():
    problem = problem_of(np.zeros((2, 2)), [1, 1], [[2, 2]], [3], [3], [0, 0], [1, 1], [1, 1])
    assert stack().solve(problem).status == "infeasible"


@pytest.mark.parametrize("seed", range(5))
def test_the_squares_add_up_to_a_singular_matrix(seed):
    root = sp.random(7, 12, 0.3, rng=seed)
    P = (root.T @ root).tocsc()
    assert (_factor(P).T @ _factor(P)).toarray() == pytest.approx(P.toarray(), abs=1e-9)


def market_split(rows=6, columns=50):
    """Schedules abound, and branching takes hours to prove one."""
    weights = np.random.default_rng(0).integers(0, 100, (rows, columns))
    A, half = np.hstack([weights, np.eye(rows), -np.eye(rows)]), weights.sum(axis=1) // 2
    is_choice = np.arange(A.shape[1]) < columns
    upper = np.where(is_choice, 1, 1e4)
    return problem_of(np.zeros((upper.size,) * 2), 1.0 - is_choice, A, half, half, 0 * upper, upper, is_choice)


def test_at_the_time_limit_the_best_schedule_is_feasible_with_its_bound():
    seen = []
    outcome = stack(time_limit=1.0, progress=lambda *figures: seen.append(figures)).solve(market_split())
    assert outcome.status == "feasible"
    assert 70 - 1e-6 <= outcome.bound < outcome.objective
    assert "time limit" in outcome.notes[-1]
    gap = (outcome.objective - outcome.bound) / (outcome.objective - 70)
    assert seen[-1][1:] == pytest.approx((outcome.objective, outcome.bound, gap))


def test_ctrl_c_stops_the_solver_too():
    def interrupt(*figures):
        if any(thread.name == "HiGHS" for thread in threading.enumerate()):
            signal.raise_signal(signal.SIGINT)

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            stack(progress=interrupt).solve(market_split())
    finally:
        signal.signal(signal.SIGINT, handler)
    for thread in threading.enumerate():
        if thread.name == "HiGHS":
            thread.join(30)
            assert not thread.is_alive()


def test_without_a_backend_for_integers_it_says_so():
    with pytest.raises(InputError, match="no backend takes integers"):
        stack(known={}).solve(commitment(0, "linear"))
