"""The fixed problems of the backend suite. Each is one on which some solver or wrapper is known to trip."""

from typing import Any

import attrs
import numpy as np
import scipy.sparse as sp
from numpy import inf

from dispatchqp.core.ir.qp import QP, with_values
from dispatchqp.core.solving.backend import Status
from dispatchqp.plugins.testing.qps import KnownQP

_IDENTITY = [[1, 0], [0, 1]]
_SUM_AND_BOUNDS = [[1, 1], *_IDENTITY]
_ZERO = np.zeros((2, 2))


def _known(P: Any, A: Any, l: Any, u: Any, x: Any, y: Any) -> KnownQP:
    """The QP whose q makes x and y optimal."""
    x, y = np.array(x, dtype=float), np.array(y, dtype=float)
    qp = QP.of(P, np.zeros(x.size), A, l, u)
    return KnownQP(attrs.evolve(qp, q=-(qp.P @ x) - qp.A.T @ y), x, y)


_STORED_ZEROS = sp.csc_matrix(([1.0, 1.0, 0.0, 0.0, 0.0], ([0, 0, 1, 2, 2], [0, 1, 0, 0, 1])))
AWKWARD: dict[str, KnownQP] = {
    "no rows": _known([[2, 1], [1, 2]], np.zeros((0, 2)), [], [], [1, -2], []),
    "nothing active": _known(_IDENTITY, _SUM_AND_BOUNDS, [-9, -9, -9], [9, 9, 9], [1, 2], [0, 0, 0]),
    "linear costs": _known(_ZERO, _SUM_AND_BOUNDS, [90, 0, 0], [90, 60, 60], [60, 30], [-20, 10, 0]),
    "semidefinite P": _known([[1, 1], [1, 1]], _SUM_AND_BOUNDS, [0, 0, 0], [inf, 3, 9], [3, 1], [0, 2, 0]),
    "tied costs": _known(_ZERO, _SUM_AND_BOUNDS, [90, 0, 0], [90, 60, 60], [45, 45], [-20, 0, 0]),
    "fixed variable": _known([[2, 1], [1, 2]], _SUM_AND_BOUNDS, [7, 3, 0], [7, 3, 9], [3, 4], [-5, 2, 0]),
    "all fixed": _known(_IDENTITY, _SUM_AND_BOUNDS, [7, 3, 4], [7, 3, 4], [3, 4], [0, 2, -1]),
    "no interior": _known(_IDENTITY, _SUM_AND_BOUNDS, [7, 0, 0], [7, 3, 4], [3, 4], [-9, 2, 1]),
    "repeated equality": _known(_IDENTITY, [[1, 1], [1, 1], [2, 2]], [3, 3, 6], [3, 3, 6], [1, 2], [1, 0, 0]),
    "free and empty rows": _known(_IDENTITY, [[1, 1], [1, -1], [0, 0]], [3, -inf, -1], [9, inf, 0], [1, 2], [-1, 0, 0]),
    "several bounds": _known(_IDENTITY, [[1, 0], [-2, 0], [4, 0]], [-5, -2, -inf], [5, 8, 4], [1, 2], [0, -3, 0]),
    "stored zeros": _known(_IDENTITY, _STORED_ZEROS, [3, -1, 0], [3, 1, 0], [1, 2], [1, 0, 0]),
}

UNSOLVABLE: dict[str, tuple[QP, Status]] = {
    "demand above capacity": (QP.of(_IDENTITY, [1, 1], _SUM_AND_BOUNDS, [9, 0, 0], [9, 3, 4]), "infeasible"),
    "contradictory rows": (QP.of(_IDENTITY, [1, 1], [[1, 1], [2, 2]], [5, -inf], [inf, 1]), "infeasible"),
    "unbounded linear cost": (QP.of(_ZERO, [-1, 0], _SUM_AND_BOUNDS, [1, 0, 0], [inf, inf, 1]), "unbounded"),
    "unbounded flat direction": (QP.of([[1, 0], [0, 0]], [1, -1], [[1, 1]], [0], [inf]), "unbounded"),
}


