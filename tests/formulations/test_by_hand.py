"""Small cases whose optimum and prices are worked out by hand."""

import numpy as np
import pytest
from small_cases import assert_column, case, column, store, unit

import dispatchqp as dq

DEAR = unit("B", 100)
CUSTOMER = {"name": "C", "k1": 1, "k2": 10, "willingness": 0.5, "value": 15}
CURVE = {"name": "A", "p_min": 20, "p_max": 100, "cost_curve": [[20, 300], [60, 900], [100, 1900]]}
DIRTY, CLEAN = unit("A", 20, emission={"linear": 1}), unit("B", 50, emission={"linear": 0.4})

CASES = {
    "equal marginal costs": (
        case(unit("A", 10, 0.1), unit("B", 10, 0.2), demand=90),
        {"output.A": [60], "price.system": [22], "objective": 1440},
    ),
    "cost scales with the step, and the price does not": (
        case(unit("A", 10, 0.1), demand=50, time={"step": "15min"}),
        {"fuel_cost": 187.5, "price.system": [20]},
    ),
    "ramps are per hour": (
        case(unit(ramp_up=10, initial=0), DEAR, demand=50, steps=3, time={"step": "2h"}),
        {"output.A": [20, 40, 50]},
    ),
    "a binding ramp makes a price negative": (
        case(unit(ramp_up=20), unit("B", 50), demand=[40, 80]),
        {"price.system": [-30, 50]},
    ),
    "a ring ramps from its last step into its first, and ignores initial": (
        case(unit(ramp_up=30, ramp_down=30, initial=100), DEAR, demand=[20, 50, 80], time={"periodic": True}),
        {"output.A": [20, 50, 50]},
    ),
    "a stop and a start are not held to the ramp": (
        case(unit(p_min=50, ramp_up=10, ramp_down=10, initial=60, online=[1, 0, 1]), DEAR, demand=60),
        {"output.A": [60, 0, 60]},
    ),
    "a unit found at zero under its floor was off": (
        case(unit(p_min=50, ramp_up=1, initial=0), DEAR, demand=80),
        {"output.A": [80]},
    ),
    "a curve, wind and shedding": (
        case(
            CURVE,
            renewable=[{"name": "wind", "available": [50, 10, 0]}],
            load=[{"name": "town", "demand": [40, 90, 120], "shed_cost": 1000}],
        ),
        {"output.A": [20, 80, 100], "unserved.town": [0, 0, 20], "price.system": [0, 25, 1000], "objective": 23600},
    ),
    "an offline unit has no cost, also on a curve": (
        case({**CURVE, "online": [0, 1]}, DEAR, demand=30),
        {"fuel_cost": 3000 + 450},
    ),
    "a profile shapes a fixed load": (
        case(unit(), load=[{"name": "town", "demand": 40, "profile": [0.5, 2]}]),
        {"output.A": [20, 80]},
    ),
    "sales serve demand while it pays": (
        case(unit("A", 10, 0.1), demand=90, sales={"price": [20, 40]}),
        {"output.A": [50, 90], "revenue": 4600, "profit": 2140},
    ),
    "what is curtailed is not sold": (
        case(unit(), demand=50, sales={"price": 12}, demand_response={"customer": [CUSTOMER]}),
        {"curtailment.C": [4], "revenue": 12 * 46},
    ),
    "exports earn the sell price": (
        case(unit(), demand=20, market={"price": [5, 30, 30], "sell_price": [4, 8, 25], "export_max": 50}),
        {"exchange.market": [-20, 0, 50], "price.system": [5, 10, 10], "market_cost": 100 - 1250},
    ),
    "the first step leaks too": (
        case(
            storage=[store(energy_max=100, discharge_max=100, initial=50, self_discharge=0.1, charge_efficiency=0.9)],
            market={"price": [10, 100]},
            time={"step": "2h"},
        ),
        {"energy.battery": [58.5, 0], "discharge.battery": [0, 23.6925]},
    ),
    "a final value is in the objective, and not in the cost": (
        case(storage=[store(initial=10, final_value=30)], market={"price": 20}),
        {"energy.battery": [10], "objective": -300, "net_cost": 0},
    ),
    "energy ramps bind": (
        case(storage=[store(energy_ramp_up=3, energy_ramp_down=4)], market={"price": [1, 2, 50]}),
        {"energy.battery": [3, 4, 0]},
    ),
    "one decision serves both futures": (
        case(
            demand=[0, 10, 20],
            storage=[store(energy_max=50, charge_max=50, discharge_max=50)],
            market={"price": [30, 100, 100], "export_max": 0},
            tree={"parent": [-1, 0, 0], "probability": [1, 0.8, 0.2]},
        ),
        {"energy.battery": [10, 0, 0], "objective": 500},
    ),
    "a cap has a price": (
        case(DIRTY, CLEAN, demand=100, emissions={"cap": 70}),
        {"output.A": [50], "price.system": [70], "emission_cap_price.system": [50], "emissions": 70},
    ),
    "prices are divided by the cost weight": (
        case(DIRTY, demand=50, emissions={"price": 4}, objective={"cost": 0.5, "emissions": 2}),
        {"price.system": [36], "objective": 900},
    ),
    "the sorted factor follows the demand": (
        case(DIRTY, CLEAN, demand=[100, 150], emissions={"price": "sorted"}),
        {"objective": (2000 + 20 * 100) + (6000 + 125 * 90)},
    ),
    "reserve has an opportunity cost": (
        case(unit(), unit("B", 30, reserve_max=10), demand=120, reserve={"requirement": 30}),
        {"output.A": [80], "price.system": [30], "reserve_price.system": [20]},
    ),
    "called reserve climbs the curve": (
        case(CURVE, demand=50, reserve={"share": 0.4, "call_probability": 0.5}),
        {"fuel_cost": (750 + 1150) / 2, "reserve_price.system": [12.5]},
    ),
    "losses raise the price by the penalty factor": (
        case(unit(), demand=47.5, losses={"b": [[0.001]]}),
        {"output.A": [50], "losses.system": [2.5], "price.system": [10 / 0.9]},
    ),
    "frozen losses do not": (
        case(unit(), demand=46, losses={"b": [[0.001]], "b0": [0.01], "b00": 1, "method": "frozen"}),
        {"output.A": [50], "price.system": [10]},
    ),
    "the budget limits curtailment": (
        case(unit(), demand=50, demand_response={"budget": 24, "customer": [CUSTOMER]}),
        {"curtailment.C": [3], "incentive.C": [24], "budget_price.system": [14 / 11]},
    ),
    "a budget of nothing buys nothing": (
        case(unit(), demand=50, demand_response={"budget": 0, "customer": [{**CUSTOMER, "willingness": 1}]}),
        {"curtailment.C": [0]},
    ),
    "curtailment stops at the demand": (
        case(demand=2, market={"price": 10}, demand_response={"customer": [CUSTOMER]}),
        {"curtailment.C": [2]},
    ),
}


