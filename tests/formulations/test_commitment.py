"""Unit commitment by hand: its rules, its check, its closed loop, and what it refuses."""

import numpy as np
import pytest
from small_cases import assert_column, case, column, shortfalls, store, unit
from tampering import breaches, findings

import dispatchqp as dq


def coal(initial=150, online=1, **rules):
    keys = {"p_min": 80, "p_max": 200, "cost": {"linear": 20, "constant": 300}, "online": online}
    return {"name": "coal", **keys, "initial": initial, "commitment": rules}


def system(first, demand, gas=300, **sections):
    return case(first, unit("gas", 60, p_max=gas), demand=demand, solver={"gap": 1e-8}, **sections)


def test_prices_are_those_of_the_fixed_commitment():
    result = dq.solve(system(coal(0, start_cost=1000), [50, 150, 150, 150, 50]))
    assert_column(result, "online", "coal", [0, 1, 1, 1, 0])
    assert_column(result, "online", "gas", [1] * 5)
    assert_column(result, "price", None, [60, 20, 20, 20, 60])
    assert (result.totals["start_cost"], result.totals["starts"]) == pytest.approx((1000, 1))
    assert result.accounts["generator"]["coal"]["profit"] == pytest.approx(-1000 - 3 * 300)


def test_a_start_costs_the_tier_that_it_has_reached():
    result = dq.solve(system(coal(start_cost=[[1, 100], [3, 900]], stop_cost=7), [150, 50, 150, 50, 50, 50, 150]))
    assert result.totals["start_cost"] == pytest.approx(100 + 900 + 2 * 7)


def test_it_starts_low_ramps_and_comes_down_before_it_stops():
    slow = coal(0, start_max=80, stop_max=90) | {"ramp_up": 30, "ramp_down": 30}
    assert_column(dq.solve(system(slow, [200, 200, 200, 200, 50])), "output", "coal", [80, 110, 120, 90, 0])


def test_an_outage_is_a_free_stop_that_ends_min_up_and_outranks_must_run():
    rules = {"min_up": 9, "min_down": 2, "stop_max": 80, "stop_cost": 999, "start_cost": 40, "must_run": 1}
    result = dq.solve(system(coal(online=[1, 0, 1, 1], initial_hours=1, **rules), 150))
    assert_column(result, "output", "coal", [150, 0, 0, 150])
    assert result.totals["start_cost"] == pytest.approx(40)


def test_with_no_known_past_the_first_step_is_no_start():
    result = dq.solve(system(coal(None, start_cost=1e4, start_max=80, min_up=5), [150, 50]))
    assert_column(result, "output", "coal", [150, 0])
    assert result.totals["starts"] == 0


def test_a_unit_without_the_table_keeps_its_given_outage_and_ramps():
    given = unit("given", 5, p_min=10, ramp_up=20, initial=10, online=[1, 1, 0, 1])
    result = dq.solve(case(coal(), given, demand=190))
    assert_column(result, "output", "given", [30, 50, 0, 100])
    assert result.totals["starts"] == 0


@pytest.mark.parametrize(
    ("first", "demand", "expected"),
    [
        (coal(0, min_down=3, initial_hours=-1), [90, 150, 150], [("balance", "system", 2, 50)]),
        (coal(0, start_max=80), [190, 190], [("balance", "system", 1, 10)]),
        (coal(min_up=3, initial_hours=1), [150, 50, 50], [("balance", "system", 2, 30)]),
        (coal(0, min_down=2, initial_hours=-1, must_run=1), [90, 90], [("must_run", "coal", 1, 1)]),
    ],
)
def test_an_impossible_commitment_says_which_step_is_short(first, demand, expected):
    result = dq.solve(system(first, demand, gas=100))
    assert (result.status, shortfalls(result)) == ("infeasible", expected)


def test_a_loop_recovers_from_a_stop_that_it_could_not_see_past():
    run = dq.simulate(system(coal(min_down=2), [50, 150, 150], gas=100), horizon=1)
    assert shortfalls(run) == [("balance", "system", 2, 50)]
    np.testing.assert_allclose(column(run, "online", "coal"), [0, 0, 1])


