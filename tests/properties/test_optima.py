"""Optima and prices of random mixes, against other solvers, independent equations and finite differences."""

import numpy as np
import pytest
from equations import evaluate, optimum
from hypothesis import assume, given
from hypothesis import strategies as st

import dispatchqp
from dispatchqp.plugins.registry import Registry
from dispatchqp.plugins.testing import feasible_cases, horizons

SMALL = horizons(most_steps=2).flatmap(feasible_cases)
BACKENDS = [name for name, item in Registry().backends.items() if item.installed and item.family is None]


def solved(case, **keywords):
    result = dispatchqp.solve(dispatchqp.Case(**case), **keywords)
    assert result.ok, result.explanation()
    return result


def close(expected):
    return pytest.approx(expected, rel=1e-6, abs=1e-3)


@given(feasible_cases())
def test_the_schedule_meets_the_independent_equations(case):
    result = solved(case)
    objective, violation = evaluate(case, result.to_dict()["tables"])
    assert violation <= 1e-5
    assert result.objective == close(objective)


@given(SMALL)
def test_the_optimum_is_that_of_a_nonlinear_solver(case):
    result = solved(case)
    assume(result.status == "optimal")
    found = optimum(case)
    objective, violation = evaluate(case, result.to_dict()["tables"])
    assert violation <= 1e-5
    # SLSQP has stalled if a schedule that meets its own equations beats it.
    assume(found is not None and (found < objective or found == close(objective)))
    assert result.objective == close(found)


@given(feasible_cases())
def test_all_backends_agree(case):
    results = {name: solved(case, backend=name) for name in BACKENDS}
    proved = {name: result.objective for name, result in results.items() if result.status == "optimal"}
    assume("piqp" in proved)
    assert proved == dict.fromkeys(BACKENDS, close(proved["piqp"]))


@given(feasible_cases(), st.data())
def test_a_price_lies_between_the_finite_differences_of_a_withdrawal(case, data):
    result = solved(case)
    assume(result.status == "optimal")
    prices, step = result.arrays["price"].values, 0.01
    node, bus = (data.draw(st.integers(0, size - 1)) for size in prices.shape)

    def slope(megawatts):
        def withdrawal(model):
            model.withdraw(np.array([bus]), megawatts * (np.arange(model.nodes) == node)[:, None])

        moved = dispatchqp.solve(dispatchqp.Case(**case), plugins=[dispatchqp.constraint(withdrawal)])
        assume(moved.status == "optimal")
        weight = result.horizon.weight[node, 0] * case.get("objective", {}).get("cost", 1)
        return (moved.objective - result.objective) / (megawatts * weight)

    # The two differ by the curvature, or by a kink at which every price between them is right.
    assert slope(-step) - 0.02 <= prices[node, bus] <= slope(step) + 0.02
