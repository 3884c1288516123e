"""Random sites with every key of stores and tariffs."""

import itertools

import numpy as np
import pytest

import dispatchqp as dq

EXACT = {"solver.gap": 1e-9, "control.relax_ahead": "none"}


def random_store(rng, steps, name="store"):
    def sometimes(**keys):
        return keys if rng.random() < 0.6 else {}

    return {
        "name": name,
        "energy_max": rng.uniform(8, 14, steps),
        "charge_max": rng.uniform(4, 9, steps),
        "discharge_max": rng.uniform(4, 9, steps),
        "charge_efficiency": rng.uniform(0.7, 1),
        "discharge_efficiency": rng.uniform(0.7, 1),
        "initial": rng.uniform(2, 8),
        **sometimes(energy_min=rng.uniform(0, 2, steps)),
        **sometimes(self_discharge=rng.uniform(0, 0.1)),
        **sometimes(inflow=rng.uniform(-2, 4, steps)),
        **sometimes(charge_cost=rng.uniform(0, 3, steps), discharge_cost=rng.uniform(0, 3)),
        **sometimes(cycles_max=rng.uniform(0.7, 1.5)),
        **(sometimes(cyclic=True) or sometimes(final_min=rng.uniform(0, 7))),
    }


def random_site(rng, steps=5):
    night = {"from": "23:00", "to": "01:00", "days": "sat", "value": rng.uniform(-40, 20)}
    market = {
        "price": {"daily": rng.uniform(-20, 80, 24), "rules": [night]},
        "sell_price": rng.uniform(-10, 30),
        "import_max": 30,
        "export_max": 12,
        "peak": [
            {"name": "month", "price": rng.uniform(0, 30), "initial": rng.uniform(0, 6)},
            {"name": "day", "price": rng.uniform(0, 20), "period": "day", "when": rng.integers(0, 2, steps)},
        ],
    }
    return dq.Case(
        time={"start": "2026-01-31T22:00", "timezone": "Europe/Berlin", "steps": steps, "period": "day"},
        load=[{"name": "house", "demand": rng.uniform(0, 9, steps)}],
        renewable=[{"name": "sun", "available": rng.uniform(0, 9, steps)}],
        storage=[random_store(rng, steps)],
        service=[
            {"name": "raise", "price": rng.uniform(0, 15, steps), "sustain": "30min"},
            {"name": "lower", "price": rng.uniform(0, 15), "direction": "down"},
        ],
        market=market,
    )


@pytest.mark.parametrize("seed", range(15))
def test_an_unrelaxed_loop_that_sees_the_whole_case_equals_one_solve(seed):
    site = random_site(np.random.default_rng(seed))
    solved, run = dq.solve(site, EXACT), dq.simulate(site, {**EXACT, "control.horizon": 5})
    assert (solved.status, run.warnings) == ("optimal", ())
    assert run.objective == pytest.approx(solved.objective, abs=1e-4)
    assert run.max_violation < 1e-5


@pytest.mark.parametrize("seed", range(10))
def test_the_hull_cuts_off_no_schedule_with_one_direction_a_step(seed):
    rng, steps = np.random.default_rng(seed), 3
    store, market = random_store(rng, steps), {"price": rng.uniform(-90, 30, steps)}
    objectives = []
    for charges in map(np.array, itertools.product((0, 1), repeat=steps)):
        held = {"charge_max": store["charge_max"] * charges, "discharge_max": store["discharge_max"] * (1 - charges)}
        objectives.append(dq.solve(dq.Case(market=market, storage=[{**store, **held, "simultaneous": True}])).objective)
    best = min(objective for objective in objectives if objective is not None and np.isfinite(objective))
    assert dq.solve(dq.Case(market=market, storage=[store]), EXACT).objective == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize("seed", range(15))
def test_a_window_of_one_step_meets_the_end_whenever_one_solve_can(seed):
    rng, steps = np.random.default_rng(seed), 8
    store = {**random_store(rng, steps), "cycles_max": None, "charge_max": rng.uniform(0, 4, steps)}
    site = dq.Case(
        market={"price": rng.uniform(-20, 90, steps), "import_max": 5, "export_max": 2},
        load=[{"name": "house", "demand": rng.uniform(0, 5, steps)}],
        storage=[store],
    )
    assert (dq.simulate(site, {"control.horizon": 1}).max_violation < 1e-5) == dq.solve(site).ok
