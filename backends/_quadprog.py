"""What quadprog needs done for it: it takes only a definite P and independent equalities."""

from collections.abc import Callable
from time import perf_counter

import attrs
import numpy as np
import scipy.sparse as sp

from dispatchqp.backends._one_sided import Answer, OneSidedQP
from dispatchqp.core.arrays import Floats, Indices

_MOST_ROUNDS = 60
_EASING = 2e-10


def solve_proximally(problem: OneSidedQP, solve: Callable[[OneSidedQP], Answer], deadline: float) -> Answer:
    """The proximal point method: add ½ w·(x − x_last)² and repeat. At its fixed point the term has no effect."""
    rows, weights = _independent_equalities(problem), _proximal_weights(problem)
    # Where many limits meet in one point, rounding makes quadprog call the problem infeasible. So part them a little.
    easing = _EASING * np.random.default_rng(0).uniform(1, 2, problem.h.size + 2 * problem.q.size)
    definite = attrs.evolve(
        problem,
        P=problem.P + sp.diags(weights),
        A=problem.A[rows],
        b=problem.b[rows],
        h=problem.h + easing[: problem.h.size],
        lower=problem.lower - easing[problem.h.size :: 2],
        upper=problem.upper + easing[problem.h.size + 1 :: 2],
    )
    x = np.clip(0.0, problem.lower, problem.upper)
    for _ in range(_MOST_ROUNDS):
        if perf_counter() > deadline:
            return Answer("failed", remark="the time limit was reached")
        answer = solve(attrs.evolve(definite, q=problem.q - weights * x))
        if answer.status != "optimal":
            return answer
        pull, x = np.abs(weights * (answer.x - x)).max(), answer.x
        if pull <= 1e-9:
            break
    y = np.zeros(problem.b.size)
    y[rows] = answer.y
    return attrs.evolve(answer, y=y, status="optimal" if pull <= 1e-9 else "failed", remark="it did not settle")


def _independent_equalities(problem: OneSidedQP) -> Indices:
    from scipy.linalg import qr

    if not problem.b.size:
        return np.arange(0)
    rows = problem.A.toarray()
    triangle, order = qr((rows / np.linalg.norm(rows, axis=1, keepdims=True)).T, mode="r", pivoting=True)
    independent: Indices = np.sort(order[: np.count_nonzero(np.abs(np.diag(triangle)) > 1e-11)])
    return independent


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
