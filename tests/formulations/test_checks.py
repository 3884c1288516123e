"""Each formulation's check catches a schedule that breaks each of its limits."""

import pytest
from small_cases import case, store, unit
from tampering import breaches

import dispatchqp as dq

CUSTOMERS = [
    {"name": "loath", "k1": 1, "k2": 10, "willingness": 0.1, "value": 15, "energy_max": 12},
    {"name": "keen", "k1": 1, "k2": 10, "willingness": 0.9, "value": 15, "energy_max": 12},
]
EVERYTHING = case(
    unit(p_min=10, ramp_up=30, ramp_down=30, initial=40, emission={"linear": 1}, reserve_max=20),
    unit("off", online=0),
    load=[{"name": "town", "demand": [60, 70], "shed_cost": 500}, {"name": "hospital", "demand": 5}],
    renewable=[{"name": "wind", "available": 8, "curtailable": False}],
    storage=[store(energy_min=1, initial=5, final_min=4, energy_ramp_up=3, energy_ramp_down=3)],
    market={"price": [8, 12], "import_max": 10, "export_max": 10},
    reserve={"requirement": 5},
    emissions={"cap": 200},
    losses={"b": [[1e-4, 0], [0, 1e-4]]},
    demand_response={"budget": 400, "customer": CUSTOMERS},
)


@pytest.fixture(scope="module")
def solved():
    return dq.solve(EVERYTHING)


def test_the_optimum_breaks_nothing(solved):
    assert breaches(solved) == set()


@pytest.mark.parametrize(
    ("table", "asset", "node", "value", "limit", "blamed"),
    [
        ("output", "A", 0, 9, "p_min", "A"),
        ("output", "A", 1, 101, "p_max", "A"),
        ("output", "off", 1, 1, "p_max", "off"),
        ("output", "A", 0, 71, "ramp_up", "A"),
        ("output", "A", 0, 9.5, "ramp_down", "A"),
        ("output", "A", 1, 100, "ramp_up", "A"),
        ("output", "A", 1, 96, "headroom", "A"),
        ("output", "A", 1, 190, "emission_cap", "system"),
        ("output", "A", 0, 20, "balance", "system"),
        ("unserved", "town", 0, -1, "unserved", "town"),
        ("unserved", "town", 0, 61, "unserved", "town"),
        ("unserved", "hospital", 0, 1, "unserved", "hospital"),
        ("renewable", "wind", 0, 9, "available", "wind"),
        ("renewable", "wind", 0, 7, "curtailable", "wind"),
        ("charge", "battery", 0, -1, "charge_min", "battery"),
        ("charge", "battery", 0, 11, "charge_max", "battery"),
        ("discharge", "battery", 0, -1, "discharge_min", "battery"),
        ("discharge", "battery", 0, 11, "discharge_max", "battery"),
        ("energy", "battery", 0, 0.5, "energy_min", "battery"),
        ("energy", "battery", 0, 11, "energy_max", "battery"),
        ("energy", "battery", 0, 5.5, "energy_balance", "battery"),
        ("energy", "battery", 0, 8.5, "energy_ramp_up", "battery"),
        ("energy", "battery", 0, 1.5, "energy_ramp_down", "battery"),
        ("energy", "battery", 1, 3.5, "final_min", "battery"),
        ("charge", "battery", 1, 1, "simultaneous", "battery"),
        ("exchange", "market", 0, 11, "export_max", "market"),
        ("exchange", "market", 0, -11, "import_max", "market"),
        ("reserve", "A", 0, -1, "reserve", "A"),
        ("reserve", "A", 0, 4, "reserve", "system"),
        ("reserve", "A", 0, 21, "reserve_max", "A"),
        ("reserve", "off", 0, 1, "reserve_max", "off"),
        ("curtailment", "keen", 0, -1, "curtailment", "keen"),
        ("curtailment", "keen", 0, 11, "curtailment_limit", "keen"),
        ("curtailment", "keen", 0, 66, "curtailable_demand", "system"),
        ("incentive", "keen", 0, 1, "individual_rationality", "keen"),
        ("incentive", "loath", 0, 150, "incentive_compatibility", "keen"),
        ("incentive", "keen", 0, 400, "budget", "system"),
    ],
)
def test_a_broken_limit_is_caught(solved, table, asset, node, value, limit, blamed):
    assert (limit, blamed) in breaches(solved, (table, asset, node, value))


def test_a_schedule_that_ignores_its_losses_is_caught():
    lossless = dq.solve(case(unit(), demand=50))
    lossy = dq.solve(case(unit(), demand=50, losses={"b00": 1}))
    assert breaches(lossy, ("output", "A", 0, lossless.arrays["output"].values[0, 0])) == {("balance", "system")}
