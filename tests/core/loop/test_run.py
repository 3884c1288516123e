import numpy as np
import pytest
from small_cases import assert_column, case, column, shortfalls, store, unit

import dispatchqp as dq

DIRTY = unit("A", 10, 0.1, emission={"linear": 1})
CAPPED = case(DIRTY, unit("B", 50), demand=10, steps=8, time={"period": "4h"}, emissions={"cap": 20})


def test_each_window_starts_where_the_last_step_ended():
    result = dq.simulate(case(unit(ramp_up=10, initial=0), unit("B", 100), demand=50, steps=4), horizon=2)
    assert_column(result, "output", "A", [10, 20, 30, 40])
    assert (result.status, result.objective) == ("completed", pytest.approx(11000))


def test_a_commitment_carries_across_windows():
    restarts = unit(ramp_up=10, ramp_down=10, initial=60, online=[1, 0, 1, 1])
    result = dq.simulate(case(restarts, unit("B", 100), demand=[60, 60, 60, 90]), horizon=1)
    assert_column(result, "output", "A", [60, 0, 60, 70])


def test_the_solver_is_set_up_once_per_pattern():
    assert dq.simulate("six-unit", steps=30, horizon=6).statistics["setups"] == 1


@pytest.mark.parametrize("horizon", [1, 2, 3, 8])
def test_a_cap_is_spent_once_per_period(horizon):
    assert_column(dq.simulate(CAPPED, horizon=horizon), "output", "A", [5] * 8)


def test_a_window_borrows_from_its_period_where_its_share_is_too_small():
    problem = case(DIRTY, demand=[15, 1, 1, 1], time={"period": "4h"}, emissions={"cap": 20})
    for policy in ("recover", "stop"):
        result = dq.simulate(problem, {"control.on_infeasible": policy}, horizon=1)
        assert_column(result, "output", "A", [15, 1, 1, 1])
        assert result.max_violation < 1e-6
        assert "10 more of a period's limit than its share" in result.warnings[0]


def test_what_is_executed_never_exceeds_a_period_limit():
    result = dq.simulate(case(DIRTY, demand=10, steps=4, emissions={"cap": 25}), horizon=2)
    assert result.totals["emissions"] <= 25 + 1e-5
    assert sum(item.amount for item in result.shortfalls) == pytest.approx(15, abs=1e-4)


def test_the_final_keys_apply_only_where_a_window_reaches_the_end():
    problem = case(storage=[store(initial=10, final_value=30)], market={"price": [22, 21, 20, 19]})
    result = dq.simulate(problem, horizon=2)
    assert_column(result, "energy", "battery", [0, 0, 0, 10])
    assert result.objective == pytest.approx(result.totals["net_cost"] - 300)


def test_a_terminal_value_steers_and_is_not_earned():
    result = dq.simulate(
        case(storage=[store()], market={"price": [20] * 4}), {"control.terminal_value": 30}, steps=2, horizon=1
    )
    assert_column(result, "energy", "battery", [10, 10])
    assert result.objective == pytest.approx(200) == result.totals["net_cost"]


def test_prescient_is_one_solve():
    result = dq.simulate(CAPPED, controller="prescient")
    assert result.objective == pytest.approx(dq.solve(CAPPED).objective)
    assert result.statistics["qps"] == 1


