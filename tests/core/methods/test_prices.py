"""A price is what one more MWh would cost, also on a unit's limit, at unlikely nodes, and beside a huge cost."""

import numpy as np
import pytest

import dispatchqp as dq

MERIT = [{"name": n, "p_max": m, "cost": {"linear": c}} for n, m, c in (("A", 100, 20), ("B", 50, 45), ("C", 30, 80))]
BACKENDS = ["piqp", "clarabel", "osqp", "highs"]


def town(demand, **keys):
    return [{"name": "town", "demand": demand, **keys}]


@pytest.mark.parametrize("backend", BACKENDS)
def test_on_a_limit_it_is_the_next_units_cost_and_at_the_very_end_the_last_ones(backend):
    case = dq.Case(generator=MERIT, load=town([60, 0, 100, 101, 150, 180]))
    for result in (dq.solve(case, backend=backend), dq.simulate(case, backend=backend, horizon=3)):
        assert result.arrays["price"].values[:, 0] == pytest.approx([20, 20, 45, 45, 80, 80], abs=1e-4)


def test_a_price_that_is_unique_costs_no_further_solve():
    result = dq.solve(dq.Case(generator=MERIT, load=town([60, 120])))
    assert "price_lps" not in result.statistics


@pytest.mark.parametrize("seed", range(12))
def test_it_equals_the_rise_in_cost_on_round_numbers(seed):
    rng = np.random.default_rng(seed)
    units = [
        {
            "name": f"G{number}",
            "bus": bus,
            "p_min": 10 * rng.integers(2),
            "p_max": 10 * rng.integers(2, 5),
            "cost": {"linear": 10 + 7 * number, "quadratic": 0.01 * (seed % 2)},
        }
        for number, bus in enumerate("aab")
    ]
    units.append({"name": "dear", "bus": "b", "p_max": 500, "cost": {"linear": 99}})
    line = [{"name": "L", "from": "a", "to": "b", "reactance": 0.1, "limit": 10 * rng.integers(2, 5)}]
    case = dq.Case(generator=units, line=line, load=town(demand := 10.0 * rng.integers(3, 9, 4), bus="b"))
    result, more = dq.solve(case), dq.solve(case, {"load.town.demand": demand + 0.1})
    assert result.tables["price"]["b"].sum() == pytest.approx((more.objective - result.objective) / 0.1, abs=0.01)


def test_reserve_that_nobody_holds_costs_what_the_first_mw_would():
    units = [unit | {"reserve_cost": cost} for unit, cost in zip(MERIT, (7, 3, 9), strict=True)]
    result = dq.solve(dq.Case(generator=units, load=town(60), reserve={"requirement": 0}))
    assert result.arrays["reserve_price"].values.item() == pytest.approx(3, abs=1e-4)


@pytest.mark.parametrize("backend", BACKENDS)
def test_an_unlikely_node_keeps_the_merit_order_and_has_its_price(backend):
    parent, probability = [-1], [1.0]
    for node in range(63):
        parent += [node, node]
        probability += [probability[node] * 0.98, probability[node] * 0.02]
    case = dq.Case(tree={"parent": parent, "probability": probability}, generator=MERIT, load=town(120))
    result = dq.solve(case, backend=backend)
    assert result.arrays["price"].values == pytest.approx(45, abs=0.01)
    assert result.arrays["output"].values == pytest.approx(np.tile([100, 20, 0], (127, 1)), abs=0.01)


@pytest.mark.parametrize("backend", [None, "piqp", "clarabel"])
@pytest.mark.parametrize("shed_cost", [1e8, 1e12])
def test_a_huge_cost_leaves_the_merit_order(backend, shed_cost):
    result = dq.solve(dq.Case(generator=MERIT[:2], load=town([80, 130, 170], shed_cost=shed_cost)), backend=backend)
    assert result.arrays["output"].values.ravel() == pytest.approx([80, 0, 100, 30, 100, 50], abs=1e-3)
    assert result.arrays["price"].values[:, 0] == pytest.approx([20, 45, shed_cost], rel=1e-4)
