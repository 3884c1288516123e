import json

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from warm_fleets import Plant

from dispatchqp.backends import osqp, piqp
from dispatchqp.core.case.settings import SolverSettings
from dispatchqp.core.errors import InputError
from dispatchqp.core.ir.problem import Problem
from dispatchqp.core.ir.qp import QP
from dispatchqp.core.methods.method import Solvers
from dispatchqp.core.methods.stack import Stack
from dispatchqp.core.methods.warm_start import Guess, Memory
from dispatchqp.core.solving.backend import Solution, Start

PIQP, OSQP = piqp.dispatchqp_backends()[0], osqp.dispatchqp_backends()[0]


class QpStack(Stack):
    @property
    def statistics(self):
        return self.solvers.statistics

    def solve(self, qp, guess=None):
        return super().solve(Problem(qp), guess)


def session(backend=PIQP, **keys):
    return QpStack(Solvers(SolverSettings(**keys), backend))


def advance(plant, warm, memory, step):
    qp = plant.window(plant.demand(step))
    solution = warm.solve(qp, memory and memory.guess(qp, plant.parent, 1))
    plant.execute(solution.x)
    return Memory.of(qp, solution, plant.parent)


def assert_as_good_as_cold(qp, solution):
    cold = session().solve(qp)
    assert solution.status == cold.status == "optimal"
    assert solution.objective == pytest.approx(cold.objective, rel=1e-7)
    rows = qp.A @ solution.x
    assert np.maximum(qp.l - rows, rows - qp.u).max() < 1e-6
    assert abs(qp.P @ solution.x + qp.q + qp.A.T @ solution.y).max() < 1e-4


@given(
    seed=st.integers(0, 1000),
    stores=st.integers(0, 2),
    event=st.sampled_from(["demand", "price", "trip", "derating"]),
    size=st.floats(-0.5, 0.8),
    node=st.integers(0, 15),
)
def test_warm_equals_cold_after_a_surprise(seed, stores, event, size, node):
    plant, warm = Plant(45, 16, stores, seed), session()
    memory = advance(plant, warm, None, 0)
    demand = plant.demand(1)
    if event == "demand":
        demand[node:] *= 1 + size
    elif event == "price":
        plant.linear[node::4] *= 1 + size
    elif event == "trip":
        plant.online[np.argsort(plant.linear)[node : node + 3]] = False
        plant.output[~plant.online] = np.nan
    else:
        plant.p_max[node::3] -= 0.9 * abs(size) * plant.ramp[node::3]
    qp = plant.window(demand)
    assert_as_good_as_cold(qp, warm.solve(qp, memory.guess(qp, plant.parent, 1)))


@given(
    seed=st.integers(0, 1000), kind=st.sampled_from(["flipped", "shuffled", "a few", "late", "huge", "nan", "short"])
)
def test_a_wrong_guess_changes_nothing(seed, kind):
    plant, draw = Plant(45, 16, 1, seed), np.random.default_rng(seed)
    qp = plant.window(plant.demand(0))
    right = session().solve(plant.window(plant.demand(8)) if kind == "late" else qp)
    x, y = {
        "flipped": (right.x, -right.y),
        "shuffled": (draw.permutation(right.x), draw.permutation(right.y)),
        "a few": (right.x, right.y + draw.choice([0, 50, -50], right.y.size, p=[0.98, 0.01, 0.01])),
        "late": (right.x, right.y),
        "huge": (right.x * 1e9, right.y * 1e9),
        "nan": (right.x, right.y * np.nan),
        "short": (right.x[1:], right.y[1:]),
    }[kind]
    assert_as_good_as_cold(qp, session().solve(qp, Guess(lambda: Start(x, y))))


@pytest.mark.parametrize("backend", [PIQP, OSQP], ids=lambda backend: backend.name)
def test_an_ordinary_run_needs_no_full_solve_after_its_first(backend):
    plant, warm, memory = Plant(60, 24, 0, elastic=False), session(backend), None
    for step in range(6):
        qp = plant.window(plant.demand(step))
        solution = warm.solve(qp, memory and memory.guess(qp, plant.parent, 1))
        assert_as_good_as_cold(qp, solution)
        plant.execute(solution.x)
        memory = Memory.of(qp, solution, plant.parent)
    assert (warm.statistics.qps, warm.statistics.screened, warm.statistics.fallbacks) == (6, 5, 0)


