import attrs
import pandas as pd
import pytest
from study_cases import market_file, two_units

import dispatchqp as dq
from dispatchqp import api, headline
from dispatchqp.cli import main
from dispatchqp.cli.display import search_progress

KW = {"power": "kW", "money": "EUR", "mass": "kg"}
STORE = {"name": "store", "energy_max": 10, "charge_max": 10, "discharge_max": 10, "discharge_cost": 1}


def merchant(**sections):
    """It buys 10 at 20, and sells them at 80."""
    return dq.Case(**{"name": "Mine", "market": {"price": [20, 80]}, "storage": [STORE], **sections})


@pytest.fixture
def printed(capsys, tmp_path):
    def run(case, *options, command="solve", status=0):
        if isinstance(case, dq.Case):
            dq.save_case(case, tmp_path / "saved.toml", overwrite=True)
            case = tmp_path / "saved.toml"
        assert main([command, str(case), *options]) == status
        return "".join(capsys.readouterr())

    return run


def test_the_answer_comes_first_and_once(printed):
    text = printed(merchant(units=KW))
    assert text.startswith("Mine: optimal, profit 590.00 EUR")
    assert text.count("590.00") == 1
    assert "The objective is minus the profit." in text
    rows = headline.money_sheet(dq.solve(merchant())).rows
    assert dict(rows) == pytest.approx({"energy sold": 800, "storage degradation": -10, "energy bought": -200})


@pytest.mark.parametrize("name", ["five-unit-response", "nigeria", "synthetic-market"])
def test_the_parts_add_up_with_nothing_unexplained(name):
    result = dq.solve(name)
    streams = headline.cost_streams(result)
    assert "other" not in streams
    assert sum(streams.values()) @ result.horizon.weight[:, 0] == pytest.approx(result.totals["net_cost"])


def test_an_objective_that_is_more_than_money_is_spelt_out():
    result = dq.solve(two_units(objective={"cost": 0.5}, emissions={"price": 2}))
    assert "The objective is 1,400.00 = 0.5 × net cost + priced emissions 400.00." in repr(result)


def test_long_tables_are_named_and_left_for_a_flag(printed):
    case = two_units(time={"steps": 100})
    short = printed(case)
    assert len(short.splitlines()) < 20
    assert "Not shown (100 rows): output, price" in short
    assert len(printed(case, "--table", "output").splitlines()) > 100
    assert all(title in printed(case, "--tables") for title in ("output (MW)", "price (money/MWh)", "generator.coal"))
    refused = printed(case, "--table", "prices", status=2)
    assert "net cost 100,000.00" in refused
    assert "Did you mean 'price'" in refused


def test_a_home_battery_in_megawatts_keeps_its_digits(printed):
    home = STORE | dict.fromkeys(("energy_max", "charge_max", "discharge_max"), 0.003)
    text = printed(merchant(storage=[home]))
    assert "profit 0.177" in text
    assert "discharge (MW)" in text
    assert "0.00300" in text


@pytest.mark.parametrize(
    ("command", "status", "options"),
    [
        ("solve", 0, ["--tables"]),
        ("simulate", 0, ["--tables"]),
        ("solve", 3, ["--set", "load.town.demand=300"]),
        ("solve", 2, ["--set", "generator.gas.ramp_up='big'"]),
        ("solve", 2, ["--set", "generator.oil={p_min=1}"]),
        ("check", 0, ["--set", "load.town.demand=[300, 1]"]),
        ("sweep", 0, ["--vary", "load.town.demand=50,300"]),
    ],
)
def test_a_case_in_kilowatts_never_reads_as_megawatts(printed, command, status, options):
    text = printed(two_units(units=KW), *options, command=command, status=status)
    assert "kW" in text
    assert [word for word in ("MW", "money", "mass") if word in text] == []


def test_an_energy_is_no_unit_of_power():
    with pytest.raises(dq.InputError, match=r"units\.power: is 'kWh', but that is energy; write 'kW'"):
        dq.solve(two_units(units={"power": "kWh"}))


def test_a_run_that_read_the_future_says_so(printed, tmp_path):
    case, label = market_file(tmp_path), "Look-ahead: the controller read the true future of market.price"
    assert label in printed(case, command="simulate")
    assert label not in printed(case, "--controller", "certainty-equivalent", command="simulate")


def test_binding_outages_are_named(printed):
    lines = [{"name": name, "from": "hill", "to": "system", "reactance": 0.1} for name in ("old", "new")]
    case = two_units(line=[lines[0] | {"limit": 60}, lines[1] | {"limit": 200}], security={})
    result = dq.solve(case, {"generator.coal.bus": "hill"})
    assert headline.outages_sheet(result, 5).rows == [["new", 2, "step 1 (00:00)", pytest.approx(100)]]
    assert "1 of 2 outages" in printed(result.case)


def test_a_search_shows_its_progress_now_and_then(capsys):
    with search_progress() as progress:
        for state in ((0.1, None, None, None), (1.2, None, 90.0, None), (2, 110.0, 90.0, 0.2), (12, 100.0, 99.0, 0.01)):
            progress(*state)
    assert capsys.readouterr().err.splitlines() == [
        "searching for 1 s: no schedule yet, bound 90.00",
        "searching for 12 s: objective 100.00, bound 99.00, gap 1.00%",
    ]


def test_a_search_cut_short_is_exit_status_0_with_its_gap(printed, monkeypatch):
    result = attrs.evolve(dq.solve(two_units()), status="feasible", bound=1900.0, gap=0.05)
    monkeypatch.setattr(api, "solve", lambda *arguments, **options: result)
    text = printed("six-unit")
    assert "feasible, net cost 2,000.00, gap 5.00%" in text.splitlines()[0]
    assert "lower bound is 1,900.00" in text


def test_a_demand_charge_comes_with_the_import_that_set_it(printed):
    market = {"price": {"daily": [1]}, "peak": [{"name": "demand", "price": 10}]}
    site = dq.Case(time={"start": "2026-01-01"}, units=KW, market=market, load=[{"name": "shop", "demand": [3, 7, 2]}])
    assert ["highest import", pytest.approx(7), "kW"] in headline.quantities_sheet(dq.solve(site)).rows
    checked = printed(site, command="check")
    assert "the wall clock" in checked
    assert "units" not in checked.split()


@pytest.mark.parametrize("control", [{}, {"measure_current": False}])
def test_each_paid_service_is_a_stream_at_its_real_price(control):
    hours = pd.date_range("2026-01-01", periods=2, freq="h")
    price = {"values": pd.Series([3, 4], hours), "forecast": pd.Series([9, 9], hours)}
    services = [{"name": "raise", "price": price}, {"name": "lower", "direction": "down", "price": 1}]
    idle = {**STORE, "initial": 6, "discharge_cost": 1000, "charge_cost": 1000}
    result = dq.simulate(merchant(storage=[idle], service=services, control=control))
    assert dict(headline.money_sheet(result).rows) == pytest.approx({"service raise": 6 * 7, "service lower": 4 * 2})
