import csv
import json

import attrs
import numpy as np
import pandas as pd
import pytest
from small_cases import case, column, store, unit

import dispatchqp as dq
from dispatchqp.core import Formulation, keys
from dispatchqp.core.trees import Fan, ScenarioSource

TWO_UNITS = case(unit("A", 10), unit("B", 50), demand=[50, 150], storage=[store(energy_max=20, charge_max=20)])


def profits(result):
    return {asset: item["profit"] for assets in result.accounts.values() for asset, item in assets.items()}


@pytest.mark.parametrize("how", [dq.solve, dq.simulate])
def test_by_hand(how):
    result = how(TWO_UNITS)
    assert profits(result) == pytest.approx({"A": 4000, "B": 0, "town": -8000, "battery": 400}, abs=1e-3)
    expected = {"energy": 5600, "services": 0, "cost": 1600, "profit": 4000}
    assert result.to_dict()["accounts"]["generator"]["A"] == pytest.approx(expected, abs=1e-3)
    assert result.accounts().loc["generator", "A"].to_dict() == pytest.approx(expected, abs=1e-3)


def test_congestion_rent_and_the_markets_bill_are_lines_of_their_own():
    line = {"name": "tie", "from": "north", "to": "south", "reactance": 0.1, "limit": 30}
    load = [{"name": "town", "bus": "south", "demand": 50}]
    result = dq.solve(case(unit("A", 40, bus="south"), load=load, line=[line], market={"bus": "north", "price": 10}))
    assert result.accounts["line"]["tie"]["profit"] == pytest.approx(30 * (40 - 10))
    assert result.accounts["market"]["market"]["cost"] == pytest.approx(300)


def test_a_plugins_assets_have_accounts_without_a_check():
    @attrs.frozen(kw_only=True)
    class Pump:
        name: str = keys.text()
        bus: str = keys.bus()
        worth: float = keys.number("money/MWh")

    def build(pumps, model):
        power = model.variable("pumping", pumps, 0, 5)
        model.withdraw(pumps.bus, power)
        model.cost(-pumps.worth * power)

    pumps = [{"name": "deep", "worth": 30}, {"name": "shallow", "worth": 12}]
    result = dq.solve(case(unit(), demand=50, pump=pumps), plugins=[Formulation("pump", Pump, build, many=True)])
    assert profits(result) == pytest.approx({"A": 0, "town": -500, "deep": 100, "shallow": 10}, abs=1e-4)


@pytest.mark.parametrize("limit", [None, 10])
def test_an_unmeasured_step_settles_at_the_real_price(limit):
    real = [15.0, 90, -20, 45]
    seesaw = ScenarioSource("seesaw", lambda history, steps, *_: Fan([[[10], [60], [10], [60]][-steps:]]))
    price = {"stamps": [f"2026-01-01T0{hour}:00" for hour in range(4)], "values": real, "uncertain": True}
    control = {"controller": "certainty-equivalent", "scenarios": "seesaw", "measure_current": False}
    market = {"price": price, "import_max": limit, "export_max": limit}
    result = dq.simulate(case(market=market, storage=[store()], control=control), plugins=[seesaw])
    assert column(result, "price") == pytest.approx(real, abs=1e-3)
    assert [result.totals["profit"], profits(result)["battery"]] == pytest.approx([1400, 1400], abs=0.01)


def test_the_real_price_is_the_meters_and_leaves_the_demand_charge_out():
    market = {
        "price": 30,
        "sell_price": 40,
        "import_max": 50,
        "export_max": 50,
        "peak": [{"name": "grid", "price": 900}],
    }
    control = {"measure_current": False, "disturbance": {"demand": 0.1}}
    result = dq.simulate(case(market=market, demand=[10, -10, 20], control=control))
    assert column(result, "price") == pytest.approx([30, 40, 30])
    assert profits(result)["grid"] == pytest.approx(-900 * column(result, "demand").max())


@pytest.mark.parametrize("control", [{"measure_current": False}, {"execute": 4}])
def test_a_feed_in_price_may_be_above_the_forecast_or_the_real_price_alone(control):
    hours = pd.date_range("2026-01-01", periods=4, freq="h")
    price = {"values": pd.Series([50, 30, 50, 30], hours), "forecast": pd.Series([30, 50, 30, 50], hours)}
    market = {"price": price, "sell_price": 40, "import_max": 50, "export_max": 50}
    result = dq.simulate(case(market=market, demand=[10, 10, -20, -20], control=control))
    assert result.totals["net_cost"] == pytest.approx(10 * 50 + 10 * 30 - 40 * 40)
    assert column(result, "price") == pytest.approx([50, 30, 40, 40])