class TestRecovery:
    def test_a_store_climbs_back_as_fast_as_its_charger_allows(self):
        low = store(energy_min=15, energy_max=40, charge_max=2, discharge_efficiency=0.9, initial=10)
        result = dq.simulate(case(storage=[low], market={"price": 50}, steps=4), horizon=3)
        assert_column(result, "energy", "battery", [12, 14, 15, 15])
        assert shortfalls(result) == [("energy_min", "battery", 1, 3), ("energy_min", "battery", 2, 1)]
        assert result.max_violation == pytest.approx(3)
        assert "starts from 10 MWh, 5 MWh outside" in result.warnings[0]

    def test_no_load_is_dropped_to_refill_a_store_and_none_is_served_from_under_its_floor(self):
        result = dq.simulate(case(unit(), demand=[100, 104, 90], storage=[store(energy_min=5, initial=2)]), horizon=1)
        assert_column(result, "energy", "battery", [2, 2, 5])
        assert ("balance", "system", 2, 4) in shortfalls(result)

    def test_a_unit_returns_to_its_floor_at_its_ramp(self):
        result = dq.simulate(case(unit(p_min=50, ramp_up=15, initial=10), market={"price": 1}, steps=4), horizon=2)
        assert_column(result, "output", "A", [25, 40, 50, 50])

    @pytest.mark.parametrize("horizon", [1, 3])
    def test_p_max_wins_over_the_ramp(self, horizon):
        derated = unit(p_max=[100, 20, 20], ramp_down=10, initial=100)
        result = dq.simulate(case(derated, market={"price": 50}), horizon=horizon)
        assert column(result, "output")[1:] == pytest.approx([20, 20])
        assert {limit for limit, *_ in shortfalls(result)} == {"ramp_down"}
        assert sum(item.amount for item in result.shortfalls) == pytest.approx(70 if horizon == 1 else 60)

    def test_each_oversupplied_step_is_reported_and_has_no_price(self):
        result = dq.simulate(case(unit(p_min=60), unit("B", 5), demand=[70, 50, 55, 80]), horizon=3)
        assert shortfalls(result) == [("balance", "system", 2, 10), ("balance", "system", 3, 5)]
        assert result.to_dict()["tables"]["price"]["system"] == [pytest.approx(5), None, None, pytest.approx(5)]
        assert "ahead, at step 2" in result.warnings[0]
        assert result.statistics["diagnosis_qps"] >= 3

    def test_it_can_stop_instead_and_keeps_its_steps(self):
        result = dq.simulate(case(unit(), demand=[50, 60, 70, 150]), {"control.on_infeasible": "stop"}, horizon=2)
        assert (result.status, shortfalls(result)) == ("infeasible", [("balance", "system", 4, 50)])
        assert column(result, "output") == pytest.approx([50, 60])


class TestDisturbances:
    def test_straying_outputs_cause_imbalance_and_no_violation(self):
        result = dq.simulate("six-unit", {"control.disturbance.output": {"G1": 10}}, steps=12, horizon=6, seed=3)
        surplus = result.arrays["output"].values.sum(axis=1) - column(result, "demand")
        assert_column(result, "imbalance", "system", surplus)
        assert 1 < np.abs(surplus).max() <= 10
        assert result.max_violation < 1e-6

    def test_a_seed_repeats_a_run_and_another_does_not(self):
        changes = {"control.disturbance": {"output": 3, "demand": 0.05, "forecast": 0.05}}
        first, again, other = (dq.simulate("six-unit", changes, steps=4, seed=seed).objective for seed in (1, 1, 2))
        assert first == again != other

    @pytest.mark.parametrize(("measured", "market"), [(True, False), (False, False), (False, True)])
    def test_a_demand_error_is_followed_left_over_or_settled(self, measured, market):
        control = {"disturbance": {"demand": 0.1}, "measure_current": measured}
        sections = {"market": {"price": 20}} if market else {}
        result = dq.simulate(case(unit("A", 10, 0.1), demand=50, steps=6, control=control, **sections))
        error = column(result, "demand") - 50
        assert 0 < np.abs(error).max() <= 5
        assert_column(result, "output", "A", 50 + error * measured)
        assert result.totals.get("imbalance", 0) == pytest.approx(
            0 if measured or market else np.abs(error).sum(), abs=1e-5
        )
        if market:
            assert_column(result, "exchange", "market", -error)


@pytest.mark.parametrize(
    ("changes", "advice"),
    [
        ({"control.steps": 9}, "the case has 2 steps"),
        ({"control.disturbance.output": {"AA": 1}}, "Did you mean 'A'"),
        ({"tree": {"parent": [-1, 0], "probability": [1, 1]}}, "use `solve`"),
    ],
)
def test_a_run_that_makes_no_sense_is_refused(changes, advice):
    with pytest.raises(dq.InputError, match=advice):
        dq.simulate(case(unit(), demand=[1, 2]), changes)
