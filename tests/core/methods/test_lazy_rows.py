"""Lazy rows and elimination change the time that a solve takes, and nothing else."""

import itertools
import time
from unittest import mock

import attrs
import numpy as np
import pytest
from networks import HORIZONS, both_ways, line, random_network, shortcuts, triangle

import dispatchqp as dq
from dispatchqp.core import constraint
from dispatchqp.core.methods.elimination import method, reduction
from dispatchqp.core.methods.search.search import IntegerSearch
from dispatchqp.core.methods.verified import VerifiedSolve


def assert_same(lazy, full, tables=("output", "flow", "angle", "price")):
    assert (lazy.status, full.status) == ("optimal", "optimal")
    assert lazy.objective == pytest.approx(full.objective, rel=1e-7)
    for name in tables:
        assert lazy.arrays[name].values == pytest.approx(full.arrays[name].values, abs=2e-3), name


@pytest.mark.parametrize(("seed", "horizon"), list(zip(range(12), itertools.cycle(HORIZONS))))
def test_random_networks_agree_in_schedule_and_prices(seed, horizon):
    lazy, full = both_ways(random_network(seed) | HORIZONS[horizon])
    assert_same(lazy, full, ("output", "flow", "angle", "price", "line_price", "link_flow"))


@pytest.mark.parametrize("seed", range(6))
def test_linear_costs_agree_in_objective(seed):
    assert_same(*both_ways(random_network(seed, buses=20, quadratic=0)), tables=())


@pytest.mark.parametrize("backend", ["osqp", "highs", "qpsolvers:clarabel"])
def test_any_backend_solves_the_reduced_problem(backend):
    content = random_network(3, quadratic=0)
    with shortcuts(True):
        result = dq.solve(dq.Case(**content), backend=backend)
    assert result.statistics["eliminations"]
    assert_same(result, dq.solve(dq.Case(**content)), tables=())


def test_network_of_some_size_takes_the_shortcuts_by_itself_and_a_single_bus_does_not():
    content = random_network(0, buses=40, steps=6)
    assert dq.solve(dq.Case(**content)).statistics["eliminations"]
    units, loads = ([item | {"bus": "system"} for item in content[name]] for name in ("generator", "load"))
    assert "lazy_rounds" not in dq.solve(dq.Case(generator=units, load=loads)).statistics


def test_closed_loop_agrees_and_remembers_what_binds():
    content = random_network(5, steps=1, odd=False) | {"time": {"steps": 12}}
    for load in content["load"]:
        load["demand"] = load["demand"][0] * (1 + 0.002 * np.arange(12))
    lazy, full = both_ways(content, run=dq.simulate, horizon=4)
    assert lazy.arrays["price"].values == pytest.approx(full.arrays["price"].values, abs=2e-3)
    with shortcuts(True):
        cold = dq.simulate(dq.Case(**content), {"solver.warm_start": False}, horizon=4)
    assert lazy.statistics["lazy_rounds"] <= 12 + 4
    assert cold.statistics["lazy_rounds"] >= 2 * 12


def test_loop_of_ties_keeps_its_free_flow():
    lines = [line("ab", 0, limit=20), line("ab2", 0, limit=20), line("bc"), line("ac", limit=80)]
    lazy, full = both_ways(triangle(line=lines), {"load.town.demand": [150, 60]})
    assert_same(lazy, full, ("output", "price"))
    assert lazy.arrays["output"].values == pytest.approx(np.array([[115, 35], [60, 0]]), abs=1e-4)


@pytest.mark.parametrize("lazy", [False, True])
def test_plugin_rows_costs_and_free_variables_on_flows(lazy):
    def interface(model):
        across = model.variable("across", ["north"])
        model.require("across", across == model["flow"].of("L0", "L4", "L5").sum(), price="toll")
        model.require("interface", across.between(-5, 5), price="interface_price", lazy=lazy)
        model.cost(0.5 * model["flow"].of("L6") + 0.01 * model["flow"].of("L7") ** 2)

    results = both_ways(random_network(1), plugins=[constraint(interface)])
    assert_same(*results, ("output", "price", "across", "toll", "interface_price"))
    assert np.abs(results[0].arrays["interface_price"].values).max() > 1


def test_quadratic_rows_and_exclusive_pairs_pass_through():
    def circle(model):
        model.require("circle", (model["output"].of("cheap0", "cheap3") ** 2).sum() <= 900)

    store = {"name": "S", "bus": "2", "energy_max": 9, "charge_max": 9, "discharge_max": 9, "charge_efficiency": 0.8}
    content = random_network(2) | {"storage": [store], "market": {"bus": "2", "price": -20, "import_max": 150}}
    lazy, full = both_ways(content, {"solver.gap": 1e-7}, plugins=[constraint(circle)])
    assert lazy.objective == pytest.approx(full.objective, rel=1e-6)


def blocks(model):
    cheap = model["output"].of("cheap0", "cheap3", "cheap6")
    running = model.variable("running", cheap.assets, 0, 1, integer=True)
    model.require("most", cheap <= 200 * running)
    model.require("least", cheap >= 45 * running)
    model.cost(400 * running)


