"""A controller in front of a real site: its clock, its forecasts and readings, and its restarts."""

from datetime import datetime

import pandas as pd
import pytest
from small_cases import case, store, unit

import dispatchqp as dq

TARIFF = {"default": 0.2, "rules": [{"from": "17:00", "to": "20:00", "days": "mon-fri", "value": 0.5}]}
SITE = case(
    demand=2,
    time={"start": "2026-01-30T00:00", "timezone": "Europe/Berlin"},
    units={"power": "kW", "money": "EUR"},
    control={"horizon": 4},
    market={"price": TARIFF, "sell_price": 0.05},
    renewable=[{"name": "sun", "available": 0}],
    storage=[store(charge_efficiency=0.9)],
)
CAPPED = case(
    unit(emission={"linear": 1}), demand=10, emissions={"cap": 500}, time={"start": "2026-01-01", "period": "day"}
)


def hourly(start, values, zone="Europe/Berlin", step="1h"):
    return pd.Series(values, pd.date_range(start, periods=len(values), freq=step, tz=zone), dtype=float)


def restarted(controller, path, *arguments, **options):
    controller.save(path / "state.npz")
    fresh = dq.Controller(*arguments)
    fresh.restore(path / "state.npz", **options)
    return fresh


class TestClock:
    @pytest.mark.parametrize(
        ("time", "price"), [("2026-01-31T17:30", 0.2), ("2027-07-05T17:00", 0.5), ("2027-07-05T15:59+00:00", 0.5)]
    )
    def test_a_tariff_holds_without_end(self, time, price):
        step = dq.Controller(SITE).step(time=time)
        assert (step.time.hour, len(step.plan.horizon)) == (17, 4)
        assert step.prices["system"] == pytest.approx(price)

    def test_an_outage_keeps_a_period_and_forgets_one_that_ended(self):
        controller = dq.Controller(CAPPED)
        controller.step()
        step = controller.step(time="2026-01-01T05:10")
        assert (step.number, controller.state["emission_cap"]["system"]) == (6, pytest.approx(20))
        assert "4 steps were missed" in step.warnings[0]
        controller.step(time="2026-01-02T03:00")
        assert controller.state["emission_cap"]["system"] == pytest.approx(10)

    def test_a_peak_outlasts_an_outage_and_a_restart_but_not_its_month(self, tmp_path):
        billed = {"market.peak": [{"name": "grid", "price": 10, "initial": 3}], "storage": None}
        controller = dq.Controller(SITE, billed)
        controller.step(forecasts={"load.town.demand": 7})
        controller = restarted(controller, tmp_path, SITE, billed)
        peaks = []
        for time in ("2026-01-31T12:00", "2026-02-01T02:00"):
            controller.step(time=time)
            peaks.append(controller.state["peak"]["grid"])
        assert peaks == pytest.approx([7, 2])

    def test_a_step_that_is_decided_again_counts_once(self, tmp_path):
        controller = dq.Controller(CAPPED)
        controller.step(time="2026-01-01T00:00")
        controller = restarted(controller, tmp_path, CAPPED)
        step = controller.step(time="2026-01-01T00:40", forecasts={"load.town.demand": 12})
        assert (step.number, controller.state["emission_cap"]["system"]) == (1, pytest.approx(12))

    def test_the_repeated_hour_is_passed_twice(self):
        controller = dq.Controller(SITE, {"time.step": "30min"})
        clocks = [(1, 30), (2, 0), (2, 30), (2, 0), (2, 30), (3, 0)]
        numbers = [controller.step(time=datetime(2026, 10, 25, *clock)).number for clock in clocks]
        assert numbers == list(range(numbers[0], numbers[0] + 6))

    @pytest.mark.parametrize(
        ("problem", "time", "advice"),
        [
            (SITE, "2026-01-29T23:00", "the case begins with step 1"),
            (SITE, "noon", "must be a date and time"),
            (CAPPED, "2026-01-01T00:00+01:00", "set time.timezone"),
            (case(unit(), demand=[1, 2]), "2026-01-01", "needs a case with dates"),
            (case(unit(), demand=[1, 2], time={"start": "2026-01-01"}), "2026-01-01T02:00", "ends after 2 steps"),
        ],
    )
    def test_a_time_that_cannot_be_is_refused(self, problem, time, advice):
        with pytest.raises(dq.InputError, match=advice):
            dq.Controller(problem).step(time=time)

    def test_time_does_not_run_backwards(self):
        controller = dq.Controller(SITE)
        controller.step(time="2026-01-30T05:00")
        with pytest.raises(dq.InputError, match="already decided step 6"):
            controller.step(time="2026-01-30T04:59")

    def test_a_target_at_an_end_that_never_comes_is_warned_of(self):
        assert "final_min" in dq.Controller(SITE, {"storage.battery.final_min": 5}).warnings[-1]
        assert not dq.Controller(SITE).warnings