def test_a_mistake_in_the_screen_is_corrected_in_another_round():
    plant, warm = Plant(60, 24, 0), session()
    qp = plant.window(plant.demand(0))
    right = session().solve(qp)
    plant.linear[np.argmax(plant.linear)] = 1.0
    qp = plant.window(plant.demand(0))
    # The guess hides the change, by a multiplier on the unit's ramps that explains it away.
    y = right.y.copy()
    y[qp.rows[0].index[:, np.argmin(plant.linear)]] = 100.0 * np.arange(24, 0, -1)
    assert_as_good_as_cold(qp, warm.solve(qp, Guess(lambda: Start(right.x, y))))
    assert warm.statistics.rounds > 1
    assert warm.statistics.screened == 1


def test_an_infeasible_window_is_judged_by_the_full_solve():
    plant, warm = Plant(60, 24, 1, elastic=False), session()
    memory = advance(plant, warm, None, 0)
    demand = plant.demand(1)
    demand[12] *= 3
    qp = plant.window(demand)
    assert warm.solve(qp, memory.guess(qp, plant.parent, 1)).status == "infeasible"


def test_a_backend_that_lies_about_a_reduced_qp_is_not_believed():
    plant = Plant(60, 24, 0)
    qp = plant.window(plant.demand(0))

    class Liar(piqp.PiqpSolver):
        def solve(self, given, start=None):
            if given.q.size < qp.q.size:
                given = attrs.evolve(given, q=given.q + 0.01 * np.sin(np.arange(given.q.size)))
            return super().solve(given)

    warm = session(attrs.evolve(PIQP, create=Liar))
    assert_as_good_as_cold(qp, warm.solve(qp, Guess.of(session().solve(qp))))
    assert (warm.statistics.screened, warm.statistics.fallbacks) == (0, 1)


def test_it_steps_aside_while_guesses_are_useless_and_comes_back():
    plant, warm, looked = Plant(45, 16, 0), session(), []
    qp = plant.window(plant.demand(0))
    right = session().solve(qp)
    for step in range(20):
        warm.solve(qp, Guess(lambda step=step: looked.append(step) or Start(0 * right.x, 0 * right.y)))
    assert 0 < len(looked) < 9
    for _ in range(20):
        warm.solve(qp, Guess.of(right))
    assert warm.statistics.screened > 0


def test_switched_off_it_never_looks_at_the_guess():
    plant, warm = Plant(45, 16, 0), session(warm_start=False)
    assert warm.solve(plant.window(plant.demand(0)), Guess(pytest.fail)).status == "optimal"
    assert warm.statistics.rounds == 0


def test_a_backend_that_takes_a_start_gets_it_where_nothing_is_screened():
    starts = []

    class Spy(piqp.PiqpSolver):
        def solve(self, qp, start=None):
            starts.append(start)
            return super().solve(qp)

    qp = QP.of(np.eye(2), [1, 1], [[1, 1]], [1], [2])
    guess = Guess.of(Solution("optimal", np.array([0.4, 0.6]), np.array([-1.0])))
    session(attrs.evolve(PIQP, create=Spy, warm_starts=True)).solve(qp, guess)
    assert starts[-1].x.tolist() == [0.4, 0.6]


@settings(max_examples=4)
@given(st.integers(1, 6))
def test_a_restored_session_decides_as_the_first_would_have(stop):
    def run(interrupted):
        plant, warm, memory = Plant(45, 16, 1), session(), None
        for step in range(8):
            if step == stop and interrupted:
                state, warm = json.dumps(warm.state()), session()
                warm.restore(json.loads(state))
                memory = Memory.from_arrays(memory.to_arrays())
            memory = advance(plant, warm, memory, step)
        return warm.state(), memory.x

    (state, x), (resumed_state, resumed_x) = run(False), run(True)
    assert resumed_state == state != session().state()
    assert resumed_x == pytest.approx(x, abs=1e-5)


@pytest.mark.parametrize("state", [{}, {"screening": 3}, {"screening": {"cost": "high"}}, {"screening": {"x": 1}}])
def test_a_damaged_state_is_refused(state):
    with pytest.raises(InputError, match="damaged"):
        session().restore(state)


def test_a_unit_that_crosses_its_whole_range_meets_its_far_limit_again():
    plant, warm = Plant(45, 16, 0), session()
    plant.p_min, plant.ramp = 0 * plant.p_min, 2 * plant.p_max
    memory = advance(plant, warm, None, 0)
    plant.linear[plant.linear.argmax()] = -100
    qp = plant.window(plant.demand(1))
    assert_as_good_as_cold(qp, warm.solve(qp, memory.guess(qp, plant.parent, 1)))
    assert (warm.statistics.screened, warm.statistics.rounds) == (1, 2)
