from pathlib import Path

import pytest
from dispatchqp_hydro import HYDRO

import dispatchqp
from dispatchqp.plugins.testing import FormulationSuite, assets, maybe, numbers, table

VALLEY = Path(__file__).parents[1] / "valley.toml"


class TestHydro(FormulationSuite):
    formulation, examples = HYDRO, 10

    def section(self, horizon):
        keys = table(
            p_min=maybe(horizon.series(0, 1)),
            p_max=horizon.series(20, 50),
            energy_max=numbers(8, 60),
            cost=numbers(0, 20),
        )
        return assets(keys, "H")


def near(values):
    return pytest.approx(values, abs=1e-4)


def test_the_water_shaves_the_peak_and_is_worth_the_gas_that_it_saves():
    tables = dispatchqp.solve(VALLEY).tables
    assert tables["hydro"]["dam"].tolist() == near([0, 30, 70, 10])
    assert tables["water_price"]["dam"].tolist() == near([20 + 2 * 0.1 * 90] * 4)


def test_short_windows_share_the_water_out_and_each_day_has_its_own():
    run = dispatchqp.simulate(VALLEY, {"load.town.demand": [60, 120, 160, 100] * 2}, horizon=2)
    assert (run.status, run.shortfalls) == ("completed", ())
    assert (6 * run.arrays["hydro"].values.reshape(2, 4).sum(axis=1)).tolist() == near([660, 660])


def test_on_a_tree_the_budget_holds_in_each_scenario():
    tree = {"parent": [-1, 0, 0], "probability": [1, 0.5, 0.5]}
    changes = {"tree": tree, "load.town.demand": [100, 140, 60], "hydro.dam.energy_max": 360}
    tables = dispatchqp.solve(VALLEY, changes).tables
    assert tables["hydro"]["dam"].tolist() == near([30, 30, 30])
    assert tables["water_price"]["dam"].tolist() == near([34, 42, 26])


def test_too_little_water_is_named():
    result = dispatchqp.solve(VALLEY, {"hydro.dam.p_min": 30})
    assert result.status == "infeasible"
    assert [str(item) for item in result.shortfalls] == ["step 4 (18:00): water of dam is exceeded by 60 MWh"]
