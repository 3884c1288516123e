"""Good schedules from the relaxation, long before branching would find them."""

from collections.abc import Iterator

import numpy as np

from dispatchqp.core.arrays import Floats
from dispatchqp.core.ir.problem import Problem
from dispatchqp.core.methods.search.decisions import bounded, box, is_fractional, owners, undecided
from dispatchqp.core.methods.search.incumbent import Incumbent
from dispatchqp.core.methods.search.linear import LinearSolver
from dispatchqp.core.solving.backend import Solution


def schedules(
    master: Problem, root: Solution, earlier: Floats | None, solver: LinearSolver, incumbent: Incumbent
) -> Iterator[Floats]:
    """Points of the master whose integers are whole, the cheapest to find first."""
    if (found := dive(master, root, solver, incumbent)) is not None:
        yield found.x


def dive(problem: Problem, answer: Solution, solver: LinearSolver, incumbent: Incumbent) -> Solution | None:
    """Round up the integers that are nearest to it, a few at a time, and let the simplex method mend the rest."""
    integers, owner = undecided(problem), owners(problem)
    while (columns := integers[is_fractional(answer.x[integers])]).size:
        if not incumbent.seconds_left:
            return None
        columns = columns[np.argsort(-(answer.x[columns] % 1), kind="stable")]
        columns = columns[np.sort(np.unique(owner[columns], return_index=True)[1])]
        columns = columns[: max(1, columns.size // 5)]
        (lower, upper), above = box(problem), np.ceil(answer.x[columns])
        trials = [bounded(problem, columns, above, upper[columns])]
        answers = [solver.solve(trials[0])]
        if answers[0].objective > answer.objective + 2e-4 * abs(answer.objective):
            first, above = columns[:1], above[:1]
            trials = [bounded(problem, first, above, upper[first]), bounded(problem, first, lower[first], above - 1)]
            answers = [answers[0] if columns.size == 1 else solver.solve(trials[0]), solver.solve(trials[1])]
        problem, answer = min(zip(trials, answers, strict=True), key=lambda pair: pair[1].objective)
        if answer.status != "optimal":
            return None
    return answer
