"""The formulation suite passes a sound plugin, and catches each of its deliberately broken variants."""

import re
import tomllib

import attrs
import numpy as np
import pytest
from hypothesis import strategies as st

from dispatchqp.core import Formulation, keys
from dispatchqp.core.modelling.expression import at_nodes
from dispatchqp.plugins.testing import ConformanceError, FormulationSuite, assets, numbers, table


@attrs.frozen(kw_only=True)
class Tank:
    """It sells its contents at a cost, and pays for every MW by which its output moves."""

    name: str = keys.text()
    bus: str = keys.bus()
    p_max: object = keys.series("MW")
    cost: object = keys.series("money/MWh")
    initial: float = keys.number("MWh")
    wear: float = keys.number("money/MWh", 1.0)
    notes: list = keys.custom(list, attrs.Factory(list))


def tank(fault=None):
    """Faults in `shared` are made alike in the equations and the check, so comparing those two cannot find them."""

    def shared(tanks, context):
        cost, hours, initial = tanks.cost, context.hours, tanks.initial
        if fault == "no step length in either":
            hours = 1.0
        if fault == "forgotten probability":
            cost = np.broadcast_to(cost.mean(axis=0), cost.shape)
        if fault == "wrong predecessor in either":
            cost = np.vstack([cost[:1], cost[:-1]])
        if fault == "stale series":
            cost = np.column_stack([np.resize(asset.cost, context.nodes) for asset in tanks.assets])
        if fault == "first asset's cost":
            cost = cost[:, :1]
        return cost, hours, initial

    def build(tanks, model):
        cost, hours, initial = shared(tanks, model)
        output = model.variable("drawn", tanks, 0, tanks.p_max * (0.9 if fault == "tight bound" else 1))
        level = model.variable("level", tanks, 0, unit="MWh")
        before = model.previous(level, initial, name="contents" if fault == "stale state" else None)
        if fault == "stale state":
            before = before + model.first * (initial - model.initial("contents", tanks, initial))
        if fault == "wrong predecessor":
            before = at_nodes(level, np.arange(model.nodes) - 1) * ~model.first + model.first * initial
        if fault != "missing row":
            model.require("level", 3 * level == 3 * (before - (1 if fault == "no step length" else hours) * output))
        model.inject(tanks.bus, -output if fault == "flipped injection" else output)
        model.cost((-cost if fault == "flipped cost" else cost) * output)
        model.cost((-0.1 if fault == "concave" else 0.1) * output**2)
        excess = model.variable("excess", tanks, 0, hidden=True)
        model.require("excess", excess >= output - (6 if fault == "hidden knee" else 5))
        model.cost(tanks.wear * excess)
        if fault == "writes to the case":
            tanks.assets[0].notes.append("built")
        if fault == "writes to the fleet":
            tanks.p_max = tanks.p_max + 1

    def check(tanks, audit):
        cost, hours, initial = shared(tanks, audit)
        output, level = audit["drawn"], audit["level"]
        audit.at_least("drawn", tanks, output, 0)
        audit.at_most("p_max", tanks, output, tanks.p_max)
        audit.at_least("empty", tanks, level, 0)
        audit.equal("contents", tanks, level, audit.previous("level", tanks, level, initial) - hours * output)
        audit.inject(tanks.bus, output)
        audit.cost(cost * output + 0.1 * output**2 + tanks.wear * np.maximum(output - 5, 0))

    return Formulation("tank", Tank, build, check, many=True)


def suite(fault=None, **settings):
    class Suite(FormulationSuite):
        formulation, shrink = tank(fault), False

        def cases(self, horizon):
            own = table(p_max=horizon.series(10, 30), cost=horizon.series(1, 30), initial=numbers(5, 60))
            market = table(price=horizon.series(20, 60))
            return table(**horizon.content(), tank=assets(own, "T"), market=market)

    return type("Suite", (Suite,), settings)()


PROPERTIES = [name for name in vars(FormulationSuite) if name.startswith("test_")]
PLACE = r" of T\d at node \d+ \(step \d\)"
FAULTS = {
    "flipped injection": ("test_agrees_with_its_check", "injections differ.*'drawn'" + PLACE),
    "flipped cost": ("test_agrees_with_its_check", "objective differs.*'drawn'" + PLACE),
    "hidden knee": ("test_agrees_with_its_check", "objective differs.*'drawn'" + PLACE),
    "no step length": ("test_agrees_with_its_check", "In the equations, 'level'" + PLACE),
    "wrong predecessor": ("test_agrees_with_its_check", "In the equations, 'level'" + PLACE),
    "missing row": ("test_agrees_with_its_check", "In the check, 'contents'" + PLACE),
    "tight bound": ("test_agrees_with_its_check", "'drawn'" + PLACE + " has the upper bound"),
    "concave": ("test_is_convex", "'drawn'" + PLACE),
    "no step length in either": ("test_scales_with_the_step_length", "twice as long.*" + PLACE),
    "forgotten probability": ("test_path_equals_tree_of_identical_branches", "on a tree.*" + PLACE),
    "wrong predecessor in either": ("test_path_equals_tree_of_identical_branches", "on a tree.*" + PLACE),
    "stale state": ("test_closed_loop_equals_single_solve", "closed loop.*'level'" + PLACE),
    "stale series": ("test_updated_equals_fresh", "After a forecast.*'drawn'" + PLACE),
    "first asset's cost": ("test_order_of_assets_does_not_matter", "reverse order.*" + PLACE),
    "writes to the case": ("test_leaves_inputs_unchanged", r"tank\.T1\.notes"),
    "writes to the fleet": ("test_leaves_inputs_unchanged", "'tank.p_max'" + PLACE),
}


@pytest.mark.parametrize("name", PROPERTIES)
def test_a_sound_plugin_passes(name):
    getattr(suite(examples=10), name)()


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named_and_its_printed_case_reproduces_it(fault):
    name, expected = FAULTS[fault]
    with pytest.raises(ConformanceError) as caught:
        getattr(suite(fault), name)()
    assert re.search(expected, caught.value.finding, re.DOTALL), caught.value.finding
    replay = {"regressions": [str(caught.value).split("reproduces it:")[1]], "examples": 0}
    with pytest.raises(ConformanceError, match=re.escape(caught.value.finding)):
        getattr(suite(fault, **replay), name)()
    getattr(suite(**replay), name)()


def test_a_failure_shrinks_to_one_asset_and_the_smallest_horizon():
    with pytest.raises(ConformanceError) as caught:
        suite("concave", shrink=True).test_is_convex()
    case = tomllib.loads(caught.value.case)
    assert case["tank"] == [{"name": "T1", "p_max": 10, "cost": 1, "initial": 5}]
    assert len(case["tree"]["parent"]) == 3 if "tree" in case else case["time"]["steps"] == 1


def test_cases_that_prove_nothing_do_not_pass():
    def infeasible(self, horizon):
        return st.just(horizon.content() | {"tank": [{"name": "T1", "p_max": -1, "cost": 1, "initial": 5}]})

    with pytest.raises(ConformanceError, match=r"None of \d+ cases could show"):
        suite(cases=infeasible, examples=3).test_scales_with_the_step_length()
