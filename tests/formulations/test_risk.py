import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import dispatchqp as dq

PARENT, PROBABILITY = [-1, 0, 0, 0, 1, 2, 3], np.array([1, 0.6, 0.3, 0.1, 0.6, 0.3, 0.1])
DEMAND = np.array([120.0, 110, 150, 210, 100, 160, 250])


def insurance(**risk):
    """Storing 20 MWh costs 600. One time in ten it saves 2,000."""
    return dq.Case(
        risk=risk,
        tree={"parent": [-1, 0, 0], "probability": [1, 0.9, 0.1]},
        load=[{"name": "town", "demand": [0, 0, 20]}],
        storage=[{"name": "store", "energy_max": 20, "charge_max": 20, "discharge_max": 20}],
        market={"price": [30, 30, 100], "export_max": 0},
    )


def two_units(demand=DEMAND, **keys):
    slow = {"name": "slow", "p_max": 300, "cost": {"linear": 15, "quadratic": 0.03}, "ramp_up": 25, "ramp_down": 60}
    defaults = {
        "tree": {"parent": PARENT, "probability": PROBABILITY},
        "generator": [slow, {"name": "fast", "p_max": 300, "cost": {"linear": 40, "quadratic": 0.2}}],
        "load": [{"name": "town", "demand": demand}],
        "storage": [
            dq.Storage(
                name="S", energy_max=60, charge_max=60, discharge_max=40, charge_efficiency=0.8, simultaneous=True
            )
        ],
    }
    return dq.Case(**defaults | keys)


@pytest.mark.parametrize(
    ("weight", "level", "objective", "expected"),
    [
        (0.5, 0.9, 600, 600),
        (0.1, 0.9, 380, 200),
        (0, 0.9, 200, 200),
        (1, 0, 200, 200),
        (0.1, 0.8, 280, 200),
        (0.1, 1, 380, 200),
    ],
)
def test_insurance_is_bought_once_the_tail_weighs_enough(weight, level, objective, expected):
    result = dq.solve(insurance(weight=weight, level=level))
    assert result.status == "optimal"
    assert (result.objective, result.totals["net_cost"]) == pytest.approx((objective, expected), abs=1e-3)
    assert result.totals["risk_premium"] == pytest.approx(objective - expected, abs=1e-3)


def test_quadratic_costs():
    result = dq.solve(two_units(risk={"weight": 0.7, "level": 0.8}))
    assert (result.status, result.objective) == ("optimal", pytest.approx(9649.5405, abs=0.01))


@pytest.mark.parametrize("weight", [0.3, 1])
def test_one_decision_against_a_search(weight):
    """What is stored now is bought from a quadratic unit, and so is whatever each scenario needs beyond it."""
    needs, odds = np.array([10.0, 30, 80]), np.array([0.5, 0.3, 0.2])

    def objective(stored):
        outcome = stored**2 + np.maximum(needs - stored, 0) ** 2
        return (1 - weight) * odds @ outcome + weight * (0.2 * outcome[2] + 0.05 * outcome[1]) / 0.25

    case = dq.Case(
        risk={"weight": weight, "level": 0.75},
        tree={"parent": [-1, 0, 0, 0], "probability": [1, *odds]},
        generator=[{"name": "G", "p_max": 100, "cost": {"quadratic": 1}}],
        load=[{"name": "town", "demand": [0, *needs]}],
        storage=[{"name": "S", "energy_max": 100, "charge_max": 100, "discharge_max": 100}],
    )
    assert dq.solve(case).objective == pytest.approx(minimize_scalar(objective, bounds=(0, 80)).fun, rel=1e-6)


@pytest.mark.parametrize("node", [0, 2, 6])
def test_a_price_is_the_objectives_rise_per_unit_of_probability(node):
    def solved(more):
        return dq.solve(two_units(DEMAND + more * (np.arange(7) == node), risk={"weight": 0.7, "level": 0.8}))

    rise = (solved(0.05).objective - solved(-0.05).objective) / 0.1
    assert solved(0).arrays["price"].values[node, 0] == pytest.approx(rise / PROBABILITY[node], abs=0.05)


def test_every_part_of_the_objective_counts_with_its_weight():
    plain = dq.solve(insurance(weight=0.1, level=0.9))
    assert dq.solve(insurance(weight=0.1, level=0.9), {"objective.cost": 3}).objective == pytest.approx(
        3 * plain.objective
    )
    assert dq.solve(insurance(weight=0.5, level=0.9), {"storage.store.final_value": 10}).objective == pytest.approx(
        510, abs=1e-3
    )


@pytest.mark.parametrize("periodic", [False, True], ids=["path", "ring"])
def test_a_single_scenario_has_no_risk(periodic):
    keys = {"tree": None, "time": {"periodic": periodic}}
    averse = dq.solve(two_units(risk={"weight": 0.7}, **keys))
    assert averse.objective == pytest.approx(dq.solve(two_units(**keys)).objective)
    assert any("no effect" in text for text in averse.warnings)


def test_in_closed_loop_it_steers_but_is_not_paid():
    def run(risk):
        changes = {"risk": risk, "control.horizon": 5, "time.steps": 5, "load.town.shed_cost": 500}
        return dq.simulate("island", changes)

    neutral, averse = run(None), run({"weight": 0.8, "level": 0.97})
    assert averse.arrays["output"].values[0, 0] > neutral.arrays["output"].values[0, 0] + 0.1
    assert averse.objective == pytest.approx(averse.totals["net_cost"])
    assert averse.statistics["steps_proved_optimal"] == 5
