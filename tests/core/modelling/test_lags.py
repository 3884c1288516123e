"""Lags, rolling sums and peaks equal a walk from node to node, on paths, rings and trees, and in closed loop."""

import numpy as np
import pytest

import dispatchqp as dq
from dispatchqp.core import Formulation
from dispatchqp.core.modelling.audit import Audit
from dispatchqp.core.modelling.model import Model
from dispatchqp.core.modelling.window import Window
from dispatchqp.loading import open_dataset

NAMES = ("a", "b", "c")
SHAPES = {
    "path": {"time": {"steps": 7, "period": "3h"}},
    "ring": {"time": {"steps": 4, "period": "3h", "periodic": True}},
    "tree": {
        "time": {"period": "3h"},
        "tree": {"parent": [-1, 0, 0, 1, 2, 2, 3, 4, 5, 6, 7, 8], "probability": [1, 0.5, 0.5] + [0.5, 0.25, 0.25] * 3},
    },
}


def window_of(shape):
    return Window(open_dataset(dq.Case(market={"price": 1}, **SHAPES[shape])))


def walked(parent, values, past, node, asset, lag):
    while lag and parent[node] >= 0:
        node, lag = parent[node], lag - 1
    return past[min(lag, len(past)) - 1, asset] if lag else values[node, asset]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seed", range(5))
def test_lags_and_sums_equal_a_walk(shape, seed):
    window, rng = window_of(shape), np.random.default_rng(seed)
    model, audit, parent = Model(window), Audit(window, {}), window.horizon.parent
    x, factor, offset = model.variable("x", NAMES), *rng.normal(size=(2, model.nodes, 3))
    expression, point = factor * x + x.sum() + x * x + offset, rng.normal(size=3 * model.nodes)
    values, past = expression.value(point), rng.normal(size=(rng.integers(1, 5), 3))
    skip, steps = rng.integers(0, 6, size=(2, 3))

    def summed(lengths):
        return np.array(
            [
                [sum(walked(parent, values, past, node, a, skip[a] + j) for j in range(lengths[a])) for a in range(3)]
                for node in range(model.nodes)
            ]
        )

    written = model.rolling_sum(expression, steps=steps, skip=skip, initial=past, name="e")
    assert written.value(point) == pytest.approx(summed(steps))
    assert audit.rolling_sum("e", NAMES, values, hours=steps, skip=skip, initial=past) == pytest.approx(summed(steps))
    assert model.previous(expression, past, steps=skip, name="e").value(point) == pytest.approx(summed([1] * 3))
    assert audit.previous("e", NAMES, values, past, steps=skip) == pytest.approx(summed([1] * 3))


def plugin(build, check=None):
    return Formulation("trial", None, lambda _, model: build(model), check and (lambda _, audit: check(audit)))


def taken(model, most=10):
    power = model.variable("taken", ["L"], 0, most)
    model.withdraw([0], power)
    return power


def test_a_row_that_meets_an_unknown_step_is_free():
    def build(model):
        power = taken(model)
        model.require("slow", model.rolling_sum(power, steps=3, initial=np.nan) <= 12)
        model.cost(-power * (3 - model.clock / 10))

    result = dq.solve(dq.Case(market={"price": [0] * 4}), plugins=[plugin(build)])
    assert result.arrays["taken"].values[:, 0] == pytest.approx([10, 2, 0, 10], abs=1e-5)


def test_a_short_window_remembers_a_long_sum():
    def build(model):
        power = taken(model)
        model.require("rest", model.rolling_sum(power, hours=4, initial=np.array([[0.0], [10.0], [0.0]])) <= 10)

    run = dq.simulate(dq.Case(market={"price": [-1] * 8}), horizon=1, plugins=[plugin(build)])
    assert run.arrays["taken"].values[:, 0] == pytest.approx([0, 0, 10, 0, 0, 0, 10, 0], abs=1e-5)


@pytest.mark.parametrize("checked", [True, False])
@pytest.mark.parametrize(
    ("shape", "horizon"), [("path", None), ("path", 1), ("path", 4), ("ring", None), ("tree", None)]
)
def test_each_period_pays_for_its_peak(shape, horizon, checked):
    demand = np.array([3.0, 9, 4, 2, 1, 6, 5, 8, 7, 2, 3, 1])[: len(window_of(shape).horizon)]

    def build(model):
        power = taken(model, 20)
        model.require("fixed", power == model.section("load").demand)
        model.peak_per_period("peak", power, 10.0, where=model.clock != 1, initial=4.0)

    def check(audit):
        audit.withdraw([0], audit["taken"])
        audit.peak_per_period("peak", ["L"], audit["taken"], 10.0, where=audit.clock != 1, initial=4.0)

    case = dq.Case(market={"price": 0}, load=[{"name": "L", "demand": demand}], **SHAPES[shape])
    plugins = [plugin(build, check if checked else None)]
    result = dq.simulate(case, horizon=horizon, plugins=plugins) if horizon else dq.solve(case, plugins=plugins)
    expected = {"path": 4 + 6 + 5, "ring": 4 + 2, "tree": 0.5 * (4 + 5) + 0.25 * (4 + 8) + 0.25 * (6 + 7)}
    assert result.totals["net_cost"] == pytest.approx(10 * expected[shape], abs=1e-4)


