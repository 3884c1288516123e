import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from dispatchqp.core.errors import InputError
from dispatchqp.core.trees import Fan, build_tree, reduce_fan
from dispatchqp.core.trees.construction import stage_tolerances
from dispatchqp.core.trees.reduction import radius


@st.composite
def fans(draw):
    shape = draw(st.tuples(st.integers(1, 12), st.integers(1, 5), st.integers(1, 3)))
    # Few distinct values, so that paths often coincide for a while.
    levels = st.sampled_from([-30.0, 0.0, 0.1, 1.0, 7.0, 900.0])
    paths = draw(arrays(float, shape, elements=levels, fill=st.nothing()))
    return Fan(paths, draw(arrays(float, shape[0], elements=st.floats(0.01, 1))))


def tree_of(fan, *arguments, **options):
    return build_tree(np.zeros(fan.paths.shape[2]), fan, *arguments, **options)


def leaf_paths(tree):
    """(leaf, step, series) without the root, and the leaves' probabilities."""
    leaves = nodes = np.flatnonzero(tree.depth == tree.depth.max())
    steps = []
    while nodes[0] > 0:
        steps.insert(0, tree.values[nodes])
        nodes = tree.parent[nodes]
    return np.stack(steps, axis=1), tree.probability[leaves]


def whole_distances(paths, others):
    return np.abs(paths[:, None] - others).sum(axis=(2, 3))


def test_the_worked_construction():
    fan = Fan(np.array([[1, 2], [2, 6], [8, 7], [10, 10]])[..., None], [0.1, 0.3, 0.4, 0.2])
    tree = tree_of(fan, 0.4, scale=np.ones(1))
    paths, probability = leaf_paths(tree)
    assert paths[..., 0].tolist() == [[2, 6], [8, 7], [8, 10]]
    assert probability == pytest.approx([0.4, 0.4, 0.2])
    assert (tree.distance, tree.error) == pytest.approx((0.9, 0.9 / 4.3))
    assert stage_tolerances(0.4 * 4.3, 3) == pytest.approx([0.516, 0.4013], abs=5e-5)


def test_the_reduction_that_scenred2_gives():
    # The example of the Scenred2.jl notebook: forward selection, order 1.
    paths = [
        [(0.4, 0.309), (0.449, 0.653), (0.687, 0.341)],
        [(0.4, 0.309), (0.449, 0.653), (0.855, 0.944)],
        [(0.4, 0.309), (0.449, 0.653), (0.062, 0.725)],
        [(0.4, 0.309), (0.065, 0.212), (0.019, 0.327)],
        [(0.4, 0.309), (0.065, 0.212), (0.814, 0.691)],
        [(0.763, 0.869), (0.621, 0.473), (0.333, 0.256)],
        [(0.763, 0.869), (0.621, 0.473), (0.362, 0.792)],
    ]
    fan = Fan(paths, [0.2817, 0.0751, 0.0935, 0.0616, 0.2014, 0.0788, 0.2079])
    reduction = reduce_fan(fan, 2, scale=np.array([0.855, 0.944]))
    assert reduction.kept.tolist() == [0, 6]
    assert reduction.fan.weights == pytest.approx([0.7133, 0.2867])
    assert (reduction.distance, reduction.error) == pytest.approx((0.6111, 0.5153), abs=5e-5)


@given(fans(), st.floats(0, 1), st.booleans(), st.none() | st.lists(st.integers(1, 3), min_size=1, max_size=3))
def test_children_add_up_to_their_parent(fan, tolerance, mean_values, branching):
    tree = tree_of(fan, tolerance, mean_values=mean_values, branching=branching)
    inner = tree.depth < fan.paths.shape[1]
    children = np.bincount(tree.parent[1:], tree.probability[1:], len(inner))
    assert children[inner] == pytest.approx(tree.probability[inner])
    assert (tree.parent[0], tree.probability[0]) == (-1, 1)
    assert (tree.depth[tree.parent[1:]] == tree.depth[1:] - 1).all()
    assert (np.diff(tree.depth) >= 0).all()


@given(fans(), st.floats(0, 1), st.booleans())
def test_the_error_is_within_the_tolerance(fan, tolerance, mean_values):
    tree = tree_of(fan, tolerance, mean_values=mean_values, scale=np.ones(fan.paths.shape[2]))
    largest = (fan.probability @ whole_distances(fan.paths, fan.paths)).min()
    to_nearest_leaf = fan.probability @ whole_distances(fan.paths, leaf_paths(tree)[0]).min(axis=1)
    assert to_nearest_leaf <= tree.distance + 1e-9
    assert tree.distance == pytest.approx(tree.error * largest)
    assert tree.error <= tolerance