@pytest.mark.parametrize(("problem", "expected"), CASES.values(), ids=CASES)
def test_by_hand(problem, expected):
    result = dq.solve(problem)
    for key, value in expected.items():
        if "." in key:
            assert_column(result, *key.split("."), value)
        else:
            assert {**result.totals, "objective": result.objective}[key] == pytest.approx(value, abs=1e-4)
    assert result.max_violation < 1e-6


def test_a_full_store_does_not_burn_energy_unless_it_may():
    lossy = store(initial=10, charge_efficiency=0.9, discharge_efficiency=0.9)
    problem = case(storage=[lossy], market={"price": -50})
    result = dq.solve(problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-6))
    assert dq.solve(problem, {"storage.battery.simultaneous": True}).objective == pytest.approx(-95)


def test_a_store_without_losses_keeps_its_directions_apart_too():
    result = dq.solve(case(storage=[store(initial=5)], market={"price": [20, 20, 30, 30]}))
    assert (result.status, result.objective) == ("optimal", pytest.approx(-200))
    assert np.minimum(column(result, "charge"), column(result, "discharge")).max() < 1e-6


def test_a_long_run_of_negative_prices_alternates_with_a_proved_gap():
    lossy = store(initial=10, charge_efficiency=0.9, discharge_efficiency=0.9)
    result = dq.solve(case(storage=[lossy], market={"price": -50}, steps=60))
    assert result.status == "optimal"
    assert result.gap <= 1e-3
    assert np.minimum(column(result, "charge"), column(result, "discharge")).max() < 1e-6
    assert result.objective < 0.9 * 30 * -95


def test_a_curve_bent_only_by_rounding_is_accepted():
    curve = [[0, 0], [33.333, 333.34], [66.667, 666.66], [100, 1000]]
    assert dq.solve(case({**CURVE, "p_min": 0, "cost_curve": curve}, demand=50)).objective == pytest.approx(
        500, abs=0.02
    )


@pytest.mark.parametrize(
    ("sections", "reason"),
    [
        ({"losses": {"b": [[1e-4]]}, "generator": []}, "no \\[\\[generator"),
        ({"losses": {"b": [[1e-4, 0], [0, 1e-4]]}}, "is for 2 generators, but the case has 1"),
        ({"losses": {"b00": 1}, "market": {"price": 1, "bus": "far"}}, "single bus"),
        ({"emissions": {"cap": 5}}, "no \\[\\[generator\\]\\] has `emission`"),
        ({"generator": [DIRTY], "emissions": {"price": "max-max", "basis": "net"}}, "no \\[sales\\]"),
        ({"generator": [DIRTY], "emissions": {"price": "max-min"}}, "divides by its emission"),
        ({"reserve": {"share": 0.1, "requirement": 5}}, "not both"),
        ({"reserve": {"share": 0.1}, "load": []}, "no \\[\\[load"),
        ({"sales": {"price": 5}, "load": []}, "no \\[\\[load"),
        ({"demand_response": {"budget": 5}}, "no customers"),
        ({"demand_response": {"customer": [{**CUSTOMER, "bus": "far"}]}}, "no load to curtail"),
        ({"market": {"price": 5, "sell_price": 6}}, "at most price"),
        ({"storage": [store(charge_min=1, discharge_min=1)]}, "simultaneous"),
        ({"generator": [{**CURVE, "p_max": 120}]}, "cost_curve ends at 100"),
    ],
)
def test_a_mix_that_makes_no_sense_says_why(sections, reason):
    with pytest.raises(dq.InputError, match=reason):
        dq.solve(dq.Case(**{"generator": [unit()], "load": [{"name": "town", "demand": 50}], **sections}))
