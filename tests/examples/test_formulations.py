"""The three example formulations pass the kit, and give what can be worked out by hand."""

import pickle
import runpy
from itertools import pairwise
from pathlib import Path

import pytest
from hypothesis import strategies as st

import dispatchqp as dq
from dispatchqp.plugins.testing import FormulationSuite, assets, maybe, numbers, table

FOLDER = Path(__file__).parents[2] / "examples" / "formulations"
WEAR = runpy.run_path(str(FOLDER / "ramping_cost.py"))["WEAR"]
CASCADE = runpy.run_path(str(FOLDER / "hydro_cascade.py"))["CASCADE"]
CHP = runpy.run_path(str(FOLDER / "chp.py"))["CHP"]


class TestWear(FormulationSuite):
    formulation, examples = WEAR, 6

    def section(self, horizon):
        return table(per_mw=numbers(1, 20))


class TestCascade(FormulationSuite):
    formulation, examples = CASCADE, 6

    def section(self, horizon):
        def river(dams):
            return [dam | {"into": below["name"]} for dam, below in pairwise(dams)] + dams[-1:]

        travel = st.integers(0, 3).map(lambda steps: steps * horizon.hours)
        dam = table(travel=travel, inflow=horizon.series(0, 9), p_max=numbers(5, 20), volume=20, initial=numbers(0, 20))
        return assets(dam, "D").map(river)


class TestChp(FormulationSuite):
    formulation, examples, surroundings = CHP, 6, ("market", "emissions", "reserve")

    def section(self, horizon):
        keys = table(
            heat=horizon.series(0, 4), p_max=numbers(5, 20), cost=numbers(0, 40), emission=maybe(numbers(0, 1))
        )
        return assets(keys, "C", 2)


@pytest.mark.parametrize("example", sorted(FOLDER.glob("*.py")), ids=lambda path: path.stem)
def test_each_is_short(example):
    assert len(example.read_text("utf-8").splitlines()) < 50


def worn_case(**keys):
    units = [{"name": "A", "p_max": 100, "cost": {"linear": 10}}, {"name": "B", "p_max": 100, "cost": {"linear": 30}}]
    units[1] |= {"wear": {"per_mw": 25}, **keys}
    return dq.Case(generator=units, market={"price": [80, 20, 80]})


def test_wear_keeps_a_unit_running_through_a_short_dip():
    result = dq.solve(worn_case(initial=0), plugins=[WEAR])
    assert result.tables["output"]["B"].tolist() == pytest.approx([100, 100, 100], abs=1e-4)
    assert result.totals["wear_cost"] == pytest.approx(2500, abs=1e-2)
    assert dq.simulate(worn_case(initial=0), plugins=[WEAR], horizon=2).objective == pytest.approx(result.objective)


def test_without_an_initial_output_the_first_step_wears_nothing():
    assert dq.solve(worn_case(), plugins=[WEAR]).totals["wear_cost"] == pytest.approx(0, abs=1e-2)


def test_the_new_keys_are_saved_changed_and_sent_to_workers(tmp_path):
    dq.save_case(dq.load_case(worn_case(), plugins=[WEAR]), tmp_path / "worn.toml")
    case = dq.load_case(tmp_path / "worn.toml", {"generator.A.wear.per_mw": 3}, plugins=[WEAR])
    assert [unit.wear.per_mw for unit in case.sections["generator"]] == [3, 25]
    unit = pickle.loads(pytest.importorskip("cloudpickle").dumps(case.sections["generator"][1]))
    assert (isinstance(unit, dq.Generator), unit.p_max, unit.wear.per_mw) == (True, 100, 25)


def test_the_new_keys_are_refused_without_their_formulation_and_out_of_place():
    with pytest.raises(dq.InputError, match=r"generator\.B\.wear: unknown key"):
        dq.solve(worn_case())
    with pytest.raises(dq.InputError, match=r"write \[generator\.wear\]"):
        dq.solve(worn_case(), {"wear": {"per_mw": 1}}, plugins=[WEAR])
    with pytest.raises(dq.InputError, match=r"generator\.B\.wear\.per_mw: is -1"):
        dq.solve(worn_case(wear={"per_mw": -1}), plugins=[WEAR])


def test_water_reaches_the_next_dam_after_its_travel_time_also_across_a_restart(tmp_path):
    upper = {"name": "upper", "into": "lower", "travel": 3, "p_max": 10, "volume": 10, "initial": 10}
    case = dq.Case(dam=[upper, {"name": "lower", "p_max": 10, "volume": 0}], market={"price": [50, 1, 1, 20, 1]})
    assert dq.solve(case, plugins=[CASCADE]).objective == pytest.approx(-700)
    lower = []
    for step in range(5):
        controller = dq.Controller(case, {"control.horizon": 1}, plugins=[CASCADE])
        if step:
            controller.restore(tmp_path / "state")
        lower.append(controller.step().plan.tables["turbine"]["lower"].iloc[0])
        controller.save(tmp_path / "state")
    assert lower == pytest.approx([0, 0, 0, 10, 0], abs=1e-5)


def test_a_chp_counts_towards_the_cap_and_holds_the_reserve():
    case = dq.Case(
        generator=[{"name": "G", "p_max": 100, "cost": {"linear": 50}, "emission": {"linear": 0.2}, "reserve_cost": 9}],
        chp=[{"name": "C", "heat": 20, "p_max": 100, "cost": 10, "emission": 0.7}],
        load=[{"name": "L", "demand": 100}],
        emissions={"cap": 45, "price": 0},
        reserve={"requirement": 30},
    )
    result = dq.solve(case, plugins=[CHP])
    assert result.totals["emissions"] == pytest.approx(45)
    assert [result.tables[name]["C"].item() for name in ("chp", "chp_reserve")] == pytest.approx([50, 30], abs=1e-4)
