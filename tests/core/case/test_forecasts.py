"""What is known when, for each way to give a forecast."""

import io

import numpy as np
import pandas as pd
import pytest

import dispatchqp as dq

STORE = [{"name": "store", "energy_max": 1, "charge_max": 1, "discharge_max": 1}]
ACTUAL = "time,actual,expected\n" + "".join(
    f"2026-01-01 0{hour}:00,{pair}\n" for hour, pair in enumerate(["50,50", "500,20", "10,10", "15,90"])
)
VINTAGES = """issued,time,price
2025-12-31 18:00,2026-01-01 00:00,50
2025-12-31 18:00,2026-01-01 01:00,20
2025-12-31 18:00,2026-01-01 02:00,10
2025-12-31 18:00,2026-01-01 03:00,5
2026-01-01 01:30,2026-01-01 02:00,10
2026-01-01 01:30,2026-01-01 03:00,90
2026-01-01 00:10,2026-01-01 01:00,500
2026-01-01 01:00,2026-01-01 02:00,12
"""
KNOWN = [[20, 10, 5], [12, 5], [90], []]
ISSUED = {"file": "vintages.csv", "issued": "issued"}


@pytest.fixture
def case(tmp_path):
    def case(forecast, vintages=VINTAGES, actual=ACTUAL, series=(), **keys):
        (tmp_path / "actual.csv").write_text(actual)
        (tmp_path / "vintages.csv").write_text(vintages)
        forecast = forecast | {"file": tmp_path / forecast["file"]} if "file" in forecast else forecast
        price = {"file": tmp_path / "actual.csv", "column": "actual", "forecast": forecast, **dict(series)}
        return dq.Case(storage=STORE, market={"price": price}, **keys)

    return case


def planned(case, steps=4):
    """The prices that each step's window expects after its first."""
    controller = dq.Controller(case)
    return [controller.step().tree.values[1:, 0].tolist() for _ in range(steps)]


def table(times, **columns):
    return pd.DataFrame(columns, index=pd.Index(times, name="time")).to_csv()


def test_a_column_is_planned_on_and_the_actual_values_are_paid(case):
    result = dq.simulate(case({"column": "expected"}))
    assert (result.controller, result.look_ahead, result.warnings) == ("forecast", (), ())
    assert result.totals["profit"] == pytest.approx(15 - 10, abs=1e-4)
    assert dq.solve(case({"column": "expected"})).totals["profit"] == pytest.approx(455, abs=1e-4)
    assert result.to_dict()["forecast_errors"]["market.price"] == {
        "unit": "money/MWh",
        "bias": (75 - 480) / 4,
        "mae": (75 + 480) / 4,
        "rmse": pytest.approx(np.sqrt((75**2 + 480**2) / 4)),
        "mae_by_lead": [(480 + 75) / 3, 75 / 2, 75],
    }


def test_a_forecast_without_a_file_inherits_the_keys_of_its_series(case):
    assert planned(case({"column": "expected"}, series={"scale": 2}))[0] == [40, 20, 180]
    assert planned(case({"column": "expected", "file": "actual.csv"}, series={"scale": 2}))[0] == [20, 10, 90]


def test_each_step_knows_the_latest_issue_up_to_its_start(case):
    assert planned(case(ISSUED)) == KNOWN
    header, *rows = VINTAGES.splitlines()
    assert planned(case(ISSUED, "\n".join([header, *reversed(rows)]))) == KNOWN


def test_an_unmeasured_step_is_forecast_too(case):
    controller = dq.Controller(case(ISSUED, control={"measure_current": False}))
    assert [controller.step().tree.values[0, 0] for _ in range(4)] == [50, 500, 10, 90]


def test_finer_issues_are_averaged_as_far_as_they_are_known(case):
    halves = pd.date_range("2026-01-01", periods=8, freq="30min")
    issued = ["2025-12-31 18:00"] * 8 + ["2026-01-01 01:00"]
    vintages = table([*halves, halves[7]], issued=issued, price=[0, 0, 2, 4, 6, 8, 10, 12, 30])
    assert planned(case(ISSUED, vintages))[:2] == [[3, 7, 11], [7, 20]]


def test_a_first_issue_need_not_forecast_the_step_that_is_measured(case):
    assert planned(case(ISSUED, VINTAGES.replace("2025-12-31 18:00,2026-01-01 00:00,50\n", ""))) == KNOWN


def test_times_of_issue_may_be_in_another_zone(case):
    in_utc = pd.read_csv(io.StringIO(VINTAGES), parse_dates=["issued"])
    in_utc["issued"] = (in_utc["issued"] - pd.Timedelta("1h")).dt.tz_localize("UTC")
    assert planned(case(ISSUED, in_utc.to_csv(index=False), time={"timezone": "Europe/Berlin"})) == KNOWN


def test_issues_run_through_the_hour_that_the_clocks_repeat(case):
    hours = [f"2025-10-26 0{hour}:00" for hour in (1, 2, 2, 3)]
    vintages = table(hours * 2, issued=["2025-10-25 12:00"] * 4 + ["2025-10-26 01:30"] * 4, price=range(8))
    dated = case(ISSUED, vintages, table(hours, actual=[1] * 4), time={"timezone": "Europe/Berlin"})
    assert planned(dated)[:2] == [[1, 2, 3], [6, 7]]


@pytest.mark.parametrize("day", ["2026-01-10", "2026-03-28", "2026-10-24"], ids=["plain", "spring", "autumn"])
def test_today_stands_in_for_tomorrow_until_it_is_published(case, day):
    times = pd.date_range(day, periods=60, freq="h", tz="Europe/Berlin")
    values = 100 * times.day + times.hour
    time = {"timezone": "Europe/Berlin", "start": f"{day}T13:00"}
    forecast = {"column": "ahead", "published": "14:00"}
    dated = case(forecast, actual=table(times, actual=1, ahead=values), time=time, control={"horizon": 24})
    before, after = planned(dated, 2)
    assert before == (100 * times.day[0] + times.hour[14:37]).tolist()
    assert after == values[15:38].tolist()


