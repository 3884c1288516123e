"""Several steps executed from each window, as in a day-ahead cycle."""

import numpy as np
import pandas as pd
import pytest
from small_cases import assert_column, case, column, store, unit

import dispatchqp as dq
from dispatchqp.core.trees import Fan, ScenarioSource

PRICES = [10, 40, 20, 60, 5, 70, 30, 80, 15]
MERCHANT = case(market={"price": PRICES}, storage=[store(charge_max=6, charge_efficiency=0.9)])
CYCLE = {"control.horizon": 5, "control.execute": 3}


def test_each_cycle_is_the_start_of_one_solve():
    run, energy, exchange = dq.simulate(MERCHANT, CYCLE), 0.0, []
    for first in (0, 3, 6):
        window = dq.solve(MERCHANT, {"market.price": PRICES[first : first + 5], "storage.battery.initial": energy})
        energy = column(window, "energy")[2]
        exchange += column(window, "exchange")[:3].tolist()
    assert_column(run, "exchange", "market", exchange)


def test_only_the_executed_steps_have_to_be_whole():
    seen = []

    @dq.constraint
    def watch(model):
        seen.append(int(model.whole(relaxable=True).sum()))

    dq.simulate(MERCHANT, CYCLE, plugins=[watch])
    dq.simulate(MERCHANT, {**CYCLE, "control.relax_ahead": "none"}, plugins=[watch])
    dq.simulate(MERCHANT, CYCLE, plugins=[watch], controller="prescient")
    assert seen == [3, 3, 3, 5, 5, 3, 9]


def test_news_within_a_cycle_replans_the_rest_of_it():
    controller = dq.Controller(MERCHANT, CYCLE)
    steps = [controller.step({"energy": {"battery": 1}} if number == 1 else None) for number in range(5)]
    assert [step.plan.tables["energy"].index[0] for step in steps] == [1, 2, 2, 4, 4]


def test_a_restart_keeps_a_schedule_that_was_made_on_a_forecast(tmp_path):
    controller, restarted = dq.Controller(MERCHANT, CYCLE), dq.Controller(MERCHANT, CYCLE)
    controller.step(forecasts={"market.price": [50, 10, 90, 10, 10]})
    controller.save(tmp_path / "state.npz")
    restarted.restore(tmp_path / "state.npz")
    for _ in range(2):
        step, again = controller.step(), restarted.step()
        assert (again.set_points, again.prices, again.status) == (step.set_points, step.prices, step.status)
    assert restarted.statistics["qps"] == 0


def test_the_steps_after_the_first_settle_what_was_not_foreseen():
    flat = ScenarioSource("flat", lambda history, steps, *_: Fan([[[50]] * steps]))
    demand = {"stamps": [f"2026-01-01T0{hour}:00" for hour in range(4)], "values": [60, 70, 40, 30], "uncertain": True}
    control = {"controller": "certainty-equivalent", "scenarios": "flat", "execute": 2}
    problem = case(unit(), demand=demand, market={"price": 20, "sell_price": 5}, control=control)
    run = dq.simulate(problem, plugins=[flat])
    assert_column(run, "output", "A", [60, 50, 40, 50])
    assert_column(run, "exchange", "market", [0, -20, 0, 20])
    assert_column(run, "price", "system", [10, 20, 10, 5], 1e-3)
    assert np.abs(column(run, "imbalance")).max() < 1e-6


def test_a_cycle_longer_than_the_window_is_refused():
    with pytest.raises(dq.InputError, match=r"control.execute: is 3, but a window has 2 steps"):
        dq.simulate(MERCHANT, CYCLE, horizon=2)


def test_a_run_has_a_bound_only_if_one_window_covered_it():
    solved, rolled, foreseen = dq.solve(MERCHANT), dq.simulate(MERCHANT), dq.simulate(MERCHANT, controller="prescient")
    assert [solved.bound, foreseen.bound] == pytest.approx([solved.objective] * 2)
    assert rolled.to_dict()["bound"] is None
    assert [solved.gap, rolled.gap, foreseen.gap] == pytest.approx([0, 0, 0], abs=1e-6)


def foreseen(actual, forecast):
    hours = pd.date_range("2026-01-01", periods=len(actual), freq="h")
    return {"values": pd.Series(actual, hours), "forecast": pd.Series(forecast, hours)}


@pytest.mark.parametrize("control", [{"execute": 3}, {"measure_current": False}])
def test_a_reservoir_that_runs_dry_delivers_what_it_has(control):
    lake = store(charge_max=0, inflow=foreseen([0, 2, 6], [0, 6, 6]))
    run = dq.simulate(case(market={"price": [1, 50, 10]}, storage=[lake], control=control))
    assert_column(run, "discharge", "battery", [0, 2, 6])
    assert_column(run, "exchange", "market", [0, 2, 6])
    assert run.warnings == ("step 2 (2026-01-01 01:00): discharge of battery falls 4 MW short of its set-point",)


def test_a_car_that_was_not_plugged_in_is_not_taken_for_charged():
    car = store(charge_max=foreseen([0, 1, 0], [0, 5, 0]))
    run = dq.simulate(case(market={"price": [9, 1, 50]}, storage=[car], control={"measure_current": False}))
    assert_column(run, "energy", "battery", [0, 1, 0])
    assert run.totals["profit"] == pytest.approx(49, abs=1e-3)


def test_a_price_forecast_below_the_sell_price_is_not_blamed_on_a_fresh_load_forecast():
    site = case(demand=1, market={"price": foreseen([30, 30], [30, 2]), "sell_price": 5})
    step = dq.Controller(site).step(forecasts={"load.town.demand": 3})
    assert step.set_points["exchange"]["market"] == pytest.approx(-3)
