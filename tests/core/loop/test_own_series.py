"""A one-off constraint with a series of its own."""

import pandas as pd
import pytest
from small_cases import assert_column, case, unit

import dispatchqp as dq

TOWN = case(unit("A", 10), unit("B", 20), demand=50, time={"start": "2026-01-01", "steps": 4})
LIMITS = [10, 20, 30, 40]


def permit(model, most):
    model.require("permit", model["output"][:, [0]] <= most)


@pytest.mark.parametrize(
    "most", [LIMITS, pd.Series([0, *LIMITS], pd.date_range("2025-12-31 23:00", periods=5, freq="h"))]
)
def test_each_window_gets_its_own_steps(most):
    plugins = [dq.constraint(most=most)(permit)]
    assert_column(dq.solve(TOWN, plugins=plugins), "output", "A", LIMITS)
    assert_column(dq.simulate(TOWN, plugins=plugins, horizon=2), "output", "A", LIMITS)


def test_it_is_a_key_of_the_case(tmp_path):
    plugins = [dq.constraint(permit, most=LIMITS)]
    assert_column(dq.solve(TOWN, {"permit.most": 5}, plugins=plugins), "output", "A", [5] * 4)
    controller = dq.Controller(TOWN, plugins=plugins)
    assert controller.step(forecasts={"permit.most": 7}).set_points["output"]["A"] == pytest.approx(7)
    controller.save(tmp_path / "state.npz")
    with pytest.raises(dq.InputError, match="different case"):
        dq.Controller(TOWN, plugins=[dq.constraint(permit, most=[1, 2, 3, 4])]).restore(tmp_path / "state.npz")
    with pytest.raises(dq.InputError, match=r"permit\.most: has 2 values"):
        dq.solve(TOWN, plugins=[dq.constraint(permit, most=[1, 2])])
