"""A problem's integers, and the problem with its bounds narrowed or its decisions fixed."""

import numpy as np

from dispatchqp.core.arrays import Floats, Indices, Mask
from dispatchqp.core.ir.problem import Problem

WHOLE = 1e-6
"""How far from a whole number a solver may leave an integer."""


def box(problem: Problem) -> tuple[Floats, Floats]:
    """The variables' bounds."""
    return problem.qp.l[problem.first_bound :], problem.qp.u[problem.first_bound :]


def bounded(problem: Problem, columns: Indices, lower: Floats, upper: Floats) -> Problem:
    """The problem with other bounds on these columns."""
    l, u = problem.qp.l.copy(), problem.qp.u.copy()
    l[problem.first_bound + columns], u[problem.first_bound + columns] = lower, upper
    return problem.with_limits(l, u)


def with_whole_bounds(problem: Problem) -> Problem:
    """Each integer's bounds are rounded inwards."""
    if not (columns := problem.qp.integer.nonzero()[0]).size:
        return problem
    lower, upper = box(problem)
    return bounded(problem, columns, np.ceil(lower[columns] - WHOLE) + 0.0, np.floor(upper[columns] + WHOLE))


def undecided(problem: Problem) -> Indices:
    """The integers that their bounds do not fix."""
    columns, (lower, upper) = np.flatnonzero(problem.qp.integer), box(problem)
    return columns[lower[columns] < upper[columns]]


def fixed_at(problem: Problem, x: Floats, columns: Indices | None = None) -> Problem:
    """The problem with these integers, or all, fixed at the whole numbers nearest to x that their bounds allow."""
    columns, (lower, upper) = undecided(problem) if columns is None else columns, box(problem)
    values = np.clip(np.round(x[columns]), lower[columns], upper[columns]) + 0.0
    return bounded(problem, columns, values, values)


def is_fractional(values: Floats) -> Mask:
    """Which of the values are not whole."""
    return np.abs(values - np.round(values)) > WHOLE


def owners(problem: Problem) -> Indices:
    """For each column, a number that it shares with the same asset's at the other nodes of its block."""
    size = problem.qp.q.size
    owner, first = np.arange(size + 1), size  # the spare entry takes the index -1
    for block in problem.qp.columns:
        owner[block.index] = first + np.arange(len(block.assets))
        first += len(block.assets)
    return owner[:size]