def test_a_scalar_is_one_column_and_a_closed_loop_holds_it():
    def build(model):
        size = model.scalar("size", ["L"], 0, 8)
        model.require("fits", taken(model) <= size)
        model.cost(2 * size)

    case = dq.Case(market={"price": [-9, 5, 5, 5, 5, 5]})
    assert dq.compile(case, plugins=[plugin(build)]).q.size == dq.compile(case).q.size + 6 + 1
    assert dq.solve(case, plugins=[plugin(build)]).arrays["size"].values == pytest.approx(0, abs=1e-5)
    assert dq.simulate(case, horizon=2, plugins=[plugin(build)]).arrays["size"].values == pytest.approx(8, abs=1e-5)


def test_the_clock_and_the_starts_of_periods_go_by_the_case_and_not_the_window():
    seen = []
    case = dq.Case(market={"price": [1] * 4}, time={"step": "12h", "start": "2026-03-01T12:00", "period": "day"})
    note = plugin(
        lambda model: seen.append((model.clock[0, 0], model.period_starts[0, 0], model.wall_clock[0].item().day))
    )
    dq.simulate(case, {"control.optimum": False}, horizon=2, plugins=[note])
    assert seen == [(0, True, 1), (12, True, 2), (24, False, 2), (36, True, 3)]


@pytest.mark.parametrize(
    "misuse",
    [
        lambda model, x: model.cost(-abs(x)),
        lambda model, x: model.require("far", abs(x - 5) >= 1),
        lambda model, x: model.require("same", x.positive_part() == 1),
        lambda model, x: model.withdraw([0], abs(x)),
        lambda model, x: model.cost(abs(abs(x) - 1)),
    ],
)
def test_a_maximum_is_refused_where_it_is_not_convex(misuse):
    with pytest.raises(dq.PluginError, match=r"'trial' uses abs or positive_part where that is not convex"):
        dq.solve(dq.Case(market={"price": 1}), plugins=[plugin(lambda model: misuse(model, taken(model)))])


def test_a_maximum_may_be_a_cost_a_square_or_a_limit():
    def build(model):
        power = taken(model)
        model.cost((power - 4).positive_part() ** 2)
        model.require("near", abs(power - 5) <= 2)

    result = dq.solve(dq.Case(market={"price": [-2, -100, 100]}), plugins=[plugin(build)])
    assert result.arrays["taken"].values[:, 0] == pytest.approx([5, 7, 3], abs=1e-4)


UNITS = [{"name": "A", "p_max": 100, "cost": {"linear": 10}}, {"name": "B", "p_max": 100, "cost": {"linear": 10}}]


def test_a_state_name_is_shared_by_the_same_value_and_refused_for_another():
    def wear(scale):
        def build(model):
            a = scale * model["output"].of("A")
            model.cost(0.01 * (a - model.previous(a, 0.0, name="output")) ** 2)

        return [plugin(build)]

    case = dq.Case(market={"price": [100, 100, 100, 0]}, generator=[UNITS[0], UNITS[1] | {"ramp_down": 10}])
    assert dq.simulate(case, horizon=4, plugins=wear(1)).objective == pytest.approx(-52900)
    with pytest.raises(dq.PluginError, match="'generator' and 'trial' carry different things under the name 'output'"):
        dq.simulate(case, horizon=4, plugins=wear(2))


def test_a_cost_on_a_change_needs_no_initial_value():
    def build(model):
        output = model["output"]
        model.cost(((output - model.previous(output)) ** 2 + output).sum())

    case = dq.Case(generator=[{"name": "A", "p_max": 100}], load=[{"name": "L", "demand": [10, 20]}])
    assert dq.solve(case, plugins=[plugin(build)]).objective == pytest.approx(130)
    assert dq.simulate(case, horizon=1, plugins=[plugin(build)]).objective == pytest.approx(130)


@pytest.mark.parametrize(("least", "missed"), [(25, 0), (35, 5)])
def test_a_floor_per_period_is_judged_where_the_period_ends(least, missed):
    floor = plugin(lambda model: model.limit_per_period("need", -taken(model), -least))
    run = dq.simulate(dq.Case(market={"price": [10, 50, 20]}, time={"period": "3h"}), horizon=1, plugins=[floor])
    assert run.arrays["taken"].values.sum() == pytest.approx(least - missed)
    assert [(item.step, round(item.amount, 4)) for item in run.shortfalls] == ([(3, missed)] if missed else [])


def test_a_pool_that_has_been_read_takes_no_more():
    def build(model):
        model.pool("heat").total()
        model.pool("heat").add(["L"], 1.0)

    with pytest.raises(dq.PluginError, match="the pool 'heat' was read by 'trial' already"):
        dq.solve(dq.Case(market={"price": 1}), plugins=[plugin(build)])