def test_a_linear_fill_does_not_reach_into_a_day_that_is_not_published(case):
    def at_noon(tomorrow):
        ahead = [1.0] * 47 + [np.nan] + [tomorrow] * 24
        actual = table(pd.date_range("2026-01-01", periods=72, freq="h"), actual=1, ahead=ahead)
        forecast = {"column": "ahead", "published": "14:00", "fill": "linear"}
        return planned(case(forecast, actual=actual, time={"start": "2026-01-02T12:00"}), 1)

    assert at_noon(5) == at_noon(500)


def test_a_periodic_case_repeats_its_forecast(case):
    assert planned(case({"column": "expected"}, time={"periodic": True}, control={"horizon": 3}))[3] == [50, 20]


def test_pandas_series_with_and_without_times_of_issue(tmp_path):
    (tmp_path / "vintages.csv").write_text(VINTAGES)
    issues = pd.read_csv(tmp_path / "vintages.csv", index_col=[0, 1], parse_dates=[0, 1])["price"]
    actual = pd.Series([50, 500, 10, 15], pd.date_range("2026-01-01", periods=4, freq="h"))
    for forecast, known in ((actual + 1, [501, 11, 16]), (issues, KNOWN[0]), (issues.swaplevel(), KNOWN[0])):
        case = dq.Case(storage=STORE, market={"price": {"values": actual, "forecast": forecast}})
        dq.save_case(case, tmp_path / "saved.toml", overwrite=True)
        assert planned(case) == planned(tmp_path / "saved.toml")
        assert planned(case)[0] == known


@pytest.mark.parametrize(
    ("forecast", "change", "words"),
    [
        (ISSUED, ("03:00", "04:00"), r"vintages.csv, line \d+: there is no value from 2026-01-01 03:00"),
        (ISSUED, ("2026-01-01 03:00", "2025-12-31 23:00"), r"vintages.csv, line \d+: the series covers"),
        (ISSUED, ("2026-01-01 00:10", "soon"), "vintages.csv, line 8: 'soon'.*no time of issue"),
        (ISSUED, ("2026-01-01 00:10", ""), "vintages.csv, line 8: ''.*no time of issue"),
        (ISSUED, ("2026-01-01 00:10", "2025-12-31 18:00"), "vintages.csv, line 8: this row and line 3 are two values"),
        (ISSUED, ("2025-12-31 18:00", "2026-01-01 00:05"), "vintages.csv, line 2: nothing is forecast by"),
        (ISSUED, (":00,2026", ":00Z,2026"), "vintages.csv.*zone"),
        (ISSUED, (",500", ",1e30"), "vintages.csv, line 8: a value is larger"),
        ({"file": "vintages.csv", "issued": "isued"}, ("", ""), "Did you mean 'issued'"),
        ({"file": "vintages.csv", "column": "price"}, ("", ""), "vintages.csv, line"),
        (ISSUED | {"published": "14:00"}, ("", ""), "published: cannot stand beside"),
        ({"column": "expected", "published": "2pm"}, ("", ""), "published: is '2pm'"),
        ({"colum": "expected"}, ("", ""), "colum: unknown key.*Did you mean 'column'"),
    ],
)
def test_bad_forecasts(case, forecast, change, words):
    with pytest.raises(dq.InputError, match=f"market.price.forecast.*{words}"):
        dq.simulate(case(forecast, VINTAGES.replace(*change)))


def test_a_column_that_ends_early_is_refused_at_its_line(case):
    with pytest.raises(dq.InputError, match=r"forecast: .*actual.csv, line 5: there is no value"):
        dq.simulate(case({"column": "expected"}, actual=ACTUAL.replace(",90", ",")))


def test_a_checkpoint_belongs_to_its_forecast(case, tmp_path):
    dq.Controller(case(ISSUED)).save(tmp_path / "state.npz")
    with pytest.raises(dq.InputError, match="different case"):
        dq.Controller(case(ISSUED, VINTAGES.replace("01:30", "00:30"))).restore(tmp_path / "state.npz")


def test_look_ahead_is_announced_unless_it_was_asked_for(case):
    uncertain = case({"column": "expected"}, series={"forecast": None, "uncertain": True})
    silent, asked = dq.simulate(uncertain), dq.simulate(uncertain, controller="mpc")
    assert [("Look-ahead" in text, "market.price" in text) for text in silent.warnings] == [(True, True)]
    assert asked.warnings == ()
    assert silent.look_ahead == asked.look_ahead == ("market.price",)
    fan = {"market.price.uncertain": False, "control.fan": [[1, 2, 3, 4]]}
    assert "does not use control.fan" in dq.simulate(uncertain, fan).warnings[0]


def test_scenarios_that_cannot_use_the_forecast_say_so(case):
    assert "too few past errors" in dq.simulate(case(ISSUED), controller="stochastic").warnings[0]
    ignoring = case(ISSUED, control={"controller": "stochastic", "fan": [[1, 2, 3, 4]]})
    assert "takes no notice of the forecast of market.price" in dq.simulate(ignoring).warnings[0]


def test_times_of_issue_that_are_not_named_are_warned_of(case):
    once = "".join(VINTAGES.splitlines(keepends=True)[:5])
    (warning,) = dq.simulate(case({"file": "vintages.csv"}, once)).warnings
    assert "column 'issued' was not used" in warning
    assert not dq.simulate(case(ISSUED, once)).warnings
