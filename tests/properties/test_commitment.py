"""Unit commitment against every on/off pattern, on small random cases."""

import itertools
import math

import numpy as np
import pytest
from commitment_cases import least_cost, random_case

import dispatchqp as dq


@pytest.mark.parametrize("shape", ["path", "ring", "tree"])
@pytest.mark.parametrize("seed", range(12))
def test_the_optimum_is_that_of_the_best_pattern(seed, shape):
    case = random_case(seed, shape, *((2, 3) if seed % 4 == 0 and shape != "tree" else (1, 5)))
    result, expected = dq.solve(dq.Case(**case)), least_cost(case)
    if expected == math.inf:
        assert result.status == "infeasible"
        assert result.shortfalls
    else:
        assert result.status == "optimal"
        assert result.objective == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("seed", range(20, 26))
def test_a_loop_that_sees_the_whole_case_equals_one_solve(seed):
    case = dq.Case(**random_case(seed, "path", 2, 6))
    run = dq.simulate(case, {"control.execute": 1 + seed % 2}, horizon=6)
    assert run.objective == pytest.approx(dq.solve(case).objective, rel=1e-6)
    assert run.max_violation < 1e-5


@pytest.mark.parametrize("seed", range(3))
def test_quadratic_costs_and_called_reserve_cost_what_the_best_given_pattern_does(seed):
    rng = np.random.default_rng(seed)
    cost = {"constant": rng.uniform(200, 900), "linear": 12, "quadratic": rng.uniform(0.05, 0.3)}
    coal = {"name": "coal", "p_min": 30, "p_max": 120, "cost": cost, "emission": {"constant": 9, "quadratic": 0.01}}
    gas = {"name": "gas", "p_max": 300, "cost_curve": [[0, 0], [40, 1200], [300, 15000]]}
    rest = {
        "load": [{"name": "town", "demand": rng.uniform(35, 130, 3)}],
        "reserve": {"requirement": 20, "call_probability": 0.3},
        "emissions": {"price": 2},
        "solver": {"gap": 1e-7},
    }
    patterns = itertools.product((0, 1), repeat=3)
    best = min(dq.solve(dq.Case(generator=[coal | {"online": on}, gas], **rest)).objective for on in patterns)
    assert dq.solve(dq.Case(generator=[coal | {"commitment": {}}, gas], **rest)).objective == pytest.approx(best)
