import logging

import numpy as np
import pandas as pd
import pytest

import dispatchqp as dq

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")

from pypsa_networks import optimise, random_network  # noqa: E402


@pytest.fixture(autouse=True)
def quiet():
    logging.disable(logging.WARNING)
    with pypsa.option_context("general.allow_network_requests", False):
        yield
    logging.disable(logging.NOTSET)


def town(**generator):
    network = pypsa.Network()
    network.set_snapshots(pd.date_range("2026-01-01", periods=2, freq="h"))
    network.add("Bus", "a")
    network.add("Load", "town", bus="a", p_set=[40, 60])
    network.add("Generator", "G", **{"bus": "a", "p_nom": 100, "marginal_cost": 10, **generator})
    return network


@pytest.mark.parametrize(("seed", "committable"), [(0, False), (3, True)])
def test_a_random_network_has_pypsas_own_optimum(seed, committable):
    network = random_network(seed, committable=committable)
    result = dq.solve(dq.from_pypsa(network), {"solver.gap": 1e-8})
    assert result.objective == pytest.approx(optimise(network), rel=1e-6)


def test_a_capacity_that_is_to_be_optimised_needs_its_solved_value(tmp_path):
    network = town(p_nom=0, p_nom_extendable=True, capital_cost=5)
    with pytest.raises(dq.InputError, match=r"Generator\.p_nom_extendable.*'G'"):
        dq.from_pypsa(network)
    network.generators["p_nom_opt"] = 75.0
    network.export_to_netcdf(tmp_path / "town.nc")
    result = dq.solve((tmp_path / "town.nc").rename(tmp_path / "TOWN.NC"))
    assert (result.case.sections["generator"][0].p_max, result.objective) == (75, pytest.approx(1000))
    assert "solved value" in result.warnings[0]
    assert result.tables["price"].index.equals(network.snapshots)


def test_the_network_is_left_as_it_was_and_its_case_can_be_saved(tmp_path):
    network = town(p_nom=np.inf)
    network.add("Bus", ["b", "lonely"])
    network.add("Line", "L", bus0="a", bus1="b", type="243-AL1/39-ST1A 110.0", length=1, s_nom=1)
    network.add("Generator", "idle", bus="lonely", p_nom=1)
    dq.save_case(dq.from_pypsa(network), tmp_path / "town.toml")
    assert network.lines.x.tolist() == [0]
    assert dq.solve(tmp_path / "town.toml").objective == pytest.approx(1000)


@pytest.mark.parametrize(
    ("kind", "attributes", "named"),
    [
        ("Generator", {"bus": "a", "e_sum_min": 5}, "Generator.e_sum_min"),
        ("Generator", {"bus": "a", "ramp_limit_up": [0.1, 0.2]}, "Generator.ramp_limit_up: changes with time"),
        ("Link", {"bus0": "a", "bus1": "b", "bus2": "a"}, "Link.bus2"),
        ("Link", {"bus0": "a", "bus1": "b", "ramp_limit_up": 0.1}, "Link.ramp_limit_up"),
        ("StorageUnit", {"bus": "a", "marginal_cost_storage": 1}, "StorageUnit.marginal_cost_storage"),
        ("Store", {"bus": "a", "sign": -1}, "Store.sign"),
        ("GlobalConstraint", {"type": "operational_limit"}, "GlobalConstraint.odd"),
        ("GlobalConstraint", {"sense": "=="}, "GlobalConstraint.odd"),
    ],
)
def test_what_a_case_cannot_hold_is_refused_by_name(kind, attributes, named):
    network = town()
    network.add("Bus", "b")
    network.add(kind, "odd", **attributes)
    with pytest.raises(dq.InputError, match=named) as raised:
        dq.from_pypsa(network)
    assert "odd" in str(raised.value)


def test_snapshots_must_weigh_the_same():
    network = town()
    network.snapshot_weightings["objective"] = [1, 2]
    with pytest.raises(dq.InputError, match=r"snapshot_weightings\.objective"):
        dq.from_pypsa(network)


def test_what_is_no_network_is_refused(tmp_path):
    (tmp_path / "text.nc").write_text("no network")
    with pytest.raises(dq.InputError, match="no netCDF file of a PyPSA network"):
        dq.load_case(tmp_path / "text.nc")
    pd.DataFrame({"wind": [3.0]}).to_xarray().to_netcdf(tmp_path / "weather.nc")
    with pytest.raises(dq.InputError, match="holds no buses"):
        dq.load_case(tmp_path / "weather.nc")
    with pytest.raises(dq.InputError, match="must be a Network"):
        dq.from_pypsa("text.nc")
