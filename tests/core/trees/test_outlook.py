from datetime import timedelta

import numpy as np
import pytest
from histories import history_of

from dispatchqp.core.errors import InputError, PluginError
from dispatchqp.core.trees import Fan, ScenarioSettings, ScenarioSource, look_ahead, look_ahead_on, recent_value


def two_levels(history, steps, settings, rng):
    return Fan(np.array([10.0, 50.0])[:, None, None] * np.ones((steps, len(history.names))), [3, 1])


def ahead(draw=two_levels, values=((7.0,),), steps=3, measured=True, branch=True):
    source, rng = ScenarioSource("mine", draw), np.random.default_rng(0)
    return look_ahead(source, history_of(values), steps, ScenarioSettings(), rng, measured=measured, branch=branch)


@pytest.mark.parametrize(
    ("options", "parent", "values"),
    [
        ({}, [-1, 0, 0, 1, 2], [7, 10, 50, 10, 50]),
        ({"measured": False}, [-1, 0, 0, 1, 2], [20, 10, 50, 10, 50]),
        ({"branch": False}, [-1, 0, 1], [7, 20, 20]),
        ({"branch": False, "measured": False}, [-1, 0, 1], [20, 20, 20]),
        ({"steps": 1}, [-1], [7]),
        ({"steps": 1, "measured": False}, [-1], [20]),
    ],
)
def test_root_and_stages(options, parent, values):
    tree = ahead(**options)
    assert (tree.parent.tolist(), tree.values[:, 0].tolist()) == (parent, values)


def test_nothing_uncertain_gives_a_path():
    tree = ahead(values=np.zeros((1, 0)))
    assert (tree.parent.tolist(), tree.values.shape) == ([-1, 0, 1], (3, 0))


def test_what_a_source_draws_is_kept_within_physical_bounds():
    tree = ahead(lambda *_: Fan(np.full((1, 2, 3), -5.0)), values=[[1, 1, 1]])
    assert tree.values[-1].tolist() == [-5, 0, 0]


@pytest.mark.parametrize(
    ("draw", "words"),
    [
        (lambda *_: np.zeros((2, 2, 1)), "must return a Fan"),
        (lambda *_: Fan(np.zeros((2, 5, 1))), r"\(scenarios, 2, 1\)"),
        (lambda *_: Fan(np.zeros((0, 2, 1))), "0 scenarios"),
        (lambda *_: Fan(np.full((2, 2, 1), np.nan)), "finite"),
        (lambda *_: Fan(np.zeros((2, 2, 1)), [1]), "one for each"),
        (lambda *_: Fan(np.zeros((2, 2, 1)), [2, -1]), "weights"),
        (lambda *_: 1 / 0, "ZeroDivisionError"),
        (lambda history, *_: history.values.fill(0), "read-only"),
    ],
)
def test_a_broken_source_is_named(draw, words):
    with pytest.raises(PluginError, match=f"'mine'.*{words}"):
        ahead(draw)


@pytest.mark.parametrize(
    ("keys", "leaves"),
    [({}, 8), ({"width": 3}, 3), ({"branching": [5, 1]}, 5), ({"tolerance": 0}, 40), ({"tolerance": 0, "width": 6}, 6)],
)
def test_the_usual_width_yields_to_named_keys(keys, leaves):
    fan = Fan(np.random.default_rng(0).normal(size=(40, 4, 1)))
    tree = look_ahead_on(fan, np.zeros(1), ScenarioSettings(**keys), branch=True)
    assert (tree.depth == 4).sum() == leaves


def test_the_usual_tree_saves_its_branches_for_where_the_paths_part():
    paths = np.random.default_rng(0).normal(size=(40, 6, 1)) * np.array([0.01, 0.01, 0.01, 0.01, 100, 100])[:, None]
    tree = look_ahead_on(Fan(paths), np.zeros(1), ScenarioSettings(), branch=True)
    assert np.bincount(tree.depth).tolist() == [1, 1, 1, 1, 1, 8, 8]


def test_many_loads_do_not_drown_the_price():
    rng = np.random.default_rng(0)
    paths = rng.normal(size=(60, 1, 31))
    paths[:, 0, 0] = np.repeat([0, 100], 30)
    roles = ["price", *["demand"] * 30]
    tree = look_ahead_on(Fan(paths), np.zeros(31), ScenarioSettings(width=2), branch=True, roles=roles)
    assert sorted(tree.values[1:, 0]) == [0, 100]


def test_a_fan_that_is_handed_in_is_checked():
    with pytest.raises(InputError, match=r"fan: has paths of shape \(2, 3, 1\)"):
        look_ahead_on(Fan(np.zeros((2, 3, 1))), np.zeros(2), ScenarioSettings(), branch=True)
    with pytest.raises(InputError, match="no steps"):
        look_ahead_on(Fan(np.zeros((2, 0, 1))), None, ScenarioSettings(), branch=True)


@pytest.mark.parametrize(
    "keys",
    [
        {"tolerance": 1.5},
        {"branching": [2, 0]},
        {"width": 2.5},
        {"paths": 0},
        {"node_values": "median"},
        {"fan": [1, 2]},
        {"fan": {"a": [[1]], "b": [[1, 2]]}},
        {"fan": [[1, float("nan")]]},
        {"fan_weights": [0, 0]},
    ],
)
def test_bad_settings_name_their_key(keys):
    with pytest.raises(InputError, match=f"^{next(iter(keys))}: is"):
        ScenarioSettings(**keys)


def test_settings_with_a_fan_choose_it_and_can_be_compared():
    settings = ScenarioSettings(fan={"market.price": [[1, 2]]})
    assert settings.scenarios == "given"
    assert settings == ScenarioSettings(fan={"market.price": [[1, 2]]})
    assert settings != ScenarioSettings(fan={"market.price": [[1, 3]]})


@pytest.mark.parametrize(
    ("prices", "value"), [([], 0), ([30], 30), ([-5, -9], 0), ([999] * 50 + [40] * 22 + [5000, 5000], 40)]
)
def test_recent_value(prices, value):
    assert recent_value(np.array(prices, dtype=float), timedelta(hours=1)) == value
