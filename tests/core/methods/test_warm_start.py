import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dispatchqp.core.errors import InputError
from dispatchqp.core.ir.qp import QP, Block
from dispatchqp.core.methods.shifting import depths, matching_nodes
from dispatchqp.core.methods.warm_start import Memory
from dispatchqp.core.solving.backend import Solution

trees = st.lists(st.floats(0, 0.999), max_size=30).map(
    lambda draws: np.array([-1] + [int(draw * node) for node, draw in enumerate(draws, 1)])
)


def path(nodes):
    return np.arange(nodes) - 1


def labelled(nodes, **assets):
    """A QP with nothing but bounds, and blocks of these assets."""
    blocks, size = [], 0
    for name, names in assets.items():
        blocks.append(Block(name, tuple(names), size + np.arange(nodes * len(names)).reshape(nodes, -1)))
        size += blocks[-1].index.size
    plain = QP.of(np.eye(size), np.zeros(size), np.eye(size), np.zeros(size), np.ones(size))
    rows = tuple(Block(block.name, block.assets, block.index, is_bound=True) for block in blocks)
    return QP(plain.P, plain.q, plain.A, plain.l, plain.u, 0.0, tuple(blocks), rows)


def remembered(qp, parent):
    values = np.arange(1.0, qp.q.size + 1)
    return Memory.of(qp, Solution("optimal", values, -values), parent)


@pytest.mark.parametrize(
    ("old", "new", "shift", "expected"),
    [
        (path(4), path(4), 1, [2, 3, 4, 4]),
        (path(4), path(3), 1, [2, 3, 4]),
        (path(4), path(4), 0, [1, 2, 3, 4]),
        (path(1), path(1), 1, [1]),
        ([3, 0, 1, 2], [3, 0, 1, 2], 1, [2, 3, 4, 1]),
        ([3, 0, 1, 2], path(2), 1, [2, 3]),
        ([-1, 0, 1, 1], [-1, 0, 0, 0, 0], 1, [2, 3, 3, 4, 4]),
    ],
)
def test_values_move_with_their_nodes(old, new, shift, expected):
    memory = remembered(labelled(len(old), output="a"), np.array(old))
    x, y = memory.guess(labelled(len(new), output="a"), np.array(new), shift).start
    assert x.tolist() == (-y).tolist() == expected


def test_assets_and_blocks_are_matched_by_name():
    memory = remembered(labelled(2, output="ab", gone="a"), path(2))
    guess = memory.guess(labelled(2, new="a", output="bca"), path(2), 0)
    assert guess.x.tolist() == [0, 0, 2, 0, 1, 4, 0, 3]


def test_nothing_in_common_gives_no_guess():
    qp = labelled(2, output="a")
    assert remembered(qp, path(2)).guess(labelled(2, other="a"), path(2), 0) is None
    assert Memory.of(qp, Solution("infeasible"), path(2)).guess(qp, path(2), 0) is None


@given(trees, trees, st.integers(0, 2))
def test_any_tree_maps_onto_any_other_stage_by_stage(old, new, shift):
    assert (depths(new)[1:] == depths(new)[new[1:]] + 1).all()
    found = matching_nodes(old, new, shift)
    assert (depths(old)[found] == np.minimum(depths(new) + shift, depths(old).max())).all()
    assert (matching_nodes(old, old, 0) == np.arange(old.size)).all()


def test_it_survives_a_file_without_pickle():
    qp, file = labelled(3, output=["Süd", "b"], energy="s"), io.BytesIO()
    memory = remembered(qp, path(3))
    np.savez(file, **memory.to_arrays())
    file.seek(0)
    restored = Memory.from_arrays(np.load(file, allow_pickle=False))
    assert np.array_equal(restored.guess(qp, path(3), 1).start, memory.guess(qp, path(3), 1).start)


@pytest.mark.parametrize(
    "damage",
    [
        {"labels": np.zeros(3, np.uint8)},
        {"labels": np.frombuffer(b'{"format": 99}', np.uint8)},
        {"x": np.ones(1)},
        {"parent": np.array([-1, 2, 1])},
        {"columns_0": np.zeros((2, 2), int)},
    ],
)
def test_damaged_arrays_are_refused(damage):
    with pytest.raises(InputError, match="stored warm start"):
        Memory.from_arrays(remembered(labelled(3, output="a"), path(3)).to_arrays() | damage)
