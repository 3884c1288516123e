"""Which bounds will surely bind, and which rows surely will not, judged from a guess."""

from typing import NamedTuple

import numpy as np

from dispatchqp.core.arrays import Floats, Mask
from dispatchqp.core.ir.matrices import times, transposed_times
from dispatchqp.core.ir.qp import QP
from dispatchqp.core.methods.presolve.layout import Rows, Timeline

NOISE = 1e-5
"""A multiplier below this share of the prices around it counts as zero."""
MARGIN = 0.015
"""The change of prices, as a share, that a fixed variable must withstand where the guess fits the new QP."""
SENSITIVITY = 3.5
"""How much more it must withstand for each share by which the guess breaks the rows at its node."""
FADING, REACH = 0.75, 6
"""Ramps and stores carry a misfit to other nodes: this much of it with each step, over this many steps."""
TRAVEL = 0.5
"""A row is left out if it stays slack when this share of the margins pushes all its variables the same way."""


class Prediction(NamedTuple):
    """A guess fitted to a QP, and what follows from it."""

    x: Floats
    y: Floats
    """The multipliers of the general rows."""
    z: Floats
    """The multipliers of the bounds."""
    side: Floats
    """1 for a variable at its upper bound, -1 at its lower, and 0 inside."""
    bound: Floats
    """The bound on that side."""
    scale: Floats
    """The size of the prices that act on each variable."""
    misfit: Floats | float
    """By what share the guess breaks the rows around each variable."""
    margin: Floats
    """The multiplier that a variable needs to count as settled."""
    settled: Mask
    binding: Mask
    slack: Mask
    activity: Floats
    """The value of each general row, and then of each variable."""
    travel: Floats
    """How far each of these is likely to move, at most."""


def predict(qp: QP, rows: Rows, timeline: Timeline | None, x: Floats, y: Floats, caution: float) -> Prediction:
    """Judge a guess against a QP. `caution` multiplies the margins."""
    l, u, lower, upper = qp.l[: rows.count], qp.u[: rows.count], qp.l[rows.count :], qp.u[rows.count :]
    equal = l == u
    y, z = y[: rows.count], y[rows.count :]
    side = np.sign(z)
    x = np.minimum(np.maximum(x, lower), upper)
    gradient = rows.curvature(x) + qp.q
    if timeline and timeline.branches:
        y, z = _reweighted(timeline, rows, gradient, y, z)
    prices = abs(y)
    scale = transposed_times(rows.A, prices * equal, rows.magnitudes)
    typical = (scale.sum() + NOISE * abs(gradient).sum()) / x.size
    scale += 0.01 * typical

    # The new costs count too: a price may have moved since the multiplier was found.
    pressure = np.minimum(abs(z), -side * (gradient + transposed_times(rows.A, y)))
    bound = np.where(side > 0, upper, lower)
    side *= (abs(z) > NOISE * scale) & np.isfinite(bound)

    value = times(rows.A, x)
    room = np.minimum(value - l, u - value)
    misfit = _misfit(timeline, (prices + 0.01 * typical) * np.maximum(-room, 0), scale * abs(x))
    margin = caution * (MARGIN + SENSITIVITY * misfit) * scale
    unsettled = (side == 0) | (pressure <= margin)
    if timeline:
        before = timeline.columns.before
        changing = side != side[before]
        unsettled |= changing
        unsettled[before.compress(changing)] = True

    push = TRAVEL * np.maximum(margin - np.maximum(pressure, 0), 0)
    travel = np.minimum(upper - lower, push / np.maximum(rows.diagonal, 1e-30))
    row_travel = times(rows.A, travel, rows.magnitudes)
    near = room <= row_travel + NOISE * (1 + abs(value))
    if timeline:
        near = timeline.rows.widened(near)
    slack = ~(near | equal) | np.isinf(room)
    binding = (prices > NOISE * typical) & ~slack
    moves = np.concatenate((value, x)), np.concatenate((row_travel, travel))
    if timeline:
        moves[1][timeline.at_leaves] = np.inf
    return Prediction(x, y, z, side, bound, scale, misfit, margin, ~unsettled, binding, slack, *moves)


def _misfit(timeline: Timeline | None, broken: Floats, whole: Floats) -> Floats | float:
    """The worth of what the rows miss, over that of all the variables. Prices make different units comparable."""
    if timeline is None:
        return float(broken.sum() / (whole.sum() + 1e-9))
    parent, rows, columns = timeline.parent, timeline.rows.node, timeline.columns.node
    misfit = np.bincount(rows, broken, parent.size) / (np.bincount(columns, whole, parent.size) + 1e-9)
    above = np.where(parent >= 0, parent, 0)
    for _ in range(REACH):
        carried = FADING * misfit
        misfit = np.maximum(misfit, carried[above])
        np.maximum.at(misfit, above, carried)
    return misfit[columns]


def _reweighted(timeline: Timeline, rows: Rows, gradient: Floats, y: Floats, z: Floats) -> tuple[Floats, Floats]:
    """Multipliers grow with their node's probability, which differs from tree to tree. The costs tell by how much."""
    node, nodes = timeline.columns.node, timeline.parent.size
    old, new = (np.bincount(node, abs(costs), nodes) for costs in (transposed_times(rows.A, y) + z, gradient))
    factor = np.divide(new, old, out=np.ones(nodes), where=old > 0)
    return y * factor[timeline.rows.node], z * factor[node]