def test_days_and_months_follow_the_local_calendar(tmp_path):
    time = {"start": "2026-10-24T22:00", "timezone": "Europe/Berlin", "steps": 2 + 25 + 6 * 24 + 3}
    result = dq.solve(case(market={"price": 1}, demand=1, time=time))
    daily, weekly, monthly = (result.accounts(by=by).xs("town", level="asset") for by in ("day", "week", "month"))
    assert (-daily["energy"]).tolist() == pytest.approx([2, 25, *[24] * 6, 3])
    assert weekly.index.get_level_values("week").tolist() == [pd.Timestamp("2026-10-19"), pd.Timestamp("2026-10-26")]
    assert (-monthly["energy"]).tolist() == pytest.approx([171, 3])
    assert result.accounts(by="step").index.get_level_values("step").unique().equals(result.tables["price"].index)
    result.save(tmp_path)
    files = json.loads((tmp_path / "summary.json").read_text())["account_files"]
    with (tmp_path / files["month"]).open() as file:
        rows = {row["month"]: float(row["profit"]) for row in csv.DictReader(file) if row["asset"] == "town"}
    assert rows == pytest.approx({"2026-10": -171, "2026-11": -3})


def test_without_dates_days_are_counted():
    result = dq.solve(case(market={"price": 1}, demand=1, steps=30))
    assert result.accounts(by="day")["cost"].groupby("day").sum().to_dict() == pytest.approx({1: 24, 2: 6})
    with pytest.raises(dq.InputError, match="Did you mean 'day'"):
        result.accounts(by="days")


def test_no_schedule_has_no_accounts():
    result = dq.solve(case(unit(), demand=500))
    assert (result.to_dict()["accounts"], len(result.accounts(by="day"))) == ({}, 0)


def random_system(seed):
    draw, buses = np.random.default_rng(seed), ["a", "b", "c"]

    def series(low, high):
        return draw.uniform(low, high, 5).tolist()

    units = [unit(f"G{bus}", draw.uniform(10, 50), 0.05, bus=bus, emission={"linear": draw.random()}) for bus in buses]
    optional = {
        "market": {
            "bus": "a",
            "price": series(20, 60),
            "sell_price": 15,
            "import_max": 20,
            "export_max": 20,
            "peak": [{"name": "grid", "price": 50}],
        },
        "storage": [store(bus="b", charge_efficiency=0.9, final_value=20, discharge_cost=2)],
        "renewable": [{"name": "wind", "bus": "c", "available": series(0, 40), "cost": -5}],
        "reserve": {"requirement": series(100, 150)},
        "emissions": {"price": 8},
        "sales": {"price": 70},
        "link": [{"name": "dc", "from": "a", "to": "c", "flow_max": 10, "efficiency": 0.95, "cost": 1}],
        "demand_response": {"customer": [{"name": "mill", "bus": "b", "k1": 1, "k2": 5, "value": 10}]},
        "service": [{"name": "down", "direction": "down", "requirement": 8}, {"name": "fast", "price": series(1, 9)}],
        "objective": {"cost": 0.5},
    }
    return case(
        *units,
        time={"start": "2026-01-31T12:00", "step": "5h"},
        load=[{"name": bus, "bus": bus, "demand": series(10, 40), "shed_cost": 500} for bus in buses],
        line=[{"name": a + b, "from": a, "to": b, "reactance": 0.1, "limit": 12} for a, b in ("ab", "bc", "ca")],
        **{name: section for name, section in optional.items() if draw.random() < 0.6},
    )


WAYS = {
    "path": (dq.solve, {}),
    "ring": (dq.solve, {"time.periodic": True}),
    "tree": (dq.solve, {"tree": {"parent": [-1, 0, 0, 1, 2], "probability": [1, 0.3, 0.7, 0.3, 0.7]}}),
    "run": (dq.simulate, {"control.horizon": 3, "control.execute": 2}),
    "surprised": (dq.simulate, {"control": {"measure_current": False, "disturbance": {"demand": 0.2, "output": 1}}}),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("way", WAYS)
def test_they_add_up(way, seed):
    how, changes = WAYS[way]
    result = how(random_system(10 * seed + len(way)), changes)
    whole = result.accounts()
    assert whole["profit"].sum() == pytest.approx(-result.totals["net_cost"], abs=1e-2)
    assert whole["energy"].sum() == pytest.approx(0, abs=1e-2)
    assert sum(result.objective_terms.values()) == pytest.approx(result.objective)
    assert "other" not in result.objective_terms
    for by in ("step", "day", "month"):
        summed = result.accounts(by=by).groupby(["section", "asset"], sort=False).sum()
        pd.testing.assert_frame_equal(summed, whole, atol=1e-6)
