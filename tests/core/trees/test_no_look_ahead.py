"""Changing anything that is not yet known changes no decision, under every controller but `mpc` and `prescient`."""

import numpy as np
import pandas as pd
import pytest
from histories import market_days
from hypothesis import given, settings
from hypothesis import strategies as st

import dispatchqp as dq

DAYS, FIRST, STEPS = 6, 4 * 24 + 10, 6
TIMES = pd.date_range("2026-03-24", periods=24 * DAYS, freq="h", tz="Europe/Berlin")
ACTUAL = market_days(DAYS)
STEP, LEAD = (grid.ravel() for grid in np.meshgrid(np.arange(24 * DAYS), np.arange(1, 9, 2)))
ISSUED = TIMES[STEP] - pd.to_timedelta(LEAD * 60 + 20, "min")
PUBLISHED = (TIMES.tz_localize(None).normalize() - pd.Timedelta("10h")).tz_localize(TIMES.tz)


def decisions(control, with_price, known_at=None):
    """With `known_at`, all that is not known at the start of that step of the run is replaced."""
    actual, ahead, issues = ACTUAL.copy(), ACTUAL[:, 0] + 5, ACTUAL[STEP, 1] + LEAD
    if known_at is not None:
        now, first_hidden = TIMES[FIRST + known_at], FIRST + known_at + control["measure_current"]
        actual[first_hidden:] = actual[first_hidden:] * [-3, 1.3, 2] + [-200, 1, 1]
        ahead[now < PUBLISHED] += 300
        issues[now < ISSUED] += 40
    price, demand, solar = (pd.Series(column, TIMES) for column in actual.T)
    price = {"values": price, "forecast": {"values": pd.Series(ahead, TIMES), "published": "14:00"}}
    demand = {"values": demand, "forecast": pd.Series(issues, [ISSUED, TIMES[STEP]])}
    case = dq.Case(
        time={"start": TIMES[FIRST].to_pydatetime(), "steps": 30},
        control=control | {"horizon": 15, "steps": STEPS},
        market={"price": price if with_price else 60, "import_max": 5, "export_max": 5},
        load=[{"name": "town", "demand": demand, "shed_cost": 900}],
        renewable=[{"name": "solar", "available": {"values": solar, "uncertain": True}}],
        generator=[{"name": "G", "p_max": 150, "cost": {"linear": 30, "quadratic": 0.2}, "ramp_up": 8}],
        storage=[{"name": "S", "energy_max": 200, "charge_max": 15, "discharge_max": 15, "simultaneous": True}],
    )
    result = dq.simulate(case)
    assert result.status == "completed"
    return np.column_stack([result.arrays[name].values for name in ("output", "energy")])


@settings(max_examples=10, derandomize=True, deadline=None)
@given(
    control=st.fixed_dictionaries(
        {
            "controller": st.sampled_from(["forecast", "certainty-equivalent", "quantile", "stochastic"]),
            "measure_current": st.booleans(),
            "execute": st.sampled_from([1, 1, 2]),
        }
    ),
    with_price=st.booleans(),
    step=st.integers(0, 3),
)
def test_what_is_not_known_changes_no_decision(control, with_price, step):
    before, after = decisions(control, with_price), decisions(control, with_price, step)
    assert np.abs(before - after)[: step + 1].max() < 1e-6
    assert np.abs(before - after).max() > 1e-3


def test_the_same_change_moves_mpc_at_once():
    control = {"controller": "mpc", "measure_current": True}
    assert np.abs(decisions(control, True) - decisions(control, True, 0))[0].max() > 1


def test_a_price_that_will_fall_below_the_sell_price_changes_no_earlier_plan():
    def first_objective(last_price):
        actual, forecast = (pd.Series(values, TIMES[:4]) for values in ([50, 50, 50, last_price], [50, 10, 50, 50]))
        market = {"price": {"values": actual, "forecast": forecast}, "sell_price": 30, "import_max": 9, "export_max": 9}
        solar = [{"name": "solar", "available": 5}]
        return dq.Controller(dq.Case(market=market, renewable=solar)).step().objective

    assert first_objective(5) == pytest.approx(first_objective(50))
