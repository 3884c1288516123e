import pytest
from study_cases import market_file, two_units

from dispatchqp import InputError, compare, simulate

MEAN = "certainty-equivalent"


@pytest.fixture
def case(tmp_path):
    return market_file(tmp_path)


def test_each_row_is_the_closed_loop_that_it_names(case):
    blind = {"controller": MEAN, "measure_current": False}
    study = compare(case, controllers=[MEAN], tolerances=[0, 1], setups={"blind": blind})
    expected = {
        "prescient": {"controller": "prescient"},
        MEAN: {"controller": MEAN},
        "stochastic 0": {"controller": "stochastic", "tolerance": 0},
        "stochastic 1": {"controller": "stochastic", "tolerance": 1},
        "blind": blind,
    }
    alone = [simulate(case, {f"control.{key}": item for key, item in keys.items()}) for keys in expected.values()]
    costs, table = [result.totals["net_cost"] for result in alone], study.table
    assert table["name"].tolist() == list(expected)
    assert table["cost"].tolist() == costs
    assert table["mean_nodes"].tolist() == [result.statistics["mean_nodes"] for result in alone]
    assert table["gap_closed"].tolist() == pytest.approx([(costs[1] - cost) / (costs[1] - costs[0]) for cost in costs])
    assert [run.cumulative_cost[-1] for run in study.runs] == pytest.approx(costs)
    assert f"from {MEAN} (0%)" in study.conclusion()


def test_without_storage_every_controller_just_buys_the_demand(case):
    study = compare(case, without="storage")
    bought = 10 * sum(20 + hour**3 % 53 for hour in range(72, 80))
    for name in ("prescient", "mpc", MEAN, "stochastic"):
        assert study.run_of(name, "storage").objective == pytest.approx(bought)
        assert study.gap_closed(name, "storage") is None
    assert study.run_of("prescient").objective < bought - 100


def test_the_baseline_is_named_or_else_the_costliest(case):
    setups = {"myopic": {"horizon": 1}, "hoarder": {"horizon": 1, "terminal_value": 500}}
    assert compare(case, controllers=["mpc"], setups=setups).baseline == "hoarder"
    study = compare(case, controllers=["mpc"], setups=setups, baseline="myopic")
    assert study.gap_closed("myopic") == 0 > study.gap_closed("hoarder")


def test_a_case_with_nothing_uncertain_has_no_forecasting_rows():
    study = compare(two_units())
    assert study.labels() == ["prescient", "mpc"]
    assert "no gap" in study.conclusion()


def test_a_run_that_is_cheap_because_it_missed_a_limit_says_so():
    study = compare(two_units(), {"load.town.demand": [100, 250]})
    assert all("50 MW short" in row["reason"] for row in study.shown())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"controllers": ["stocastic"]}, "Did you mean 'stochastic'"),
        ({"tolerances": [0.5, 2]}, "control.tolerance"),
        ({"without": ["storge"]}, "Did you mean 'storage'"),
        ({"without": ["market.import_max"]}, "does not set"),
        ({"baseline": "mcp"}, "Did you mean 'mpc'"),
        ({"setups": {"mpc": {"horizon": 2}}}, "another name"),
        ({"setups": {"long": {"steps": 99}}}, "control.steps"),
    ],
)
def test_bad_input_is_refused_before_any_run(case, options, message):
    with pytest.raises(InputError, match=message):
        compare(case, **options, progress=lambda *_: pytest.fail("a row was run"))


def test_a_run_that_stops_before_the_case_does_gets_a_warning(case):
    assert "not fair" in compare(case, {"control.steps": 2}, controllers=["mpc"]).warnings[0]
    assert not compare(case, {"time.steps": 2}, controllers=["mpc"]).warnings


def test_rows_that_look_ahead_say_so_and_every_rival_is_there():
    study = compare("island", {"time.steps": 2})
    assert study.labels() == ["prescient (look-ahead)", "mpc (look-ahead)", "forecast", MEAN, "quantile", "stochastic"]
    assert [row["controller"] for row in study.shown()] == study.labels()
    assert study.table["look_ahead"].tolist() == [True, True, False, False, False, False]


def test_a_study_from_before_the_quantile_row_resumes(tmp_path):
    changes = {"time.steps": 2, "renewable.wind.available.forecast": None}
    before = compare("island", changes, controllers=["mpc", MEAN, "stochastic"], out=tmp_path)
    after = compare("island", changes, out=tmp_path, resume=True)
    assert after.run_of("stochastic").statistics == before.run_of("stochastic").statistics
    assert after.run_of("quantile").ok
