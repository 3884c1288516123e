"""Rows that only tighten a relaxation are left out until one is broken, and no answer changes for it."""

import numpy as np
import pytest
from networks import random_network, shortcuts
from small_cases import case, store, unit

import dispatchqp as dq
from dispatchqp.core import Firmness, constraint
from dispatchqp.core.methods import implied_rows
from dispatchqp.core.methods.verified import VerifiedSolve

STEPS = 40
WAVE = np.sin(np.arange(STEPS) * np.pi / 6)
FULL = store(initial=10, charge_efficiency=0.8, discharge_efficiency=0.8)


def site(price, **sections):
    units = [unit(f"G{number}", linear=10 + number, quadratic=0.05) for number in range(24)]
    market = {"price": price, "import_max": 2000, "export_max": 50}
    return case(*units, demand=900 + 500 * WAVE, storage=[FULL], market=market, control={"horizon": 24}, **sections)


@pytest.fixture
def posed(monkeypatch):
    """For each full solve, whether it had the hull."""
    found, solve = [], VerifiedSolve.solve

    def noting(self, problem, guess=None):
        hull = [block for block in problem.qp.rows if block.name == "storage.shared_time"]
        found.append(any((block.index >= 0).any() for block in hull))
        return solve(self, problem, guess)

    monkeypatch.setattr(VerifiedSolve, "solve", noting)
    return found


@pytest.mark.parametrize(("mean", "has_hull"), [(40, False), (0, True)], ids=["positive prices", "negative ones"])
def test_a_window_is_the_optimum_of_its_whole_qp(mean, has_hull, posed):
    controller = dq.Controller(site(mean + 20 * np.roll(WAVE, -1)), {"solver.warm_start": False})
    steps = [controller.step() for _ in range(4)]
    assert (posed[0], set(posed[1:])) == (False, {has_hull})
    for step in steps:
        whole = dq.solve_qp(step.qp)
        assert step.objective == pytest.approx(whole.objective, rel=1e-8)


def test_the_rows_are_tried_without_again_after_a_while(posed, monkeypatch):
    monkeypatch.setattr(implied_rows, "KEPT_FOR", 2)
    price = np.where(np.arange(STEPS) < 3, -30, 40)
    dq.simulate(site(price), {"solver.warm_start": False}, steps=8)
    assert (posed[:2], posed[-1]) == ([False, True], False)


def test_a_restored_controller_remembers_that_it_needed_them(posed, tmp_path):
    studied = site(20 * WAVE, solver={"warm_start": False})
    first, second = dq.Controller(studied), dq.Controller(studied)
    first.step()
    first.save(tmp_path / "state.npz")
    second.restore(tmp_path / "state.npz")
    posed.clear()
    assert second.step().objective == pytest.approx(first.step().objective, rel=1e-12)
    assert set(posed) == {True}


def test_they_come_back_where_nothing_else_bounds_the_objective():
    @constraint
    def windfall(model):
        earned = model.variable("windfall", ["W"], 0, hidden=True)
        model.require("windfall", earned <= 3, firmness=Firmness.IMPLIED)
        model.cost(-earned)

    plain, richer = dq.solve(site(40)), dq.solve(site(40), plugins=[windfall])
    assert richer.objective == pytest.approx(plain.objective - 3 * STEPS, rel=1e-8)


def test_a_search_may_add_tangents_to_a_problem_that_has_them(monkeypatch):
    switched = {"p_min": 20, "commitment": {"start_cost": 30}}
    units = [unit("A", quadratic=0.05, **switched), unit("B", linear=14, quadratic=0.02, **switched)]
    losses = {"b": [[2e-4, 0], [0, 3e-4]]}
    studied = case(*units, demand=[30, 150, 60, 120], storage=[FULL], losses=losses, solver={"gap": 1e-7})
    kept = dq.solve(studied)
    monkeypatch.setattr(implied_rows, "SMALLEST", 0)
    assert dq.solve(studied).objective == pytest.approx(kept.objective, rel=1e-6)


@pytest.mark.parametrize("security", [{}, {"security": {"overload_cost": 500}}], ids=["intact", "N-1"])
def test_they_are_found_again_among_the_rows_of_a_reduced_network(security, monkeypatch):
    content = random_network(1) | security
    studied = dq.Case(**content | {"storage": [FULL | {"bus": content["generator"][0]["bus"]}]})
    with shortcuts(True):
        kept = dq.solve(studied)
        monkeypatch.setattr(implied_rows, "SMALLEST", 0)
        left_out = dq.solve(studied)
    assert left_out.statistics["eliminations"]
    assert left_out.objective == pytest.approx(kept.objective, rel=1e-7)
