import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import line, triangle

import dispatchqp as dq
from dispatchqp.core.modelling.audit import Audit
from dispatchqp.core.modelling.window import Window
from dispatchqp.formulations.network import check


def solve(content, changes=()):
    return dq.solve(dq.Case(**content), changes)


def table(result, name):
    assert result.ok, result
    return result.arrays[name].values


def near(values):
    return pytest.approx(np.array(values, dtype=float), abs=1e-4)


FREE = {"line.ac.limit": None}


@pytest.mark.parametrize("step", ["1h", "10min"])
def test_congestion_sets_flows_and_prices(step):
    result = solve(triangle(), {"time.step": step})
    assert table(result, "output") == near([[90, 60]])
    assert table(result, "flow") == near([[10, 70, 80]])
    assert table(result, "price") == near([[10, 30, 50]])
    assert table(result, "line_price") == near([[0, 0, 60]])
    assert table(result, "angle") == near(np.degrees([[0, -0.01, -0.08]]))


def test_price_of_a_line_has_the_sign_of_its_flow():
    result = solve(triangle(), {"line.ac.from": "c", "line.ac.to": "a"})
    assert (table(result, "flow")[0, 2], table(result, "line_price")[0, 2]) == near([-80, -60])


@pytest.mark.parametrize(
    ("changes", "direct"),
    [
        ({}, 100),
        ({"line.ac.tap": 2}, 75),
        ({"line.ac.shift": math.degrees(0.03)}, 90),
        ({"line.ac.shift": math.degrees(0.03), "network.base_mva": 200}, 80),
        ({"line.ac.reactance": 0}, 150),
        ({"line.ab.reactance": -0.05}, 50),
        ({"line.ac.resistance": 0.1}, 100),
        ({"line.ac.resistance": 0.1, "line.ac.tap": 2, "line.ac.shift": 5, "network.susceptance": "impedance"}, 75),
        ({"line.ac.resistance": 0.1, "line.ac.reactance": 0, "network.susceptance": "impedance"}, 0),
        ({"line.ac.reactance": 0, "network.susceptance": "impedance"}, 150),
    ],
)
def test_how_the_flow_divides(changes, direct):
    assert table(solve(triangle(), FREE | changes), "flow") == near([[150 - direct, 150 - direct, direct]])


def test_angle_limit_binds_like_the_flow_that_it_allows():
    result = solve(triangle(), FREE | {"line.ac.angle_max": math.degrees(0.08)})
    assert table(result, "flow") == near([[10, 70, 80]])
    assert table(result, "angle_price")[0, 2] == pytest.approx(60 * math.radians(1000), rel=1e-6)


def test_islands_balance_and_are_priced_apart():
    case = triangle()
    case["generator"] += [{"name": n, "bus": n, "p_max": 9, "cost": {"linear": c}} for n, c in (("x", 99), ("z", 7))]
    case["load"] += [{"name": name, "bus": name, "demand": 5} for name in "yz"]
    result = solve(case | {"line": [*case["line"], line("xy")]})
    assert dict(result.tables["price"].iloc[0]) == pytest.approx({"a": 10, "b": 30, "c": 50, "x": 99, "y": 99, "z": 7})
    assert result.tables["angle"].iloc[0][["a", "x", "z"]].tolist() == near([0, 0, 0])
    assert ["No line reaches bus 'z'" in warning for warning in result.warnings] == [True]


def test_storage_shifts_energy_past_the_congestion_in_a_solve_and_in_closed_loop():
    store = {"name": "S", "bus": "c", "energy_max": 30, "charge_max": 30, "discharge_max": 30}
    case, changes = triangle(storage=[store]), {"load.town.demand": [60, 150]}
    for result in (solve(case, changes), dq.simulate(dq.Case(**case), changes, horizon=2)):
        assert table(result, "output") == near([[90, 0], [120, 0]])
        assert table(result, "flow")[:, 2] == near([60, 80])


def test_reserve_takes_headroom_on_a_network():
    changes = {"generator.B.reserve_max": 0, "generator.A.reserve_max": 200}
    result = solve(triangle(reserve={"requirement": 120}), changes)
    assert table(result, "output") == near([[80, 70]])
    assert table(result, "price") == near([[30, 30, 30]])


def test_tree_prices_each_scenario_by_itself():
    tree = {"parent": [-1, 0, 0], "probability": [1, 0.8, 0.2]}
    result = solve(triangle(tree=tree), {"load.town.demand": [60, 90, 150]})
    assert table(result, "price")[:, 2] == near([10, 10, 50])
    assert table(result, "line_price")[:, 2] == near([0, 0, 60])


def test_line_that_is_out_carries_nothing_and_ties_no_angles():
    result = solve(triangle(), {"line.ac.online": [1, 0], "line.ac.angle_max": 6})
    assert table(result, "flow") == near([[10, 70, 80], [150, 150, 0]])
    assert table(result, "price") == near([[10, 30, 50], [10, 10, 10]])


def test_bus_that_an_outage_strands_balances_alone():
    changes = {"line.ac.online": [1, 0], "line.bc.online": [1, 0], "load.town.shed_cost": 500}
    result = solve(triangle(), changes)
    assert table(result, "unserved") == near([[0], [150]])
    assert result.tables["angle"].iloc[1].tolist() == near([0, 0, 0])


