"""The search against the enumeration of every on/off pattern."""

import itertools
import signal
import threading

import attrs
import numpy as np
import pytest
import scipy.sparse as sp
from builtin_backends import BACKENDS

import dispatchqp as dq
from dispatchqp.backends.highs import HighsSolver
from dispatchqp.core import QP, InputError
from dispatchqp.core.case.settings import SolverSettings
from dispatchqp.core.engine.engine import Engine
from dispatchqp.core.ir.problem import Problem, Products
from dispatchqp.core.methods import exclusive_pairs
from dispatchqp.core.methods.method import Solvers
from dispatchqp.core.methods.search.decisions import fixed_at
from dispatchqp.core.methods.search.reduction import Reduction
from dispatchqp.core.methods.search.squares import _factor
from dispatchqp.core.methods.stack import Stack
from dispatchqp.core.modelling.window import Window
from dispatchqp.loading import open_dataset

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
    root = sp.random(7, 12, 0.3, random_state=seed)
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


def negative_prices(seed, steps):
    store = {"name": "S", "energy_max": 10, "charge_max": 8, "discharge_max": 8, "initial": 6}
    store |= {"charge_efficiency": 0.8, "discharge_efficiency": 0.8}
    return dq.Case(storage=[store], market={"price": np.random.default_rng(seed).uniform(-60, 10, steps).tolist()})


def pairs_of(case):
    dataset = open_dataset(case)
    return Engine(dataset).compile(Window(dataset)).problem


@pytest.mark.parametrize("seed", [0, 2])  # For 1, the store's hull leaves no overlap.
@pytest.mark.parametrize("by_hand", [True, False])
def test_pairs_take_the_best_of_all_directions(seed, by_hand, monkeypatch):
    problem, plain, best = pairs_of(negative_prices(seed, 6)), stack("highs"), np.inf
    for idle in itertools.product(*problem.pairs.T):
        upper = problem.qp.u.copy()
        upper[problem.first_bound + np.array(idle)] = 0
        best = min(best, plain.solve(problem.relaxed().with_limits(problem.qp.l, upper)).objective)
    assert plain.solve(problem.relaxed()).objective < best - 1
    if not by_hand:
        monkeypatch.setattr(exclusive_pairs, "_SEARCH_WORK", 0)
    solver = stack(gap=0.5 if by_hand else 1e-7)
    outcome = solver.solve(problem)
    assert (outcome.status, outcome.objective) == ("optimal", pytest.approx(best))
    assert ("search_mips" in solver.solvers.statistics.counts) != by_hand


def test_pairs_are_apart_when_the_time_is_up():
    problem = attrs.evolve(pairs_of(negative_prices(0, 200)), deadline=0.0)
    outcome = stack().solve(problem)
    assert (outcome.status, outcome.x[problem.pairs].min(axis=0).max()) == ("feasible", pytest.approx(0, abs=1e-6))
    assert outcome.bound < outcome.objective


@pytest.mark.parametrize("seed", range(5))
def test_a_reduction_has_the_optimum_of_the_whole(seed):
    problem = commitment(seed, "linear")
    x = stack().solve(problem).x
    fixed = fixed_at(problem, x, np.flatnonzero(x[SIZE:] == 0) + SIZE)
    part = Reduction(fixed)
    assert part.columns.size <= 2 * x[SIZE:].sum()
    found, whole = stack().solve(part.problem), stack().solve(fixed)
    assert [found.objective, problem.qp.objective(part.restored(found.x))] == pytest.approx([whole.objective] * 2)
    assert Reduction(fixed_at(problem, 0 * x)).is_contradictory


def test_a_bound_that_a_schedule_contradicts_is_not_passed_on():
    class Boastful(HighsSolver):
        def search(self, qp, start, goal):
            return attrs.evolve(super().search(qp, start, goal._replace(nodes=1)), status="optimal", bound=1e9)

    known = {"highs": attrs.evolve(BACKENDS["highs"], create=Boastful)}
    outcome = stack(known=known).solve(market_split(3, 24))
    assert (outcome.status, outcome.bound) == ("feasible", pytest.approx(70))


@pytest.mark.parametrize(
    ("steps", "quadratic", "solver", "used"),
    [(100, 0, {}, "highs"), (5, 0, {}, "piqp"), (100, 0.1, {}, "piqp"), (100, 0, {"options": {"tau": 0.99}}, "piqp")],
)
def test_the_default_backend_follows_the_problem(steps, quadratic, solver, used):
    unit = {"name": "A", "p_max": 9, "cost": {"linear": 5, "quadratic": quadratic}}
    case = dq.Case(generator=[unit], load=[{"name": "L", "demand": [3] * steps}], solver=solver)
    assert dq.solve(case).statistics["backend"] == used
    assert dq.solve(case, backend="piqp").statistics["backend"] == "piqp"


@pytest.mark.parametrize("coefficient", [0.0, 1.0], ids=["no variable", "crossed bounds"])
def test_a_row_that_no_pattern_can_meet_is_seen_without_trying_them(coefficient):
    A, search = np.r_[coefficient, np.zeros(8)][None], stack()
    problem = problem_of(np.zeros((9, 9)), np.ones(9), A, [5], [5], np.zeros(9), np.ones(9), np.arange(9) > 0)
    assert search.solve(problem).status == "infeasible"
    assert not search.solvers.statistics.counts.get("search_mips")
