import io

import matplotlib
import numpy as np
import pytest
from matplotlib import dates, pyplot
from study_cases import market_file, two_units

from dispatchqp import Case, InputError, SolveError, break_even, compare, constraint, pareto, simulate, solve, sweep
from dispatchqp.report.layers import supply_layers, total
from dispatchqp.report.timeline import Timeline

LINE = {"name": "link", "from": "hill", "to": "system", "reactance": 0.1, "limit": 60}
TREE = {"time": None, "tree": {"parent": [-1, 0, 0], "probability": [1, 0.25, 0.75]}, "load.town.demand": [10, 20, 60]}


@pytest.fixture(autouse=True)
def off_screen():
    matplotlib.use("agg")
    yield
    pyplot.close("all")


def labels(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_a_result_has_the_figures_of_what_its_case_has(tmp_path):
    assert list(solve("five-unit-response").plot()) == ["dispatch", "prices", "reserve", "demand_response"]
    run = simulate(market_file(tmp_path), controller="stochastic")
    assert list(run.plot()) == ["dispatch", "prices", "storage", "optimum", "scenarios"]
    with pytest.raises(InputError, match="Did you mean 'prices'"):
        run.plot("price")
    with pytest.raises(SolveError, match="100 MW short"):
        solve(two_units(), {"load.town.demand": 300}).plot()


def test_the_layers_add_up_to_demand_with_nothing_unexplained(tmp_path):
    for result in (solve("five-unit-response"), solve("nigeria"), solve(market_file(tmp_path))):
        layers = supply_layers(result)
        assert "other" not in [layer.label for layer in layers]
        taken = total(result, "demand") + total(result, "exchange")
        assert sum(layer.values for layer in layers) == pytest.approx(taken, abs=0.01)


def test_a_plugins_power_is_in_the_stack_and_its_table_has_a_figure():
    @constraint
    def tide(model):
        model.inject(np.array([0]), model.variable("tidal", ("bay",), 0, 30))

    result = solve(two_units(), plugins=[tide])
    assert {layer.label: layer.values[0] for layer in supply_layers(result)} == pytest.approx({"coal": 70, "tide": 30})
    assert labels(result.plot("tidal").axes[0]) == ["bay"]


def test_a_thousand_units_are_grouped():
    units = [{"name": f"U{i}", "p_max": 10, "cost": {"linear": 1 + i}} for i in range(1000)]
    result = solve(two_units(generator=units), {"load.town.demand": [3000, 5000]})
    assert labels(result.plot("dispatch").axes[0]) == ["demand", "200 units at 50–70%", "300 units at 90–100%"]


def test_a_year_is_drawn_by_the_day_on_real_dates_with_its_peak_in_full():
    demand = np.tile(np.arange(24.0), 365) + 150 * (np.arange(8760) == 5000)
    time = {"start": "2026-01-01", "timezone": "Asia/Tokyo"}
    figures = solve(two_units(time=time), {"load.town.demand": demand}).plot()
    year, week = (figures[name].axes[0] for name in ("dispatch", "peak"))
    assert year.lines[-1].get_ydata()[:-1] == pytest.approx(demand.reshape(365, 24).mean(axis=1))
    assert dates.num2date(year.get_xlim()[0]).isoformat() == "2025-12-31T15:00:00+00:00"
    assert (year.get_xlabel(), year.get_ylabel()) == ("1 Jan 2026 to 31 Dec 2026 (Asia/Tokyo)", "power (MW)")
    assert week.lines[-2].get_ydata()[:-1].tolist() == demand[4916:5084].tolist()
    assert [text.get_text() for text in week.texts] == ["158.00 MW"]


def test_a_tree_is_drawn_as_its_expectation():
    result = solve(two_units(), TREE)
    assert Timeline(result.dataset, result.horizon).mean(result.arrays["demand"].values[:, 0]).tolist() == [10, 50]


def test_lines_are_ranked_by_their_share_of_the_limit():
    lines = [LINE | {"name": "wide", "limit": 240}, LINE]
    result = solve(two_units(line=lines), {"generator.coal.bus": "hill"})
    axes = result.plot("lines").axes[0]
    assert [text.get_text().split()[0] for text in axes.get_yticklabels()] == ["link", "wide"]
    assert [bar.get_width() for bar in axes.patches[:2]] == pytest.approx([100 * 50 / 60, 100 * 50 / 240])


def test_names_are_never_read_as_mathematics_and_settings_are_left_alone():
    before = dict(matplotlib.rcParams)
    for steps in (1, 2):
        figure = solve(two_units(), {"generator.coal.name": r"_$\bad{$", "time.steps": steps}).plot("dispatch")
        figure.savefig(io.BytesIO())
    assert r"_$\bad{$" in labels(figure.axes[0])
    assert dict(matplotlib.rcParams) == before


def test_sweep_curves_run_along_the_numbers_and_break_at_a_failed_point():
    study = sweep(two_units(), {"load.town.demand": [300, 50, 100], "solver.backend": ["piqp", "osqp"]})
    figure = study.plot("sweep")
    axes = figure.axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("load.town.demand (MW)", "net cost (money)")
    assert axes.lines[1].get_xydata() == pytest.approx(np.array([[50, 1000], [100, 2000], [300, np.nan]]), nan_ok=True)
    assert labels(figure.axes[1]) == ["piqp", "osqp"]


def test_the_other_studies(tmp_path):
    study = compare(market_file(tmp_path), controllers=["mpc"])
    whole, above = study.plot("costs").axes
    best, rolling = study.table["cost"]
    assert [line.get_ydata()[-1] for line in (*whole.lines, *above.lines)] == pytest.approx(
        [best, rolling, 0, rolling - best]
    )
    front = pareto(two_units(), points=2).plot("front").axes[0]
    assert front.lines[0].get_xydata() == pytest.approx(np.array([[100, 6000], [200, 2000]]), rel=1e-3)
    zero = break_even(two_units(sales={"price": 20}), "generator.coal.cost.constant", (0, 1500)).plot("break_even")
    assert labels(zero.axes[0]) == ["profit", "zero at 1000"]


STORE = {"name": "store", "energy_max": 10, "charge_max": 10, "discharge_max": 10, "simultaneous": True}


def merchant(price, **time):
    return solve(Case(time=time, market={"price": price}, storage=[STORE], units={"power": "kW", "money": "EUR"}))


def test_a_lone_battery_is_not_drawn_twice_and_its_spike_flattens_nothing():
    price = np.tile(np.arange(20.0, 68, 2), 30)
    price[650] = 9000
    result = merchant(price, start="2026-01-01")
    assert [labels(axes) for axes in result.plot("dispatch").axes] == [["storage discharge", "storage charge"]]
    above = result.plot("storage").axes[0]
    assert above.get_ylim()[1] < 100
    assert (above.get_ylabel(), labels(above)[-1]) == ("price\n(EUR/kWh)", "spikes, up to 9,000.00")


def test_around_a_merchants_peak_is_around_its_highest_price():
    price = np.full(1500, 50.0)
    price[1000] = 9000
    prices = merchant(price, step="15min").plot("peak").axes[1]
    assert prices.lines[0].get_ydata().max() == 9000
    assert prices.get_ylim()[1] > 9000


def test_each_days_bars_add_up_to_its_profit():
    result = merchant([10] * 23 + [30] + [10] * 23 + [70], start="2026-01-01")
    assert result.plot("accounts").axes[0].lines[0].get_ydata() == pytest.approx([200, 600])


def test_the_heat_map_follows_the_local_clock_over_a_clock_change():
    price = {"daily": list(range(24))}
    cells = merchant(price, start="2026-03-28", timezone="Europe/Berlin", steps=71).plot("heat_map").axes[0]
    expected = np.tile(np.arange(24.0), (3, 1)).T
    expected[2, 1] = np.nan
    assert cells.collections[0].get_array().filled(np.nan) == pytest.approx(expected, nan_ok=True)


def test_a_system_is_drawn_by_group_with_its_commitment_and_its_products():
    peaker = {"p_min": 10, "p_max": 50, "group": "gas", "initial": 0, "commitment": {}}
    units = [{"name": "base", "p_max": 100, "group": "coal", "cost": {"linear": 10}}]
    units += [peaker | {"name": f"GT{i}", "cost": {"linear": 30 + i}} for i in (1, 2)]
    services = [{"name": "raise", "requirement": 5}, {"name": "lower", "direction": "down", "requirement": 8}]
    figures = solve(two_units(generator=units, service=services, time={}), {"load.town.demand": [80, 130, 180]}).plot()
    assert labels(figures["dispatch"].axes[0]) == ["demand", "gas", "coal"]
    assert labels(figures["services"].axes[0]) == ["raise", "lower"]
    axes = figures["commitment"].axes[0]
    rows = zip(axes.get_yticklabels(), axes.collections[0].get_array()[..., 3] > 1e-6, strict=True)
    online = {name.get_text(): row.tolist() for name, row in rows}
    assert (online["GT1"], online["GT2"]) == ([False, True, True], [False, False, True])
