from datetime import timedelta

import attrs
import numpy as np
import pytest
from histories import history_of, market_days

from dispatchqp.core.errors import InputError
from dispatchqp.core.trees import ScenarioSettings
from dispatchqp.plugins.scenarios import analog, autoregressive, same_hour

every_source = pytest.mark.parametrize("source", [same_hour, analog, autoregressive], ids=lambda m: m.__name__[29:])


def draw(source, values, steps=6, step=timedelta(hours=1), seed=0, **keys):
    return source.draw(history_of(values, step), steps, ScenarioSettings(**keys), np.random.default_rng(seed)).paths


def test_same_hour_takes_the_next_steps_of_each_day():
    assert draw(same_hour, np.arange(80), 2, history_days=2)[..., 0].tolist() == [[56, 57], [32, 33]]
    assert draw(same_hour, np.arange(80), 1)[:, 0, 0].tolist() == [56, 32, 8]


def test_same_hour_keeps_the_time_of_day_in_a_window_longer_than_a_day():
    assert (draw(same_hour, np.arange(77) % 24, 100)[..., 0] == np.arange(77, 177) % 24).all()


def test_analog_finds_what_followed_the_same_moment():
    values = np.full(240, 50.0)
    values[[119, 120, 239]] = 300, -80, 300
    assert draw(analog, values, 2, paths=1)[0, :, 0] == pytest.approx([-80, 50])


@every_source
@pytest.mark.parametrize("level", [0, -12.3, 1e9])
def test_a_constant_series_stays_constant(source, level):
    paths = draw(source, np.full((100, 3), [level, abs(level), abs(level)]))
    assert paths == pytest.approx(np.broadcast_to([level, abs(level), abs(level)], paths.shape), rel=1e-9, abs=1e-9)


@every_source
def test_too_little_history(source):
    with pytest.raises(InputError, match=r"control.scenarios: too little history.*\(market.price\) have 5 "):
        draw(source, np.arange(5))
    with pytest.raises(InputError, match=r"control.history_days: .* 240 steps .* have 72 .*lower history_days"):
        draw(source, market_days(3), history_days=10)


@every_source
def test_only_recent_history_counts(source):
    values = market_days(40)
    assert np.array_equal(draw(source, values), draw(source, values[-28 * 24 :]))
    assert np.array_equal(draw(source, values, history_days=5), draw(source, values[-5 * 24 :]))


@every_source
def test_availability_stays_within_what_was_seen_and_the_sun_sets(source):
    values = market_days(10)
    solar = draw(source, values, 24)[..., 2]
    assert 0 <= solar.min() < solar[:, 12].mean() <= solar.max() <= values[:, 2].max()
    assert not solar[:, :7].any()


@every_source
@pytest.mark.parametrize("step", [timedelta(minutes=35), timedelta(hours=5), timedelta(days=1), timedelta(days=7)])
def test_any_step_length(source, step):
    paths = draw(source, market_days(3), 12, step)
    assert paths.shape[1:] == (12, 3)
    assert 80 < paths[..., 1].mean() < 120


@every_source
def test_the_daily_pattern_is_forecast(source):
    expected = 100 + 20 * np.sin(2 * np.pi * np.arange(24) / 24)
    assert np.abs(draw(source, market_days(20), 24)[..., 1].mean(axis=0) - expected).mean() < 6


def test_autoregressive_keeps_spikes_negative_prices_and_links():
    paths = draw(autoregressive, market_days(28), 24, paths=600)
    price, demand = paths[..., 0], paths[..., 1] - paths[..., 1].mean(axis=0)
    assert len(np.unique(price, axis=0)) > 450
    assert 0.02 < (price > 250).mean() < 0.06
    assert 0.005 < (price < 0).mean() < 0.04
    calm = abs(price - 50) < 40
    assert np.corrcoef(price[calm], demand[calm])[0, 1] > 0.7


def test_autoregressive_recovers_a_known_process():
    rng = np.random.default_rng(4)
    noise = np.zeros((24 * 28, 60))
    for step in range(1, len(noise)):
        noise[step] = 0.8 * noise[step - 1] + rng.normal(size=60)
    fans = np.array([draw(autoregressive, np.column_stack([0 * run, 100 + run]), 3)[..., 1] for run in noise.T])
    assert np.polyfit(noise[-1], fans.mean(axis=1), 1)[0] == pytest.approx([0.8, 0.64, 0.512], abs=0.1)
    assert fans[:, :, 0].std(axis=1).mean() == pytest.approx(1, abs=0.1)


def test_autoregressive_depends_on_the_seed_alone():
    values = market_days(5)
    assert np.array_equal(draw(autoregressive, values), draw(autoregressive, values))
    assert not np.array_equal(draw(autoregressive, values), draw(autoregressive, values, seed=1))


def test_autoregressive_looks_further_ahead_than_its_history_is_long():
    values = market_days(1)
    demand = draw(autoregressive, values, 100)[..., 1]
    assert 50 < demand.min() < demand.max() < 150
    assert demand.std(axis=0).min() > 0


@every_source
def test_an_export_price_stays_below_the_import_price(source):
    price = market_days(10)[:, 0]
    values = np.column_stack([price, np.minimum(price, 45)])
    history = attrs.evolve(history_of(values), names=("market.price", "market.sell_price"), roles=("price", None))
    paths = source.draw(history, 12, ScenarioSettings(), np.random.default_rng(0)).paths
    assert (paths[..., 1] <= paths[..., 0]).all()