class TestForecasts:
    @pytest.mark.parametrize(
        "forecast",
        [
            hourly("2026-02-02 10:00", [9, 9, 1, 2, 3, 4, 9]),
            hourly("2026-02-02 11:00", [1, 2, 3, 4], "UTC"),
            hourly("2026-02-02 12:00", [1, 2, 3, 4], None),
            hourly("2026-02-02 12:00", [1, 2, 3, 4])[::-1],
            hourly("2026-02-02 12:00", [0, 2, 2, 2, 3, 3, 4, 4], step="30min"),
            hourly("2026-02-02 11:00", [9, 1, 2, 3, 4]).rename(pd.Timestamp.isoformat),
            hourly("2026-02-02 11:00", [None, 1, 2, 3, 4, None]),
            hourly("2026-02-02 11:00", [None, 1, 2, 3, 4]).to_frame(),
            hourly("2026-02-02 11:00", [9, 1, 2, 3, 4]).to_dict(),
            {f"2026-02-02T{10 + hour}:00Z": hour or None for hour in range(5)},
        ],
    )
    def test_dates_say_where_the_values_belong(self, forecast):
        step = dq.Controller(SITE).step(time="2026-02-02T12:05", forecasts={"load.town.demand": forecast})
        assert step.plan.tables["demand"]["town"].tolist() == pytest.approx([1, 2, 3, 4])

    @pytest.mark.parametrize("start", ["2026-02-02 11:00", "2026-02-02 13:00"])
    def test_one_that_misses_part_of_the_window_is_refused(self, start):
        with pytest.raises(dq.InputError, match=r"forecasts.load.town.demand.*4 steps from step 85 \(2026-02-02 12:00"):
            dq.Controller(SITE).step(time="2026-02-02T12:00", forecasts={"load.town.demand": hourly(start, [1] * 4)})

    def test_what_a_file_says_of_its_unit_is_passed_on(self, tmp_path):
        hourly("2026-01-30", [900] * 8, step="30min").to_frame("Load (W)").to_csv(tmp_path / "fresh.csv")
        step, file = dq.Controller(SITE).step, {"file": str(tmp_path / "fresh.csv")}
        (warning,) = step(forecasts={"load.town.demand": file}).warnings
        assert "for kW, set `scale` to 0.001" in warning
        assert not step(time="2026-01-30", forecasts={"load.town.demand": file | {"scale": 0.001}}).warnings

    def test_a_case_without_dates_says_that_it_drops_them(self):
        controller = dq.Controller(case(unit(), demand=[1, 2]))
        assert "were not used" in controller.step(forecasts={"load.town.demand": hourly("2026", [3, 4])}).warnings[0]

    @pytest.mark.parametrize("sun", [-0.3, [-0.3, 0, 0, 0], hourly("2026-01-30", [-0.3, -0.1, 0, 2])])
    def test_a_little_negative_sun_is_clipped(self, sun):
        step = dq.Controller(SITE).step(forecasts={"renewable.sun.available": sun})
        assert step.set_points["renewable"]["sun"] == pytest.approx(0, abs=1e-7)
        assert "renewable.sun.available holds -0.3 kW" in step.warnings[0]

    def test_a_lot_is_refused(self):
        with pytest.raises(dq.InputError, match="at least 0"):
            dq.Controller(SITE).step(forecasts={"renewable.sun.available": [-30, 40, 40, 40]})

    def test_a_line_trips_and_strands_a_bus(self):
        lines = [{"name": "spur", "from": "town", "to": "hill", "reactance": 0.1}]
        units = unit("A", 30, bus="town"), unit("B", 10, bus="hill")
        load = [{"name": "town", "bus": "town", "demand": [50, 50]}]
        controller = dq.Controller(case(*units, load=load, line=lines))
        steps = controller.step(), controller.step(changes={"line.spur.online": 0})
        assert [step.prices["town"] for step in steps] == pytest.approx([10, 30])
        assert not steps[1].warnings


