import numpy as np
import pytest
from study_cases import two_units

from dispatchqp import InputError, pareto, solve

CURVED = {"generator.*.cost.quadratic": 0.1, "generator.*.emission.quadratic": 0.005}


def spacings(front):
    points = front.table[["emissions", "cost"]].to_numpy()
    return np.hypot(*(np.diff(points, axis=0) / np.ptp(points, axis=0)).T)


@pytest.mark.parametrize("steps", [2, 60])
def test_a_straight_front_is_filled_where_weights_find_only_its_ends(steps):
    table = pareto(two_units(), {"time.steps": steps}, points=5).table
    assert (table["emissions"] / steps).tolist() == pytest.approx([50, 62.5, 75, 87.5, 100], abs=0.26)
    assert table["cost"].tolist() == pytest.approx((5000 * steps - 40 * table["emissions"]).tolist(), rel=1e-5)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"time.steps": 30, "emissions.cap": 1e5},
        {"time": None, "tree": {"parent": [-1, 0, 0], "probability": [1, 0.3, 0.7]}, "load.town.demand": [90, 60, 120]},
    ],
    ids=["one period", "a cap per period", "a tree"],
)
def test_points_are_evenly_spread_undominated_and_can_be_solved_again(changes):
    case, changes = two_units(), CURVED | changes
    front = pareto(case, changes, points=7)
    assert spacings(front) == pytest.approx([spacings(front).mean()] * 6, rel=0.06)
    assert front.table["emissions"].is_monotonic_increasing
    assert front.table["cost"].is_monotonic_decreasing
    assert front.costs[-1] == pytest.approx(solve(case, changes).objective)
    assert solve(case, changes | front.runs[3].set).totals == pytest.approx(front.runs[3].totals, rel=1e-4)


def test_an_end_is_the_best_of_its_ties():
    # Oil costs what coal does and emits more; peat emits what gas does and costs more.
    oil = {"p_max": 100, "cost": {"linear": 10}, "emission": {"linear": 2}}
    peat = {"p_max": 100, "cost": {"linear": 90}, "emission": {"linear": 0.5}}
    table = pareto(two_units(), {"generator.oil": oil, "generator.peat": peat}, points=2).table
    assert table[["emissions", "cost"]].to_numpy() == pytest.approx(np.array([[100, 6000], [200, 2000]]), rel=1e-3)


def test_nothing_to_trade_off():
    front = pareto(two_units(), {"generator.gas.emission.linear": 2})
    assert len(front.runs) == 1
    assert "one point" in front.warnings[0]


def test_an_infeasible_case_has_no_front():
    front = pareto(two_units(), {"load.town.demand": 300})
    assert not front.ok
    assert "100 MW short" in front.runs[0].reason


def test_weights_switch_the_fuel_where_the_weighted_costs_cross():
    # 10·w + (1 − w) = 30·w + 0.5·(1 − w) at w = 1/41.
    table = pareto(two_units(), weights=[0, 0.024, 0.025, 1]).table
    assert table["emissions"].tolist() == pytest.approx([100, 100, 200, 200], abs=0.01)
    assert pareto(two_units(), weights=True, points=3).weights == (0, 0.5, 1)


@pytest.mark.parametrize(
    ("case", "options", "message"),
    [("six-unit", {}, "has `emission`"), ("nigeria", {"points": 1}, "from 2"), ("nigeria", {"weights": [2]}, "0 to 1")],
)
def test_bad_input(case, options, message):
    with pytest.raises(InputError, match=message):
        pareto(case, **options)