def test_search_that_runs_out_of_time_leaves_some_for_the_rows_that_it_broke():
    solve, deadlines = IntegerSearch.solve, []

    def out_of_time(search, problem, guess=None):
        outcome = solve(search, problem, guess)
        if not problem.has_decisions:
            return outcome
        deadlines.append(problem.deadline - time.perf_counter())
        return attrs.evolve(outcome, status="feasible", bound=0.9 * outcome.objective)

    case = dq.Case(**random_network(0, quadratic=0), security={})
    with shortcuts(True), mock.patch.object(IntegerSearch, "solve", out_of_time):
        result = dq.solve(case, {"solver.time_limit": 3000}, plugins=[constraint(blocks)])
    assert (result.status, result.gap) == ("feasible", pytest.approx(0.1, abs=0.01))
    assert deadlines[0] <= 1000 < 2000 < deadlines[-1]


@pytest.mark.parametrize("seed", range(4))
def test_search_of_whole_numbers_agrees(seed):
    lazy, full = both_ways(random_network(seed, quadratic=0), {"solver.gap": 1e-7}, plugins=[constraint(blocks)])
    assert_same(lazy, full, ("running",))


@pytest.mark.parametrize("seed", range(3))
def test_diagnosis_finds_the_same_shortfall(seed):
    content = random_network(seed)
    content["load"][4]["demand"][2] = 900
    lazy, full = both_ways(content)
    assert (lazy.status, full.status) == ("infeasible", "infeasible")
    missed = [sum(item.amount for item in result.shortfalls) for result in (lazy, full)]
    assert missed[0] == pytest.approx(missed[1], rel=1e-5)
    assert {item.step for item in lazy.shortfalls} == {3}


@pytest.mark.parametrize("demand", [80, 120])
def test_price_is_that_of_one_more_where_demand_ends_on_a_left_out_limit(demand):
    lines = [line("ac", limit=80), line("bc")] if demand == 80 else triangle()["line"]
    with shortcuts(True):
        result = dq.solve(dq.Case(**triangle(line=lines)), {"load.town.demand": demand})
    assert result.statistics["eliminations"]
    assert result.tables["price"]["c"].iloc[0] == pytest.approx(30 if demand == 80 else 50)


def test_lazy_row_may_be_all_that_bounds_the_objective():
    content = triangle(market={"bus": "c", "price": 5})
    content["market"] |= {"sell_price": 5}

    def well(model):
        drawn = model.variable("drawn", ["well"], 0)
        model.inject(np.array([model.buses.index("a")]), drawn)

    assert_same(*both_ways(content, plugins=[constraint(well)]), ("drawn", "price"))


def test_rows_that_would_be_too_dense_are_solved_as_they_are():
    content = random_network(0)
    with shortcuts(True), mock.patch.multiple(reduction, MOST_FILL=0, LEAST_ENTRIES=0):
        result = dq.solve(dq.Case(**content))
    assert result.statistics["elimination_fallbacks"]
    assert_same(result, dq.solve(dq.Case(**content)))


def test_dense_rows_are_given_up_once_the_solver_has_stumbled_on_them():
    content, solve = random_network(0), VerifiedSolve.solve

    def rescued(*given):
        return attrs.evolve(solve(*given), notes=("It took a retry.",))

    with shortcuts(True), mock.patch.object(method, "LEAST_ENTRIES", 0):
        plain = dq.solve(dq.Case(**content))
        with mock.patch.object(VerifiedSolve, "solve", rescued):
            result = dq.solve(dq.Case(**content))
    assert "elimination_fallbacks" not in plain.statistics
    assert result.statistics["elimination_fallbacks"]
    assert_same(result, plain)


def test_wrong_reduction_is_caught_by_the_proof_on_the_full_problem():
    content, substituted = random_network(0), reduction.Partition.substituted
    skewed = mock.patch.object(reduction.Partition, "substituted", lambda *given: 1.01 * substituted(*given))
    with shortcuts(True), skewed:
        result = dq.solve(dq.Case(**content))
    assert result.statistics["elimination_fallbacks"]
    assert_same(result, dq.solve(dq.Case(**content)))


def tangents(model):
    """A cost of output², by as many tangents as it takes."""
    output = model["output"]
    height = model.variable("height", output.assets)
    model.cost(height)

    def rows(value):
        yield value(output) * (2 * output - value(output)) <= height

    model.require_generated("tangent", output.assets, rows, unit="money/h")


def test_generated_rows_may_be_the_tangents_of_a_convex_cost():
    units = [{"name": "A", "p_max": 9, "cost": {"linear": 2}}, {"name": "B", "p_max": 9}]
    result = dq.solve(dq.Case(generator=units, load=[{"name": "town", "demand": 5}]), plugins=[constraint(tangents)])
    assert result.status == "optimal"
    assert result.objective == pytest.approx(2 * 2 + 2**2 + 3**2, abs=1e-5)


@pytest.mark.parametrize(
    ("relation", "message"),
    [
        (lambda output: output**2 <= 1, "must be linear"),
        (lambda output: output.sum() <= 1, "shape"),
        (lambda output: output, "got a Variable"),
        (lambda output: output * np.array([1, np.nan]) <= 1, None),
        (lambda output: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_faulty_generator_is_blamed(relation, message):
    def faulty(model):
        model.require_generated("faulty", ["A", "B"], lambda _: [relation(model["output"])])

    with pytest.raises(dq.PluginError, match=f"'faulty' failed in generating rows.*{message or 'NaN'}"):
        dq.solve(dq.Case(**triangle()), plugins=[constraint(faulty)])
