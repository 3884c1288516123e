"""Demand charges and feed-in prices, worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from small_cases import assert_column, case, store, unit

import dispatchqp as dq


def billed(demand, *peaks, **sections):
    named = [{"name": f"charge {number}", "price": 10, **peak} for number, peak in enumerate(peaks)]
    return case(demand=demand, market={"price": 0, "peak": named}, **sections)


@pytest.mark.parametrize("solve", [dq.solve, dq.simulate])
@pytest.mark.parametrize(
    ("peaks", "time", "paid_for"),
    [
        ([{}], {}, 9),
        ([{}], {"start": "2026-01-31T22:00"}, 9 + 6),
        ([{"initial": 12}], {"start": "2026-01-31T22:00"}, 12 + 6),
        ([{"when": [1, 0, 0, 0]}], {"start": "2026-01-31T22:00"}, 4),
        ([{"when": [0, 0, 0, 1]}], {}, 0),
        ([{}, {"period": "day"}, {"period": "1h"}], {"start": "2026-01-30T22:00"}, 9 + 15 + 19),
        ([{"when": {"default": 0, "rules": [{"from": "02:30", "value": 1}]}}], {"start": "2026-01-05"}, 6),
    ],
)
def test_each_period_pays_for_its_greatest_import(solve, peaks, time, paid_for):
    result = solve(billed([4, 9, 6, -20], *peaks, time=time))
    assert result.totals["peak_cost"] == result.totals["net_cost"] == pytest.approx(10 * paid_for, abs=1e-5)


def test_each_scenario_pays_for_its_own_peak_and_a_ring_for_one():
    tree = {"parent": [-1, 0, 0], "probability": [1, 0.75, 0.25]}
    assert dq.solve(billed([4, 2, 8], {}, tree=tree)).objective == pytest.approx(50)
    assert dq.solve(billed([8, 2], {}, time={"periodic": True}, storage=[store()])).objective == pytest.approx(50)


def test_a_short_window_keeps_the_store_for_the_months_peak():
    site = billed([5] * 8 + [9], {"initial": 5}, storage=[store(initial=4)])
    result = dq.simulate(site, {"control.horizon": 2, "market.price": 0.2, "market.export_max": 0})
    assert result.totals["peak_cost"] == pytest.approx(50, abs=1e-4)


FEED_IN = {"price": [70, 300], "sell_price": [100, 150], "import_max": 8, "export_max": 8}


@pytest.mark.parametrize("solve", [dq.solve, dq.simulate])
def test_a_meter_runs_one_way_under_a_high_feed_in_price(solve):
    result = solve(case(market=FEED_IN, storage=[store(energy_max=5, initial=4)]), {"solver.gap": 1e-7})
    assert_column(result, "exchange", None, [-1, 5])
    assert result.objective == pytest.approx(70 - 750)


def test_a_high_feed_in_price_needs_both_limits():
    with pytest.raises(dq.InputError, match=r"sell_price.*step 1.*import_max and export_max"):
        dq.solve(case(market={**FEED_IN, "export_max": None}))


def test_exports_earn_the_price_where_only_a_scenario_is_below_the_sell_price():
    price = {"values": pd.Series(50.0, pd.date_range("2026-01-01", periods=50, freq="h")), "uncertain": True}
    market = {**FEED_IN, "price": price, "sell_price": 40}
    control = {"controller": "stochastic", "horizon": 2}
    controller = dq.Controller(case(unit(linear=0), market=market, control=control, time={"start": "2026-01-03"}))
    step = controller.step(fan=dq.core.Fan(np.full((1, 1, 1), 30.0), np.ones(1)))
    assert step.objective == pytest.approx(-8 * (40 + 30))


@pytest.mark.parametrize("seed", [3, 20, 26, 38, 42, 50])
@pytest.mark.parametrize("run", [dq.solve, dq.simulate])
def test_the_price_behind_a_meter_under_a_high_feed_in_price_is_that_of_one_more_mwh(run, seed):
    rng = np.random.default_rng(seed)
    price, demand, sun = rng.uniform(1, 6, 5).round(2), rng.choice([0, 0, 1.0, 3], 5), rng.choice([0, 0, 2.0, 6], 5)
    battery = store(energy_max=10, charge_max=5, discharge_max=5, initial=3, charge_efficiency=rng.choice([1, 0.9]))
    market = {"price": price, "sell_price": 3.5, "import_max": 12, "export_max": 12}
    site = case(demand=demand, market=market, storage=[battery], renewable=[{"name": "roof", "available": sun}])
    result = run(site, {"solver.gap": 0})
    exchange, paid = (result.arrays[name].values[:, 0] for name in ("exchange", "price"))
    applies = (price < 3.5) | (np.abs(exchange) > 1e-6)
    assert paid[applies] == pytest.approx(np.where(exchange > 1e-6, 3.5, price)[applies])