class TestEditedCases:
    @staticmethod
    def metered(path, first, last):
        rows = [f"2026-01-01 {hour:02}:00,{10 + hour}" for hour in range(first, last)]
        (path / "meter.csv").write_text("\n".join(["time,mw", *rows]))
        return case(unit(), demand={"file": str(path / "meter.csv"), "column": "mw"}, storage=[store(initial=4)])

    @pytest.mark.parametrize("first", [0, 2])
    def test_rows_were_appended_and_old_ones_dropped(self, first, tmp_path):
        controller = dq.Controller(self.metered(tmp_path, 0, 3))
        for _ in range(3):
            controller.step()
        longer = self.metered(tmp_path, first, 6)
        with pytest.raises(dq.InputError, match=r"different case.*allow_changes"):
            restarted(controller, tmp_path, longer)
        fresh = restarted(controller, tmp_path, longer, allow_changes=True)
        assert fresh.state == controller.state
        step = fresh.step()
        assert (step.time.hour, step.plan.tables["demand"]["town"].tolist()) == (3, [13, 14, 15])

    def test_an_edited_tariff_holds_beside_the_controllers_own_changes(self, tmp_path):
        controller = dq.Controller(SITE)
        controller.step(
            changes={"storage.battery.charge_max": 0, "market.sell_price": 0.01, "load.pump": {"demand": 1}}
        )
        edits = {"market.price": {"default": 0.3}, "market.sell_price": 0.08}
        fresh = restarted(controller, tmp_path, SITE, edits, allow_changes=True)
        step, sections = fresh.step(), fresh.case.sections
        assert (sections["storage"][0].charge_max, sections["market"].sell_price, len(sections["load"])) == (0, 0.08, 2)
        assert step.prices["system"] == pytest.approx(0.3)
        assert "market.sell_price" in step.warnings[0]

    def test_the_peak_of_a_renamed_demand_charge_is_not_dropped_in_silence(self, tmp_path):
        old, new = ({"market.peak": [{"name": name, "price": 9}]} for name in ("old", "new"))
        controller = dq.Controller(SITE, old)
        controller.step()
        (warning,) = restarted(controller, tmp_path, SITE, new, allow_changes=True).step().warnings
        assert "saved peak of old" in warning
        assert not restarted(controller, tmp_path, SITE, old, allow_changes=True).step().warnings

    @pytest.mark.parametrize(
        ("edit", "advice"),
        [
            ({"time.step": "30min"}, "steps of 1h"),
            ({"units.power": "MW"}, "state in kW"),
            ({"time.start": "2026-01-29T23:30"}, "between two"),
            ({"time.start": "2026-02-01"}, "after the step"),
        ],
    )
    def test_another_clock_or_unit_is_refused(self, edit, advice, tmp_path):
        with pytest.raises(dq.InputError, match=advice):
            restarted(dq.Controller(SITE), tmp_path, SITE, edit, allow_changes=True)


def test_the_whole_state_can_be_given_back_as_a_measurement():
    @dq.constraint
    def ration(model):
        model.require("ration", model.rolling_sum(model["output"], steps=3) <= 100)

    controller = dq.Controller(
        case(unit(), demand=[40] * 3, market={"price": 50, "export_max": 0}), {"control.horizon": 1}, plugins=[ration]
    )
    controller.step(), controller.step()
    assert controller.step(controller.state).set_points["output"]["A"] == pytest.approx(20)
