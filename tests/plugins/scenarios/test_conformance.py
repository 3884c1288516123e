"""The built-in sources pass the suite that plugin authors get, and the suite finds what it is there for."""

import numpy as np
import pytest

from dispatchqp.core import Fan, ScenarioSource
from dispatchqp.plugins.registry import Registry
from dispatchqp.plugins.testing.scenarios import ScenarioSourceSuite

REGISTRY = Registry()


class TestSameHour(ScenarioSourceSuite):
    source = REGISTRY.scenario_source("same-hour")


class TestAnalog(ScenarioSourceSuite):
    source = REGISTRY.scenario_source("analog")


class TestAutoregressive(ScenarioSourceSuite):
    source, control = REGISTRY.scenario_source("autoregressive"), {"paths": 20}


class TestForecastErrors(ScenarioSourceSuite):
    source, control = REGISTRY.scenario_source("forecast-errors"), {"paths": 20}


def reads_the_file(history, steps, settings, rng):
    rows = np.loadtxt(history.folder / "series.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3))
    return Fan(rows[None, len(history.values) :][:, :steps])


def reads_tomorrows_price(history, steps, settings, rng):
    prices = np.loadtxt(history.folder / "series.csv", delimiter=",", skiprows=1, usecols=(4, 4, 4))
    return Fan(prices[None, len(history.values) :][:, :steps].clip(0))


def has_its_own_chance(history, steps, settings, rng):
    return Fan(np.random.default_rng().random((2, steps, len(history.names))))


def centres_in_place(history, steps, settings, rng):
    history.values[:] -= history.values.mean(axis=0)
    return Fan(np.zeros((1, steps, len(history.names))))


def divides_by_the_spread(history, steps, settings, rng):
    with np.errstate(all="ignore"):
        return Fan(np.ones((1, steps, 1)) / history.values.std(axis=0))


@pytest.mark.parametrize(
    ("draw", "check", "arguments", "words"),
    [
        (reads_the_file, "test_cannot_see_the_future", [True], "not yet known"),
        (reads_tomorrows_price, "test_cannot_see_the_future", [False], "not yet known"),
        (has_its_own_chance, "test_keeps_no_state", [], "second draw differs"),
        (centres_in_place, "test_leaves_its_history_as_it_is", [], "wrote into"),
        (divides_by_the_spread, "test_series_that_never_change", [], "finite"),
        (lambda history, *_: Fan(history.values[None, -6:]), "test_fan_is_well_formed", [[0], 60], "shape"),
    ],
)
def test_a_faulty_source_fails(draw, check, arguments, words):
    suite = type("Suite", (ScenarioSourceSuite,), {"source": ScenarioSource("faulty", draw)})()
    with pytest.raises(AssertionError, match=words):
        getattr(suite, check)(*arguments)
