"""Which old column or row stands for each new one, found from the blocks' labels."""

import numpy as np

from dispatchqp.core.arrays import Indices
from dispatchqp.core.ir.qp import ABSENT, Block


def depths(parent: Indices) -> Indices:
    """Each node's number of steps from the first. A ring is cut before its first node."""
    above = np.array(parent, dtype=np.intp)
    above[0] = -1
    if ((path := np.arange(above.size)) == above + 1).all():
        return path
    depth = (above >= 0).astype(np.intp)
    while (above >= 0).any():  # Each pass doubles the distance covered.
        depth, above = depth + np.where(above >= 0, depth[above], 0), np.where(above >= 0, above[above], -1)
    return depth


def matching_nodes(old_parent: Indices, new_parent: Indices, shift: int) -> Indices:
    """For each new node, an old one that is `shift` steps deeper, at the same place within its stage.

    Past the old horizon's end that is its last stage, or on a ring its beginning again.
    """
    old_depth, new_depth = depths(old_parent), depths(new_parent)
    old_width, new_width = np.bincount(old_depth), np.bincount(new_depth)
    stage = new_depth + shift
    stage = stage % old_width.size if old_parent[0] >= 0 else np.clip(stage, 0, old_width.size - 1)
    rank = np.argsort(np.argsort(new_depth, kind="stable")) - (np.cumsum(new_width) - new_width)[new_depth]
    place = (2 * rank + 1) * old_width[stage] // (2 * new_width[new_depth])
    first = np.cumsum(old_width) - old_width
    nodes: Indices = np.argsort(old_depth, kind="stable")[first[stage] + place]
    return nodes


def sources(old: tuple[Block, ...], new: tuple[Block, ...], nodes: Indices, size: int) -> Indices:
    """For each of `size` new positions, the old one with the same block and asset at the matching node, or -1."""
    source = np.full(size, ABSENT, dtype=np.intp)
    known = {(block.name, block.is_bound): block for block in old}
    for block in new:
        before = known.get((block.name, block.is_bound))
        if before is None or not before.index.size or block.index.shape[0] != nodes.size:
            continue
        found = before.index[nodes]
        if before.assets != block.assets:
            position = {asset: column for column, asset in enumerate(before.assets)}
            assets = np.array([position.get(asset, ABSENT) for asset in block.assets], dtype=np.intp)
            found = np.where(assets >= 0, found[:, assets], ABSENT)
        present = block.index >= 0
        source[block.index[present]] = found[present]
    return source
