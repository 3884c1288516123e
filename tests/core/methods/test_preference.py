"""Ties are broken as an operator would, and nothing else changes."""

import attrs
import numpy as np
import pytest
from small_cases import assert_column, case, column, store, unit

import dispatchqp as dq
from dispatchqp.core import constraint
from dispatchqp.core.methods.preference.method import Preference

LOSSY = {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}
BACKENDS = pytest.mark.parametrize("backend", ["piqp", "highs"])


@BACKENDS
def test_free_surplus_is_stored_though_no_window_needs_it(backend):
    sun = {"name": "sun", "available": [5, 5, 0, 0, 0, 0]}
    home = case(demand=[0] * 5 + [8], renewable=[sun], storage=[store(**LOSSY)], market={"price": 3, "export_max": 0})
    result = dq.simulate(home, {"control.horizon": 2, "solver.backend": backend})
    assert_column(result, "charge", None, [5, 5, 0, 0, 0, 0])
    assert result.objective == pytest.approx(0, abs=1e-6)


@BACKENDS
@pytest.mark.parametrize("solve", [dq.solve, dq.simulate])
def test_a_store_does_not_cycle_for_nothing(backend, solve):
    result = solve(case(unit(), demand=[50] * 4, storage=[store(initial=3)]), {"solver.backend": backend})
    assert_column(result, "charge", None, [0] * 4)
    assert_column(result, "discharge", None, [0, 0, 0, 3])
    assert_column(result, "price", None, [10] * 4)


def test_a_budget_is_not_spent_where_something_else_is_as_cheap():
    sun = {"name": "sun", "available": [5, 5, 5, 5, 0, 0]}
    valley = case(unit(linear=0, energy_max=10), demand=5, renewable=[sun], market={"price": 9, "export_max": 0})
    assert dq.simulate(valley, {"control.horizon": 2}).objective == pytest.approx(0, abs=1e-5)


def test_a_plugins_preference_chooses_among_optima_and_buys_nothing():
    @constraint
    def last_first(model):
        model.prefer(model["output"] * np.array([0, -1e6, -2e6]))

    fleet = case(unit("A"), unit("B"), unit("C", linear=10.001), demand=60)
    result = dq.solve(fleet, plugins=[last_first])
    np.testing.assert_allclose(result.arrays["output"].values, [[0, 60, 0]], atol=1e-4)
    assert (result.objective, column(result, "price")[0]) == pytest.approx((600, 10))


@pytest.mark.parametrize("seed", range(12))
def test_the_objective_and_the_prices_are_those_without_tie_breaks(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    units = [unit("A", linear=0, p_max=rng.integers(0, 30, 6)), unit("B", quadratic=0.1 * (seed % 2))]
    stores = [store(initial=4), store(name="lossy", inflow=rng.integers(0, 3, 6), **LOSSY)]
    stores = [{**item, "simultaneous": True} for item in stores]  # else the two may fix other directions
    studied = case(*units, demand=rng.integers(0, 30, 6), storage=stores)
    broken = dq.solve(studied)
    monkeypatch.setattr(Preference, "solve", lambda self, problem, guess=None: self.inner.solve(problem, guess))
    plain = dq.solve(studied)
    assert broken.objective == pytest.approx(plain.objective, abs=1e-6)
    # The marginal prices are worked out at each point, so they differ by the solver's noise.
    np.testing.assert_allclose(column(broken, "price"), column(plain, "price"), rtol=0, atol=1e-9)


def test_a_wrong_answer_to_the_tie_is_not_taken(monkeypatch):
    class Overshooting:
        def solve(self, qp, start):
            found = dq.solve_qp(qp)
            return attrs.evolve(found, x=2 * found.x)

    monkeypatch.setattr(Preference, "_solver", Overshooting())
    result = dq.solve(case(unit(), demand=[50] * 4, storage=[store(initial=3)]), {"solver.backend": "piqp"})
    assert (result.status, result.max_violation < 1e-6) == ("optimal", True)


def test_identical_stores_that_can_only_trade_places_need_no_programme(monkeypatch):
    monkeypatch.setattr(Preference, "_solver", None)
    twins = [store(name=name, initial=5, **LOSSY) for name in "AB"]
    result = dq.simulate(case(unit(quadratic=1), demand=[20, 30, 40, 20, 30, 40], storage=twins), horizon=3)
    assert 0 < result.arrays["charge"].values[0].sum() < 10  # they could share it in many ways


@BACKENDS
@pytest.mark.parametrize("hours", [4, 60])
def test_a_tie_is_followed_from_the_executed_step_however_far_it_reaches(backend, hours):
    price = [10] + [10.5] * hours + [10, 50]
    site = case(storage=[store(**LOSSY, energy_max=9)], market={"price": price}, solver={"backend": backend})
    assert column(dq.Controller(site, {"control.horizon": hours + 3}).step().plan, "charge")[0] == pytest.approx(10)