@pytest.mark.parametrize("trip", [{"line.cd.online": 0}, {"line.cd": None}])
def test_trip_in_a_live_controller_is_no_misspelt_bus(trip):
    case = triangle(time={"steps": 3})
    case["line"].append(line("cd"))
    case["load"].append({"name": "farm", "bus": "d", "demand": 5, "shed_cost": 99})
    controller = dq.Controller(dq.Case(**case))
    assert controller.step().set_points["unserved"]["farm"] == pytest.approx(0, abs=1e-4)
    assert controller.step(changes=trip).set_points["unserved"]["farm"] == pytest.approx(5, abs=1e-4)
    with pytest.raises(dq.InputError, match="is 'dd', a bus that no line reaches"):
        controller.step(changes={"load.farm.bus": "dd"})


def test_limit_may_change_with_time():
    assert table(solve(triangle(), {"line.ac.limit": [80, math.inf]}), "flow")[:, 2] == near([80, 100])


def test_load_that_the_lines_cannot_reach_is_the_shortfall():
    result = solve(triangle(), {"line.bc.limit": 50})
    assert result.status == "infeasible"
    assert sum(item.amount for item in result.shortfalls) == pytest.approx(20, abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"load.town.bus": "cc"}, r"load\.town\.bus: is 'cc'.*Did you mean 'c'"),
        ({"market.price": 5}, r"market\.bus: is 'system' \(the default\)"),
        ({"line.ab.to": "a"}, "joins two buses"),
        ({"line.ab.angle_min": 5, "line.ab.angle_max": -5}, "at most angle_max"),
        ({"line.ab.from": None}, "from"),
        ({"line.ab.online": 0.5}, "must be 0 or 1"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(dq.InputError, match=message):
        solve(triangle(), changes)


def test_misspelt_end_of_a_line_is_pointed_out():
    assert "line.ab.to" in solve(triangle(), {"line.ab.to": "bb"}).warnings[0]


@pytest.mark.parametrize(
    ("changes", "broken", "amount"),
    [
        ({"line.ac.limit": 70}, "line_limit", 10),
        ({"line.ac.limit": 70, "line.ac.from": "c", "line.ac.to": "a"}, "line_limit", 10),
        ({"line.ac.angle_max": 4}, "angle_max", math.degrees(0.08) - 4),
        ({"line.ac.angle_min": 5}, "angle_min", 5 - math.degrees(0.08)),
        ({"line.ac.tap": 2}, "power_flow", 40),
        ({"line.ac.online": 0}, "power_flow", 80),
        ({"line.ac.shift": math.degrees(0.01)}, "power_flow", 10),
        ({"line.ac.resistance": 0.1, "network.susceptance": "impedance"}, "power_flow", 40),
        ({"line.ac.reactance": 0}, "tied_angles", math.degrees(0.08)),
    ],
)
def test_check_catches_a_schedule_that_was_made_for_other_lines(changes, broken, amount):
    ends = {key: value for key, value in changes.items() if key.endswith((".from", ".to"))}
    result = solve(triangle(), ends)
    window = Window(result.dataset.changed(changes))
    audit = Audit(window, result.arrays)
    check(window.fleets["line"], audit)
    assert list(audit._findings.breaches(1e-6)) == [(broken, "ac", 0, pytest.approx(amount, abs=1e-4))]


@given(st.integers(0, 10**6))
def test_any_mesh_agrees_with_a_dense_power_flow_and_its_rents_add_up(seed):
    rng = np.random.default_rng(seed)
    buses = "abcdef"
    ends = [(rng.integers(n), n) for n in range(1, 6)] + [tuple(rng.choice(6, 2, replace=False)) for _ in range(3)]
    reactance, demand = rng.uniform(0.01, 0.5, 8), rng.uniform(0, 50, 6)
    units = [
        {"name": b, "bus": b, "p_max": 99, "cost": {"linear": rng.uniform(5, 50), "quadratic": 0.01}} for b in buses
    ]
    lines = [line(f"{buses[i]}{buses[j]}{n}", reactance[n], limit=20) for n, (i, j) in enumerate(ends)]
    loads = [{"name": bus, "bus": bus, "demand": mw} for bus, mw in zip(buses, demand, strict=True)]
    result = solve({"generator": units, "load": loads, "line": lines})
    incidence = np.array([np.eye(6)[i] - np.eye(6)[j] for i, j in ends])
    injection, branch = table(result, "output")[0] - demand, incidence / reactance[:, None]
    assert table(result, "flow")[0] == near(branch @ np.linalg.pinv(incidence.T @ branch) @ injection)
    rent = table(result, "line_price")[0] @ table(result, "flow")[0]
    assert rent == pytest.approx(-table(result, "price")[0] @ injection, abs=1e-2)


def test_case_adds_a_profile_ramps_and_storage_to_a_matpower_network(tmp_path):
    (tmp_path / "grid.m").write_text("""
        mpc.baseMVA = 100;
        mpc.bus = [1 3 0 0 0; 2 1 100 0 0];
        mpc.gen = [1 0 0 0 0 1 100 1 200 0; 2 0 0 0 0 1 100 1 200 0];
        mpc.branch = [1 2 0 0.1 0 80 0 0 0 0 1];
        mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 30 0];
    """)
    (tmp_path / "day.toml").write_text("""
        base = "grid.m"
        time = { step = "1h" }
        load = [{ name = "load*", profile = [0.4, 1.0] }]
        generator = [{ name = "*", ramp_up = 20 }]
        storage = [{ name = "S", bus = 2, energy_max = 10, charge_max = 10, discharge_max = 10 }]
    """)
    assert dq.solve(tmp_path / "grid.m").objective == pytest.approx(1400)
    assert table(dq.solve(tmp_path / "day.toml"), "output") == near([[50, 0], [70, 20]])