@pytest.mark.parametrize("measured", [{"online": {"coal": 0}}, {"output": {"coal": 0}}, {"online_hours": {"coal": -1}}])
@pytest.mark.parametrize("must_run", [0, 1])
def test_a_measured_trip_ends_min_up_and_begins_min_down(measured, must_run, tmp_path):
    rules = {"min_up": 8, "min_down": 3, "stop_max": 80, "start_max": 90, "initial_hours": 1, "must_run": must_run}
    plant = system(coal(**rules) | {"ramp_up": 20, "ramp_down": 20}, 150, steps=6, control={"horizon": 3})
    controller = dq.Controller(plant)
    steps = [controller.step(), controller.step(measured)]
    controller.save(tmp_path / "state")
    controller = dq.Controller(plant)
    controller.restore(tmp_path / "state")
    steps += [controller.step() for _ in range(3)]
    assert [step.set_points["output"]["coal"] for step in steps] == pytest.approx([150, 0, 0, 90, 110], abs=1e-4)
    assert {step.status for step in steps} == {"optimal"}
    assert controller.state["online_hours"]["coal"] == 2


def test_steps_that_a_live_controller_skips_count_towards_min_down():
    resting = coal(0, min_down=4, initial_hours=-1)
    controller = dq.Controller(system(resting, 150, time={"steps": 6, "start": "2025-03-03T00:00"}))
    steps = [controller.step(), controller.step(time="2025-03-03T03:00")]
    assert [step.set_points["online"]["coal"] for step in steps] == pytest.approx([0, 1])


def test_it_combines_with_losses_a_cap_and_a_store():
    dirty = coal(0, start_cost=100) | {"emission": {"constant": 10, "linear": 1}}
    rest = {
        "losses": {"b": [[1e-4, 0], [0, 1e-4]]},
        "emissions": {"cap": 165},
        "storage": [store(charge_efficiency=0.9)],
    }
    result = dq.solve(system(dirty, [50, 150, 100], **rest), {"solver.gap": 1e-3})
    given = dq.solve(system(dirty | {"commitment": None, "online": [0, 1, 0]}, [50, 150, 100], **rest))
    assert_column(result, "online", "coal", [0, 1, 0])
    assert result.objective == pytest.approx(given.objective + 100)


def test_a_unit_that_is_found_running_stays_on_for_min_up():
    controller = dq.Controller(system(coal(0, min_up=3, start_cost=1e5), 90, steps=5, control={"horizon": 2}))
    dear = {"generator.gas.cost.linear": 1}
    steps = [controller.step(changes=dear), controller.step({"output": {"coal": 85}}), controller.step()]
    assert [step.set_points["online"]["coal"] for step in (*steps, controller.step())] == pytest.approx([0, 1, 1, 0])


def test_a_unit_below_its_floor_climbs_back_at_its_ramp():
    run = dq.simulate(system(coal(45, must_run=1) | {"ramp_up": 15}, 150, steps=3), {"control.execute": 3}, horizon=3)
    np.testing.assert_allclose(column(run, "output", "coal"), [60, 75, 90], atol=1e-4)
    assert [item[:3] for item in shortfalls(run)] == [("p_min", "coal", 1), ("p_min", "coal", 2)]


def test_a_disturbance_moves_no_unit_that_is_offline_or_below_its_floor():
    run = dq.simulate(system(coal(), [50, 81, 50, 81, 81, 81]), {"control.disturbance.output": 20}, horizon=2)
    online, output = column(run, "online", "coal"), column(run, "output", "coal")
    assert online.round().tolist() == [0, 1, 0, 1, 1, 1]
    assert np.all(np.where(online > 0.5, output > 80 - 1e-6, np.abs(output) < 1e-6))


def test_what_is_executed_is_whole_where_the_steps_ahead_are_not():
    curved = coal(0, min_up=2, start_cost=[[1, 100], [3, 900]], stop_max=120) | {"cost": None}
    curved["cost_curve"] = [[80, 1900], [100, 2300], [200, 5000]]
    run = dq.simulate(system(curved, [150, 100, 90, 150, 120]), {"control.relax_ahead": "all"}, horizon=3)
    assert (run.status, set(column(run, "online", "coal").round(9)) <= {0, 1}) == ("completed", True)
    assert run.max_violation < 1e-5


@pytest.fixture(scope="module")
def solved():
    rules = {"min_up": 3, "min_down": 2, "start_max": 100, "stop_max": 110, "start_min": 90, "stop_min": 85}
    first = coal(0, [1] * 7 + [0], must_run=[0, 1] + [0] * 6, start_cost=[[0, 10], [9, 70]], **rules)
    first |= {"ramp_up": 40, "ramp_down": 40, "reserve_max": 50}
    reserve = {"requirement": 5, "within_ramp": True}
    result = dq.solve(system(first, [150, 150, 150, 50, 50, 50, 50, 50], reserve=reserve))
    assert_column(result, "output", "coal", [100, 140, 110, 0, 0, 0, 0, 0])
    assert breaches(result) == set()
    return result