def every_kind_of_limit() -> KnownQP:
    """An equality, a row at each of its limits, and a variable at each of its bounds. The duals are unique."""
    general = [[1, 1, 1, 1, 1, 1], [1, -1, 0, 0, 0, 0], [0, 1, -1, 0, 0, 0]]
    lower = [21, -8, -1, 0, 0, 0, 4, 0, 0]
    upper = [21, -1, 8, 9, 9, 9, 9, 5, 9]
    y = [-7, 2, -3, 0, 0, 0, -4, 5, 0]
    return _known(np.eye(6), np.vstack([general, np.eye(6)]), lower, upper, [1, 2, 3, 4, 5, 6], y)


def switching_limits() -> list[KnownQP]:
    """One pattern: x₁ + x₂ = 10, a limit on x₁ − x₂ that comes and goes, and a bound on x₁ that may fix it."""
    A = [[1, 1], [1, -1], *_IDENTITY]
    return [
        _known(_IDENTITY, A, [10, -inf, 0, 0], [10, inf, 9, 9], [8, 2], [-1, 0, 0, 0]),
        _known(_IDENTITY, A, [10, -2, 0, 0], [10, 2, 9, 9], [6, 4], [-1, 2, 0, 0]),
        _known(_IDENTITY, A, [10, -inf, 3, 0], [10, inf, 3, 9], [3, 7], [4, 0, 10, 0]),
        _known(_IDENTITY, A, [10, -inf, -inf, 0], [10, 4, inf, inf], [7, 3], [-1, 1, 0, 0]),
    ]


def with_doubled_matrices(known: KnownQP) -> KnownQP:
    """The same optimum and pattern, with every number doubled."""
    qp = known.qp
    P, A = with_values(qp.P, 2 * qp.P.data), with_values(qp.A, 2 * qp.A.data)
    return KnownQP(QP(P, 2 * qp.q, A, 2 * qp.l, 2 * qp.u, 2 * qp.constant), known.x, known.y)


def dispatch_day() -> KnownQP:
    """Four units over twelve steps, of hundreds of MW, with a balance at each step and ramp limits."""
    units, steps = 4, 12
    wanted = np.linspace(150, 450, units) + 200 * np.sin(np.arange(steps) / 2)[:, None]
    x = np.clip(wanted, 50, 500).ravel()
    balance, ramps = np.kron(np.eye(steps), np.ones(units)), np.kron(np.diff(np.eye(steps), axis=0), np.eye(units))
    ramp_limits, ones = np.full(len(ramps), 120.0), np.ones(x.size)
    return _known(
        np.diag(np.tile(np.linspace(0.02, 0.01, units), steps)),
        np.vstack([balance, ramps, np.eye(x.size)]),
        np.concatenate([balance @ x, -ramp_limits, 50 * ones]),
        np.concatenate([balance @ x, ramp_limits, 500 * ones]),
        x,
        np.concatenate([-20 - balance @ x / 200, np.zeros(len(ramps)), 0.02 * (wanted.ravel() - x)]),
    )


def overloaded_day() -> QP:
    """`dispatch_day`, with a demand in the first step that is beyond the fleet."""
    qp = dispatch_day().qp
    extra = 2000.0 * (np.arange(qp.l.size) == 0)
    return attrs.evolve(qp, l=qp.l + extra, u=qp.u + extra)


def _with_integers(q: Any, A: Any, l: Any, u: Any, lower: Any, upper: Any, integer: Any) -> QP:
    rows, flat = np.vstack([A, np.eye(len(q))]), np.zeros((len(q), len(q)))
    return QP.of(flat, q, rows, [*l, *lower], [*u, *upper], integer=integer)


WITH_INTEGERS: dict[str, tuple[QP, float]] = {
    "a unit to start": (
        _with_integers([10, 40, 500], [[1, 1, 0], [1, 0, -100]], [60, -inf], [60, 0], [0] * 3, [99, 99, 1], [0, 0, 1]),
        1100,
    ),
    "a knapsack": (_with_integers([-8, -11, -6, -4], [[5, 7, 4, 3]], [-inf], [14], [0] * 4, [1] * 4, [1] * 4), -21),
    "no upper bound": (_with_integers([-3, -1, -2], [[2, 2, 4]], [-inf], [15], [0, 0, 0], [inf] * 3, [1, 0, 1]), -21.5),
    "below zero": (_with_integers([1, 1], [[2, -1]], [-7], [inf], [-inf, 0], [inf, 1], [1, 0]), -3),
}
"""Each with its optimum, which is above that of its relaxation."""
NO_WHOLE_POINT = _with_integers([1, 1], [[2, 2]], [3], [3], [0, 0], [1, 1], [1, 1])
