"""What quadprog needs done for it: it takes only a definite P and independent equalities."""

from collections.abc import Callable
from functools import partial
from time import perf_counter

import numpy as np
import scipy.sparse as sp

from dispatchqp.backends._one_sided import Answer, OneSidedQP
from dispatchqp.core import Floats, Status

_MOST_ROUNDS = 100
_NEAR = 1e-3
_EASING = 2e-10


def solve_proximally(problem: OneSidedQP, solve: Callable[[OneSidedQP], Answer], deadline: float) -> Answer:
    """The proximal point method: add ½ w·(x − x_last)² and repeat. At its fixed point the term has no effect.

    quadprog takes in one row per iteration, and scans all rows for it. So the equalities are solved beforehand, and
    it is given only the inequalities that have mattered.
    """
    plane, weights = _Plane(problem), _proximal_weights(problem)
    identity, (above, below) = np.eye(problem.q.size), np.isfinite([problem.upper, problem.lower])
    G = np.vstack([problem.G.toarray(), identity[above], -identity[below]])
    h = np.concatenate([problem.h, problem.upper[above], -problem.lower[below]]) - G @ plane.origin
    # Where many limits meet in one point, rounding makes quadprog call the problem infeasible. So part them a little.
    h += _EASING * np.random.default_rng(0).uniform(1, 2, h.size)
    P, along = problem.P + sp.diags(weights), G @ plane.directions
    curvature = plane.directions.T @ (P @ plane.directions)
    can_move = np.abs(along).max(axis=1, initial=0) > 1e-12 * np.abs(G).max(axis=1)
    x, z, given, pull = np.clip(0.0, problem.lower, problem.upper), np.zeros(h.size), can_move, np.inf
    for _ in range(_MOST_ROUNDS):
        if perf_counter() > deadline:
            return Answer("failed", remark="the time limit was reached")
        q, step = problem.q - weights * x, np.zeros(0)
        if curvature.size:
            slope = plane.directions.T @ (q + P @ plane.origin)
            answer = solve(OneSidedQP.plain(curvature, slope, along[given], h[given]))
            if answer.status != "optimal":
                return Answer(answer.status, remark=answer.remark)
            step, z = answer.x, np.zeros(h.size)
            z[given] = answer.z
        slack = h - along @ step
        if (broken := can_move & ~given & (slack < 0)).any():
            given = given | broken
            continue
        given = can_move & (slack < _NEAR) if given is can_move else given
        last, x = x, plane.origin + plane.directions @ step
        if (pull := np.abs(weights * (x - last)).max()) <= 1e-9:
            break
    if max(np.abs(problem.A @ x - problem.b).max(initial=0), -(h - along @ step).min(initial=0)) > 1e-6:
        return Answer("failed", remark="no point meets the equalities and the limits that they settle")
    y, rows = plane.multipliers(P @ x + q + G.T @ z), problem.h.size
    status: Status = "optimal" if pull <= 1e-9 else "failed"
    return Answer(status, x, y, z[:rows], G[rows:].T @ z[rows:], "it did not settle")


class _Plane:
    """The solutions of the equalities, as origin + directions @ step. Dependent equalities are left out."""

    def __init__(self, problem: OneSidedQP) -> None:
        from scipy.linalg import qr, solve_triangular

        rows = problem.A.toarray()
        self._norms = np.linalg.norm(rows, axis=1)
        basis, triangle, order = qr((rows / self._norms[:, None]).T, pivoting=True)
        rank = np.count_nonzero(np.abs(np.diag(triangle)) > 1e-11)
        self._rows, self._across = order[:rank], basis[:, :rank]
        self._solve = partial(solve_triangular, triangle[:rank, :rank])
        self.origin: Floats = self._across @ self._solve((problem.b / self._norms)[self._rows], trans="T")
        self.directions: Floats = basis[:, rank:]

    def multipliers(self, gradient: Floats) -> Floats:
        """Those that cancel what is left of the gradient."""
        y = np.zeros(self._norms.size)
        y[self._rows] = self._solve(-self._across.T @ gradient) / self._norms[self._rows]
        return y


def _proximal_weights(problem: OneSidedQP) -> Floats:
    """Small enough to settle in a few rounds, and large enough for the unconstrained minimum to keep its digits."""
    limits = np.abs(np.concatenate([problem.b, problem.h, problem.lower, problem.upper]))
    extent = np.clip(limits[np.isfinite(limits)].max(initial=1.0), 1.0, 1e3)
    weight = 1e-3 * (np.abs(problem.q).max() or 1.0) / extent
    P = problem.P.toarray()
    weights: Floats = np.where(np.diag(P) < 1e-2 * weight, weight, 0.0)
    try:
        pivots = np.diag(np.linalg.cholesky(P + np.diag(weights))) ** 2
    except np.linalg.LinAlgError:
        pivots = np.zeros(1)
    return weights if pivots.min() >= 1e-2 * weight else np.full(weights.size, weight)
