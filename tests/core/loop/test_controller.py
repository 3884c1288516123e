import math

import pytest
from small_cases import case, store, unit

import dispatchqp as dq

PLANT = case(
    unit("A", 10, 0.05, p_min=10, ramp_up=20, ramp_down=20, initial=40, emission={"linear": 1}),
    unit("B", 20, 0.05),
    demand=[50, 60, 90, 70, 60, 50],
    storage=[store(initial=5, charge_efficiency=0.9)],
    emissions={"cap": 300},
    control={"horizon": 6},
)


def started():
    controller = dq.Controller(PLANT)
    controller.step()
    return controller


def test_simulate_is_a_loop_over_the_controller():
    controller, run = dq.Controller(PLANT), dq.simulate(PLANT)
    steps = [controller.step() for _ in range(6)]
    assert [step.set_points["output"]["A"] for step in steps] == run.arrays["output"].values[:, 0].tolist()
    assert [step.prices["system"] for step in steps] == run.arrays["price"].values[:, 0].tolist()
    assert steps[2].plan.tables["output"].index.tolist() == [3, 4, 5, 6]
    with pytest.raises(dq.InputError, match="ends after 6 steps"):
        controller.step()


@pytest.mark.parametrize(
    "changes",
    [
        {"generator.A.online": 0},
        {"generator.A.p_max": 30},
        {"generator.B.cost.linear": 5},
        {"generator.B.ramp_up": 5},
        {"generator.C": unit("C", 1)},
        {"generator.A": None, "emissions": None},
        {"storage.battery.charge_efficiency": 0.5},
        {"market": {"price": 15}},
        {"solver.backend": "clarabel"},
    ],
    ids=str,
)
def test_after_any_change_the_answer_is_a_fresh_solve(changes):
    controller = started()
    spent, demand = controller.state["emission_cap"]["system"], [65, 85, 75, 60, 55]
    measured = {"output": {"B": 12}, "energy": {"battery": 2}}
    start = {"generator.A.initial": controller.state["output"]["A"], "generator.B.initial": 12}
    start |= {"storage.battery.initial": 2, "emissions.cap": 300 - spent, "load.town.demand": demand}
    step = controller.step(measured, forecasts={"load.town.demand": demand}, changes=changes)
    assert step.objective == pytest.approx(dq.solve(PLANT, [*start.items(), *changes.items()]).objective, rel=1e-8)


@pytest.mark.parametrize(
    ("inputs", "advice"),
    [
        ({"measured": {"output": {"A": math.nan}}}, "measured.output.A: is nan"),
        ({"measured": {"output": {"A": "40"}}}, "must be a number"),
        ({"measured": {"output": {"AA": 40}}}, "Did you mean 'A'"),
        ({"measured": {"outptu": {"A": 40}}}, "Did you mean 'output'"),
        ({"measured": {"online": {"A": 0.5}}}, "0 or 1"),
        ({"measured": {"emission_cap": {"system": -5}}}, "at least 0"),
        ({"measured": {"output": 40}}, "by asset"),
        ({"forecasts": {"load.town.demand": [1, 2]}}, "has 2 values, but the window from step 2 has 5"),
        ({"forecasts": {"load.town.demand": [1, 2, math.inf, 4, 5]}}, "value 3 is inf"),
        ({"forecasts": {"load.twon.demand": 5}}, "Did you mean 'load.town.demand'"),
        ({"forecasts": {"generator.A.p_max": 5}}, "must be at most p_max"),
        ({"observed": {"load.town.demand": 5}}, "no uncertain series"),
        ({"changes": {"generator.A.p_max": -1}}, "must be at most p_max"),
        ({"changes": {"time.step": "2h"}}, "cannot change"),
        ({"changes": {"generator.A.p_max": 30}, "measured": {"energy": {"nothing": 1}}}, "no such asset"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(inputs, advice):
    controller, untouched = started(), started()
    with pytest.raises(dq.InputError, match=advice):
        controller.step(**inputs)
    assert (controller.state, controller.steps_done, controller.case) == (untouched.state, 1, untouched.case)
    assert controller.step().set_points == untouched.step().set_points


def test_a_stop_leaves_the_controller_ready_for_another_try():
    controller = dq.Controller(PLANT, {"control.on_infeasible": "stop"})
    with pytest.raises(dq.SolveError, match="short of demand") as raised:
        controller.step(forecasts={"load.town.demand": 500})
    assert raised.value.result.status == "infeasible"
    assert controller.step().number == 1


def test_a_saved_controller_goes_on_with_its_changes(tmp_path):
    controller, copy = started(), dq.Controller(PLANT)
    controller.step(changes={"generator.B.cost.linear": 12})
    controller.save(tmp_path / "state.npz")
    copy.restore(tmp_path / "state.npz")
    assert (copy.state, copy.case) == (controller.state, controller.case)
    assert copy.step().objective == pytest.approx(controller.step().objective, rel=1e-9)


def test_the_state_of_another_case_or_a_damaged_one_is_refused(tmp_path):
    path = tmp_path / "state.npz"
    started().save(path)
    with pytest.raises(dq.InputError, match="different case"):
        dq.Controller(PLANT, {"emissions.cap": 301}).restore(path)
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(dq.InputError, match="damaged"):
        started().restore(path)


def test_observations_replace_the_case_and_survive_a_restart(tmp_path):
    def forecasting():
        return dq.Controller("synthetic-market", {"control.controller": "stochastic", "control.horizon": 4})

    controller, copy = forecasting(), forecasting()
    with pytest.raises(dq.InputError):
        controller.step({"energy": {"nothing": 1}}, observed={"market.price": 5000})
    assert controller.step().objective == forecasting().step().objective
    assert controller.step(observed={"market.price": 900}).prices["system"] == pytest.approx(900)
    controller.save(tmp_path / "state.npz")
    copy.restore(tmp_path / "state.npz")
    assert copy.step().objective == pytest.approx(controller.step().objective, rel=1e-9)


def test_rounding_below_zero_in_a_handed_on_budget_is_taken():
    units = [{"name": "A", "p_max": 9, "energy_max": 100}]
    controller = dq.Controller(dq.Case(generator=units, load=[{"name": "town", "demand": [5, 5]}]))
    assert controller.step({"generation_limit": {"A": -1e-11}}).status == "optimal"
