"""Warm and cold controllers on compiled cases, through every formulation that gives the screen a new kind of row."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dispatchqp as dq

HORIZON = 16
KINDS = ["curves", "storage", "reserve", "losses", "market", "network"]


def fleet_case(kind, seed=0, units=40, horizon=HORIZON):
    draw = np.random.default_rng(seed)
    sizes, prices = draw.uniform(50, 600, units), draw.uniform(8, 45, units)
    demand = sizes.sum() * (0.6 + 0.15 * np.sin(np.arange(4 * horizon) / 4))
    buses = ["a", "b", "c"] if kind == "network" else ["system"]
    generators = []
    for number, (size, price) in enumerate(zip(sizes, prices, strict=True)):
        curve = [[share * size, share * size * (price + 3 * share)] for share in (0, 0.4, 0.7, 1)]
        cost = {"cost_curve": curve} if kind == "curves" else {"cost": dq.Cost(linear=price, quadratic=3 / size)}
        limits = {"p_min": 0.2 * size, "p_max": size, "ramp_up": 0.3 * size, "ramp_down": 0.3 * size}
        generators.append(dq.Generator(name=f"G{number}", bus=buses[number % len(buses)], **limits, **cost))
    sections = {}
    if kind == "storage":
        keys = {"energy_max": 900, "charge_max": 200, "discharge_max": 200, "charge_efficiency": 0.8}
        sections["storage"] = [dq.Storage(name=name, **keys) for name in "ST"]
    elif kind == "reserve":
        sections["reserve"] = dq.Reserve(share=0.2)
    elif kind == "losses":
        sections["losses"] = dq.Losses(b=np.diag(0.02 / sizes).tolist())
    elif kind == "market":
        sections["market"] = dq.Market(price=draw.uniform(15, 40, demand.size), import_max=300, export_max=300)
    elif kind == "network":
        lines = [("a", "b", 2000), ("b", "c", 100), ("c", "a", 5000)]
        sections["line"] = [
            {"name": a + b, "from": a, "to": b, "reactance": 0.1, "limit": most} for a, b, most in lines
        ]
    load = dq.Load(name="town", bus=buses[0], demand=demand, shed_cost=500)
    return dq.Case(control=dq.Control(horizon=horizon), generator=generators, load=[load], **sections), demand


def assert_agree(warm, cold):
    assert warm.status == cold.status
    assert warm.objective == pytest.approx(cold.objective, rel=1e-7)
    assert warm.plan.max_violation < 1e-6 or warm.status == "recovered"


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=3)
@given(seed=st.integers(0, 99), jump=st.floats(0.75, 1.4), unit=st.integers(0, 39), price=st.floats(1, 90))
def test_they_agree_through_a_jump_a_trip_and_a_new_price(kind, seed, jump, unit, price):
    case, demand = fleet_case(kind, seed)
    warm, cold = (dq.Controller(case, {"solver.warm_start": on}) for on in (True, False))
    repriced = {"cost_curve": [[0, 0], [600, 600 * price]]} if kind == "curves" else {"cost.linear": price}
    events = [
        {},
        {},
        {"forecasts": {"load.town.demand": demand[2 : 2 + HORIZON] * np.where(np.arange(HORIZON) > 4, jump, 1)}},
        {"changes": {f"generator.G{unit}.online": 0}},
        {"changes": {f"generator.G{39 - unit}.{key}": value for key, value in repriced.items()}},
    ]
    for event in events:
        state = warm.state or None
        assert_agree(warm.step(state, **event), cold.step(state, **event))
    assert cold.statistics["rounds"] == 0
    assert warm.statistics["backend"] == "highs" if kind == "curves" else warm.statistics["screened"] > 0


def test_trees_that_change_shape_are_screened(tmp_path):
    case, demand = fleet_case("tree", horizon=8)
    file = tmp_path / "demand.csv"
    file.write_text("demand\n" + "\n".join(map(str, demand)), encoding="utf-8")
    changes = {"load.town.demand": {"file": str(file), "column": "demand", "uncertain": True}}
    changes |= {"control.controller": "stochastic", "control.tolerance": 0.3}
    warm, cold = (dq.Controller(case, changes | {"solver.warm_start": on}) for on in (True, False))
    draw, sizes = np.random.default_rng(0), set()
    for step in range(5):
        errors = draw.normal(0, 0.004, (6 + step, 7, 1)).cumsum(axis=1)
        fan, state = dq.Fan(demand[step + 1 : step + 8, None] * (1 + errors)), warm.state or None
        decided = warm.step(state, fan=fan)
        assert_agree(decided, cold.step(state, fan=fan))
        sizes.add(decided.tree.parent.size)
    assert len(sizes) > 2
    assert warm.statistics["screened"] >= 3


def test_the_islands_equal_optima_do_not_stall_the_solver():
    assert dq.simulate("island", controller="stochastic", steps=24).warnings == ()
