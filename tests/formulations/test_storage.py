"""Stores, worked out by hand."""

import numpy as np
import pytest
from small_cases import assert_column, case, column, shortfalls, store, unit

import dispatchqp as dq

LOSSY = {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}


def trading(price, sections=None, **keys):
    return case(market={"price": price}, storage=[store(**keys)], **(sections or {}))


def run(studied, horizon):
    return dq.simulate(studied, {"control.horizon": horizon})


def test_wear_is_paid_at_the_terminals_and_ends_a_small_spread():
    result = dq.solve(trading([10, 50, 10, 24], charge_cost=5, discharge_cost=10, discharge_efficiency=0.8))
    assert_column(result, "discharge", None, [0, 8, 0, 0])
    assert result.totals["storage_cost"] == pytest.approx(5 * 10 + 10 * 8)
    assert result.totals["net_cost"] == pytest.approx(130 + 100 - 400)


def test_cycles_count_what_leaves_the_store_against_its_largest_size():
    limited = trading([0, 90, 0, 80], energy_max=[10, 10, 10, 20], discharge_efficiency=0.5, cycles_max=0.75)
    for result in (dq.solve(limited), run(limited, 4)):
        assert_column(result, "discharge", None, [0, 5, 0, 2.5])


def test_a_reservoir_spills_only_what_it_cannot_use_or_keep():
    result = dq.solve(trading([-1, 50, -1], charge_max=0, inflow=[14, 0, 3]))
    assert_column(result, "spill", None, [4, 0, 0])
    assert_column(result, "energy", None, [10, 0, 3])


def test_a_draw_that_cannot_be_met_is_named_and_leaves_no_debt():
    tank = trading([1, 1], charge_max=2, inflow=[-5, 0], initial=1)
    assert shortfalls(dq.solve(tank)) == [("inflow", "battery", 1, 2)]
    assert column(run(tank, 2), "energy").min() > -1e-5


def test_a_cyclic_store_chooses_its_level_or_returns_to_initial():
    assert_column(dq.solve(trading([90, 20], cyclic=True)), "initial_energy", None, [10, 10])
    assert_column(dq.solve(trading([90, -20], cyclic=True, initial=2)), "energy", None, [0, 2])
    tree = {"tree": {"parent": [-1, 0, 0], "probability": [1, 0.5, 0.5]}}
    assert dq.solve(trading([90, 20, 100], tree, cyclic=True)).objective == pytest.approx(-300)
    assert dq.solve(trading([90, 20], {"time": {"periodic": True}}, cyclic=True)).objective == pytest.approx(-700)


@pytest.mark.parametrize(
    ("keys", "message"), [({}, r"battery\.cyclic.*give `initial`"), ({"initial": 1, "final_min": 2}, "ends at")]
)
def test_a_cyclic_store_that_cannot_run_is_refused(keys, message):
    with pytest.raises(dq.InputError, match=message):
        dq.simulate(trading([1, 2], cyclic=True, **keys))


def test_services_need_power_and_energy_at_both_ends_of_the_step():
    services = [
        {"name": "raise", "price": 5, "sustain": "2h"},
        {"name": "lower", "direction": "down", "price": 5, "sustain": "30min"},
    ]
    keys = {"initial": 8, "charge_max": 3, "discharge_efficiency": 0.5, "cyclic": True}
    result = dq.solve(trading(0, {"service": services}, **keys))
    assert_column(result, "service_raise", None, [8 * 0.5 / 2])
    assert_column(result, "service_lower", None, [3])
    filling = dq.solve(trading(-100, {"service": services[:1]}))
    assert_column(filling, "service_raise", None, [0])


def test_a_store_under_its_floor_holds_nothing_until_it_is_back():
    services = {"service": [{"name": "raise", "price": 5}]}
    result = run(trading([0] * 4, services, energy_min=4, initial=1, charge_max=2), 4)
    np.testing.assert_allclose(column(result, "service_raise"), [0, 0, 1, 3], atol=1e-4)


def test_the_hull_does_not_hinder_recovery():
    result = run(trading([5] * 4, energy_max=[4] * 4, initial=10, discharge_max=1.8, **LOSSY), 3)
    np.testing.assert_allclose(column(result, "energy")[:3], [8, 6, 4], atol=1e-4)
    assert {item.limit for item in result.shortfalls} == {"energy_max"}


def test_a_full_store_burns_nothing_even_in_the_relaxation():
    result = dq.solve(trading(-50, initial=10, **LOSSY))
    assert (result.objective, result.statistics["qps"]) == (pytest.approx(0, abs=1e-5), 1)


CAR = {"energy_max": 60, "charge_max": 7, "discharge_max": 0, "initial": 5}
FLAT = [3] * 10


@pytest.mark.parametrize(
    "studied",
    [
        trading(FLAT, **CAR, final_min=50),
        trading(FLAT, **CAR, final_min=40, self_discharge=0.03, charge_efficiency=0.9),
        trading(FLAT, **CAR, final_min=30, energy_ramp_up=3),
        trading(FLAT, **{**CAR, "charge_max": [7] * 4 + [0] * 6}, final_min=30),
        trading(FLAT, **CAR, energy_min=[0] * 6 + [40, 0, 0, 0]),
        trading(FLAT, **CAR, inflow=[0] * 7 + [-45, 0, 0]),
        trading(FLAT, energy_max=60, charge_max=3, initial=30, cyclic=True),
        trading([-3] * 10, energy_max=60, discharge_max=2, initial=0, cyclic=True),
        case(demand=[1] * 5 + [4] * 5, market={"price": 3, "import_max": 5}, storage=[store(**CAR, final_min=28)]),
        case(unit(p_max=4), demand=FLAT, storage=[store(**CAR, final_min=13)]),
        case(
            market={"price": FLAT, "import_max": 7},
            storage=[store(**CAR, name=name, final_min=35) for name in "AB"]
            + [store(**{**CAR, "initial": 60}, name="full", final_min=10)],
        ),
    ],
)
def test_what_lies_beyond_the_window_is_met_at_no_extra_cost(studied):
    result = run(studied, 2)
    assert (result.warnings, result.max_violation < 1e-5) == ((), True)
    assert result.objective == pytest.approx(dq.solve(studied).objective, abs=1e-3)


def test_a_target_out_of_reach_is_announced_and_approached():
    result = run(trading(FLAT, **{**CAR, "charge_max": 2}, final_min=50), 3)
    assert column(result, "energy")[-1] == pytest.approx(25, abs=1e-4)
    assert "the least level for later limits of battery is missed by" in result.warnings[0]
    assert shortfalls(result) == [("final_min", "battery", 10, 25)]
