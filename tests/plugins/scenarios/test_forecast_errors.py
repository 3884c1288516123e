from datetime import timedelta

import numpy as np
import pytest

from dispatchqp.core import History, ScenarioSettings
from dispatchqp.plugins.scenarios.forecast_errors import draw

KNOWN, LEADS = 24 * 28, 6
AHEAD = np.arange(KNOWN)[:, None] + np.arange(1, LEADS + 1)


def fan_of(actual, forecasts, role="demand", known=KNOWN, **keys):
    given = {} if forecasts is None else {"x": forecasts[:known]}
    history = History(actual[:known, None], ("x",), (role,), [-np.inf], [np.inf], timedelta(hours=1), forecasts=given)
    return draw(history, LEADS, ScenarioSettings(**keys), np.random.default_rng(0))


def deviation(fan):
    return np.sqrt(fan.probability @ (fan.paths - fan.mean())[..., 0] ** 2)


@pytest.fixture
def actual():
    return np.random.default_rng(0).uniform(100, 200, KNOWN + LEADS)


@pytest.mark.parametrize("role", ["price", "demand", "availability", None])
def test_a_forecast_that_was_always_right_is_believed_beyond_all_records(actual, role):
    actual[-3] = 900
    assert np.abs(fan_of(actual, actual[AHEAD], role).paths[..., 0] - actual[KNOWN:]).max() < 1e-6


def test_the_spread_follows_the_errors_of_each_lead_time(actual):
    errors = np.random.default_rng(1).normal(size=AHEAD.shape) * [1, 1, 2, 2, 4, 4]
    assert deviation(fan_of(actual, actual[AHEAD] + errors)) == pytest.approx([1, 1, 2, 2, 4, 4], rel=0.4)


def test_a_bias_is_taken_out(actual):
    assert fan_of(actual, actual[AHEAD] + 20).mean()[:, 0] == pytest.approx(actual[KNOWN:], abs=0.3)


def test_wind_at_full_output_may_drop_further_than_wind_near_zero():
    speed = np.convolve(np.random.default_rng(2).normal(size=2 * KNOWN), 0.95 ** np.arange(100), "valid")
    wind = 100 / (1 + np.exp(1 - speed))
    calm, windy = (KNOWN + np.abs(wind[KNOWN:] - level).argmin() + 1 for level in (1, 70))
    assert (
        4 * deviation(fan_of(wind, None, "availability", calm))[0]
        < deviation(fan_of(wind, None, "availability", windy))[0]
    )


def test_moments_before_the_first_forecast_are_left_out(actual):
    forecasts = actual[AHEAD] + 1
    forecasts[:-100] = np.nan
    assert len(fan_of(actual, forecasts).paths) == 100 - 24 - LEADS - 1
    assert len(fan_of(actual, forecasts, paths=9).paths) == 9
    forecasts[:-30] = np.nan
    assert fan_of(actual, forecasts).paths[..., 0].tolist() == [forecasts[-1].tolist()]