@given(fans(), st.booleans())
def test_tolerance_0_keeps_every_distinct_path(fan, mean_values):
    tree = tree_of(fan, 0, mean_values=mean_values)
    paths, probability = leaf_paths(tree)
    same = whole_distances(paths, fan.paths) == 0
    assert (same.sum(axis=0) == 1).all()
    assert probability == pytest.approx(same @ fan.probability)
    beginnings = [len(np.unique(fan.paths[:, : step + 1], axis=0)) for step in range(fan.paths.shape[1])]
    assert np.bincount(tree.depth)[1:].tolist() == beginnings


@given(fans(), st.floats(0, 1), st.integers(1, 4))
def test_mean_valued_nodes_keep_each_stages_mean(fan, tolerance, width):
    paths, probability = leaf_paths(tree_of(fan, tolerance, mean_values=True, width=[width]))
    assert Fan(paths, probability).mean() == pytest.approx(fan.mean(), abs=1e-9)


@pytest.mark.parametrize("mean_values", [False, True])
@pytest.mark.parametrize(
    ("limits", "widths"),
    [
        ({"branching": [3, 2, 1]}, [1, 3, 6, 6, 6]),
        ({"branching": [1, 1, 2]}, [1, 1, 1, 2, 4]),
        ({"width": [2, 2, 7]}, [1, 2, 2, 7, 7]),
        ({"width": [5], "branching": [2]}, [1, 2, 4, 5, 5]),
    ],
)
def test_limits_hold_by_stage(limits, widths, mean_values):
    fan = Fan(np.random.default_rng(0).normal(size=(100, 4, 2)))
    assert np.bincount(tree_of(fan, mean_values=mean_values, **limits).depth).tolist() == widths


def test_the_error_is_reported_where_a_limit_binds():
    tree = tree_of(Fan([[[0], [0]], [[2], [8]]], [3, 1]), branching=[1], mean_values=True, scale=np.ones(1))
    assert tree.values[:, 0].tolist() == [0, 0.5, 2]
    assert (tree.distance, tree.error) == pytest.approx((3.75, 1.5))


def test_a_series_unit_does_not_shape_the_tree():
    paths = np.random.default_rng(1).normal(size=(30, 5, 2))
    assert np.array_equal(tree_of(Fan(paths), 0.5).parent, tree_of(Fan(paths * [1, 1024]), 0.5).parent)


def test_identical_scenarios_give_a_path():
    tree = tree_of(Fan(np.full((7, 3, 2), 0.1)), 0, mean_values=True)
    assert tree.parent.tolist() == [-1, 0, 1, 2]
    assert (tree.values[1:] == 0.1).all()
    assert tree.error == 0


def test_the_radius_of_many_paths_equals_that_of_all_pairs():
    rng = np.random.default_rng(2)
    paths, probability = rng.standard_t(2, size=(150, 4, 3)).round(), rng.dirichlet(np.ones(150))
    expected = (probability @ whole_distances(paths, paths)).min()
    assert radius(paths.reshape(150, -1), probability) == pytest.approx(expected)


def test_a_thousand_scenarios():
    tree = tree_of(Fan(np.random.default_rng(3).normal(size=(1000, 8, 2)).cumsum(axis=1)), 0.5)
    assert 0.3 < tree.error <= 0.5
    assert len(tree.parent) < 4000


@given(st.integers(0, 1000), st.integers(1, 20))
def test_reduction_equals_plain_forward_selection(seed, count):
    rng = np.random.default_rng(seed)
    fan = Fan(rng.normal(size=(20, 3, 2)), rng.uniform(0.1, 1, 20))
    distance, kept = whole_distances(fan.paths, fan.paths), []
    for _ in range(count):
        kept.append(min(range(20), key=lambda path: fan.probability @ distance[:, [*kept, path]].min(axis=1)))
    assert reduce_fan(fan, count, scale=np.ones(2)).kept.tolist() == sorted(kept)


@given(fans(), st.floats(0, 1))
def test_reduction_meets_its_tolerance(fan, tolerance):
    reduction = reduce_fan(fan, tolerance=tolerance)
    assert reduction.error <= tolerance + 1e-12
    assert reduction.fan.weights.sum() == pytest.approx(1)


def test_impossible_paths_are_dropped():
    fan = Fan([[[5]], [[1]], [[2]]], [0, 1, 1])
    assert reduce_fan(fan).kept.tolist() == [1, 2]
    assert tree_of(fan).values[:, 0].tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda fan: reduce_fan(fan, 0), "count: is 0"),
        (lambda fan: reduce_fan(fan, tolerance=-1), "tolerance: is -1"),
        (lambda fan: tree_of(fan, float("nan")), "tolerance: is nan"),
        (lambda fan: tree_of(fan, width=[]), "width: is"),
        (lambda fan: tree_of(fan, scale=[0]), "scale: is"),
        (lambda fan: build_tree([1, 2], fan), "shape"),
        (lambda fan: Fan([[[1]], [[1], [2]]]), "equal length"),
    ],
)
def test_bad_arguments(make, words):
    with pytest.raises(InputError, match=words):
        make(Fan([[[1]], [[2]]]))