@pytest.mark.parametrize(
    ("table", "node", "value", "limit"),
    [
        ("online", 1, 0.7, "online"),
        ("online", 7, 1, "outage"),
        ("online", 1, 0, "must_run"),
        ("online", 2, 0, "min_up"),
        ("online", 4, 1, "min_down"),
        ("online", 5, 1, "p_min"),
        ("output", 3, 1, "p_max"),
        ("output", 0, 101, "start_max"),
        ("reserve", 0, 1, "start_max"),
        ("output", 2, 111, "stop_max"),
        ("reserve", 2, 1, "stop_max"),
        ("output", 0, 89, "start_min"),
        ("output", 2, 84, "stop_min"),
        ("output", 1, 141, "ramp_up"),
        ("reserve", 1, 1, "ramp_up"),
        ("output", 2, 99, "ramp_down"),
        ("reserve", 4, 1, "headroom"),
    ],
)
def test_the_check_catches_a_broken_rule(solved, table, node, value, limit):
    assert (limit, "coal") in breaches(solved, (table, "coal", node, value))


def test_the_check_counts_starts_and_given_units_by_itself(solved):
    assert findings(solved, ("online", "coal", 6, 1)).totals["start_cost"].tolist() == [70, 0, 0, 0, 0, 0, 10, 0]
    assert ("online", "gas") in breaches(solved, ("online", "gas", 0, 0))


@pytest.mark.parametrize(
    ("first", "message"),
    [
        (coal(start_cost=[[1, 900], [3, 100]]), r"coal.commitment.start_cost.*falls from 900 to 100 after 3 hours"),
        (coal(start_cost=[[3, 100], [3, 900]]), r"start_cost.*hours offline must rise"),
        (coal(start_cost=[100, 900]), r"start_cost.*or tiers"),
        (coal(start_cost=[[1, 2], [3]]), r"start_cost.*or tiers"),
        (coal(start_cost="dear"), r"start_cost.*or tiers"),
        (coal(start_cost=-1), r"start_cost.*at least 0"),
        (coal(start_max=70), r"coal.commitment.start_max.*at least p_min, which is 80"),
        (coal(stop_max=70), r"coal.commitment.stop_max.*at least p_min, which is 80"),
        (coal(initial_hours=-2), r"coal.commitment.initial_hours.*means offline.*150 MW"),
        (coal(0, initial_hours=2), r"coal.commitment.initial_hours.*means online"),
        (coal(initial_hours=0), r"initial_hours.*positive for online"),
        (coal(must_run=0.5), r"must_run.*0 or 1"),
        (coal(min_upp=2), r"min_upp.*min_up"),
    ],
)
def test_bad_input_is_refused_by_name(first, message):
    with pytest.raises(dq.InputError, match=message):
        dq.solve(system(first, 100))


def test_an_empty_table_is_saved_and_still_decides(tmp_path):
    dq.save_case(system(coal(), [50, 150]), tmp_path / "case.toml")
    assert_column(dq.solve(tmp_path / "case.toml"), "online", "coal", [0, 1])


def test_energy_max_is_a_budget_per_period_with_a_price():
    plant = case(unit("hydro", 0, p_max=30, energy_max=40), unit("gas", 60), demand=25, steps=4)
    result = dq.solve(plant)
    assert result.objective == pytest.approx(3600)
    assert_column(result, "generation_limit_price", "hydro", [60] * 4)
    assert ("generation_limit", "hydro") in breaches(result, ("output", "hydro", slice(None), 11))
    assert dq.simulate(plant, horizon=2).objective == pytest.approx(3600)


def test_a_quadratic_cap_is_proved_where_several_patterns_tie():
    first = coal(0, min_up=2, start_cost=1000) | {"emission": {"constant": 3, "linear": 1, "quadratic": 0.01}}
    result = dq.solve(system(first, [50, 150, 150, 150, 50], emissions={"cap": 500}), {"solver.gap": 1e-6})
    burnt = 3 * max(np.roots([0.01, 1, 3 - 500 / 3]))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(1000 + 3 * 300 + 20 * burnt + 60 * (550 - burnt))
