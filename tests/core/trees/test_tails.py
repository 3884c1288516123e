from datetime import datetime, timedelta

import numpy as np
import pytest

import dispatchqp as dq
from dispatchqp.core.trees import Fan, ScenarioSettings, look_ahead_on

ROLES, NET = ("demand", "availability"), np.array([1, -1])


def walks(count=600, steps=11, seed=0):
    """A steady demand, and wind that moves six times as much."""
    moves = np.random.default_rng(seed).standard_t(4, (count, steps, 2)) * [1, 6]
    return Fan(500 + moves.cumsum(axis=1))


def tree_of(fan, roles=ROLES, **keys):
    return look_ahead_on(fan, np.full(len(roles), 500.0), ScenarioSettings(**keys), branch=True, roles=roles)


@pytest.mark.parametrize("seed", range(3))
def test_each_stage_keeps_the_mean_and_the_tail(seed):
    fan = walks(seed=seed)
    tree, clustered = tree_of(fan), tree_of(fan, width=[4, 8])
    for stage, net in enumerate((fan.paths @ NET).T, 1):
        nodes = tree.depth == stage
        assert tree.probability[nodes] @ tree.values[nodes] == pytest.approx(fan.mean()[stage - 1])
        worst, worst_cluster = ((item.values[item.depth == stage] @ NET).max() for item in (tree, clustered))
        assert (net > worst).mean() < 0.01 < (net > worst_cluster).mean()
    inner = np.unique(tree.parent[1:])
    assert np.bincount(tree.parent[1:], tree.probability[1:])[inner] == pytest.approx(tree.probability[inner])
    assert (tree.parent < np.arange(len(tree.parent))).all()


def test_it_branches_at_several_stages_and_a_calm_start_can_turn_bad():
    tree = tree_of(walks())
    assert np.bincount(tree.depth).tolist() == [1, 5, 8, 10, 12, *[13] * 7]
    last = np.flatnonzero(tree.depth == 11)
    ancestors = last[np.argsort(tree.values[last] @ NET)]
    for _ in range(10):
        ancestors = tree.parent[ancestors]
    assert (np.diff(tree.values[ancestors] @ NET) < 0).any()


def test_a_split_does_not_depend_on_later_stages():
    fan, other = walks(), walks()
    other.paths[:, 3:] = walks(seed=1).paths[:, 3:]
    one, two = tree_of(fan), tree_of(other)
    assert np.array_equal(one.values[one.depth <= 3], two.values[two.depth <= 3])
    assert np.array_equal(one.parent[one.depth <= 3], two.parent[two.depth <= 3])


@pytest.mark.parametrize("roles", [ROLES, ("price", "demand")])
@pytest.mark.parametrize("steps", [11, 16, 23])
def test_the_usual_tree_has_at_most_130_nodes(steps, roles):
    assert 80 < len(tree_of(walks(100, steps), roles).parent) <= 130


def test_equal_scenarios_give_one_path():
    tree = tree_of(Fan(np.tile([[7.1, 3.3]], (80, 4, 1))))
    assert tree.values[1:].tolist() == [[7.1, 3.3]] * 4


def test_powers_are_clustered_in_megawatts():
    paths = np.array([[demand, wind] for demand in (0, 1) for wind in (0, 90)], float)[:, None]
    paths = np.repeat(paths, 8, axis=0) + np.random.default_rng(0).normal(size=(32, 1, 2)) * [0, 9]
    assert np.ptp(tree_of(Fan(paths)).values[1:, 0]) < 1 == np.ptp(tree_of(Fan(paths), width=4).values[1:, 0])


def test_tails_does_not_go_with_a_tolerance():
    with pytest.raises(dq.InputError, match="tolerance: belongs to the tree that is clustered"):
        ScenarioSettings(tails=True, tolerance=0.1)


def controller(market=None, **control):
    def uncertain(value):
        stamps = [datetime(2026, 1, 1) + timedelta(hours=hour) for hour in range(4)]
        return dq.DatedSeries(stamps=stamps, values=[value] * 4, uncertain=True)

    return dq.Controller(
        dq.Case(
            control={"controller": "stochastic", **control},
            load=[{"name": "town", "demand": uncertain(500), "shed_cost": 5000}],
            renewable=[{"name": "wind", "available": uncertain(490)}],
            generator=[{"name": "slow", "p_max": 500, "cost": {"linear": 30}, "ramp_up": 2}],
            market=market and {"price": uncertain(40), **market},
        )
    )


def test_the_tail_makes_a_slow_unit_run_ahead():
    def output(**control):
        return controller(**control).step(fan=walks(steps=3)).set_points["output"]["slow"]

    assert output(controller="certainty-equivalent") == pytest.approx(10, abs=1e-4)
    assert output(width=[4, 8]) + 5 < output()


@pytest.mark.parametrize(("quantile", "path"), [(0, [5, 9]), (0.6, [7, 2]), (0.95, [9, 1]), (1, [9, 1])])
def test_the_quantile_controller_plans_on_a_quantile_of_net_load(quantile, path):
    fan = Fan(np.repeat([[[9, 1]], [[5, 9]], [[7, 2]], [[8, 8]]], 3, axis=1))
    tree = controller(controller="quantile", quantile=quantile).step(fan=fan).tree
    assert tree.values[1:] == pytest.approx(np.array([path] * 3))


@pytest.mark.parametrize(("market", "has_tails"), [({"export_max": 9}, False), ({"import_max": 9}, True)])
def test_behind_an_uncertain_price_the_tail_counts_only_if_imports_are_limited(market, has_tails):
    paths = np.concatenate((walks(steps=3).paths, walks(steps=3, seed=1).paths[..., 1:]), axis=2)
    assert (controller(market).step(fan=Fan(paths)).tree.probability.min() < 0.01) == has_tails


def test_executed_steps_share_one_trunk():
    tree = controller(execute=2).step(fan=walks(steps=3)).tree
    assert np.bincount(tree.depth).tolist() == [1, 1, 5, 8]
    assert tree.parent[:4].tolist() == [-1, 0, 1, 1]


@pytest.mark.parametrize(("keys", "warns"), [({}, False), ({"width": 4}, True), ({"tolerance": 0.6}, False)])
def test_a_tree_far_from_its_tolerance_says_so(keys, warns):
    assert any("tolerance" in text for text in controller(**keys).step(fan=walks(60, 3)).warnings) == warns
