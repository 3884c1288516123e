"""Repairs a solution in which both variables of an exclusive pair are above zero."""

from time import perf_counter

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats, Indices
from dispatchqp.core.ir.problem import Outcome, Problem
from dispatchqp.core.methods.method import Solve

OVERLAP = 1e-6
_ALTERNATING_ROUNDS = 4
_SEARCH_WORK = 20_000
"""Variables times solves that branching may spend on a proof. Large problems get none."""
_MOST_BRANCHES = 200


def repaired(problem: Problem, relaxed: Outcome, solve: Solve, *, search: bool = True) -> Outcome:
    """A solution that keeps every pair apart. It stays `optimal` only if that is proved."""
    if problem.pairs is None or not relaxed.found:
        return relaxed
    netted = _netted(problem, relaxed)
    if not _overlaps(problem, netted.x).size:
        return netted
    if search and _overlaps(problem, netted.x).shape[1] == problem.pairs.shape[1] == 1:
        best, is_proved = _branch(problem, netted, Outcome("infeasible"), solve)
        return best if is_proved and relaxed.status == "optimal" else best.unproved()
    best = _dive(problem, netted, solve)
    is_proved = best.found and not _is_better(relaxed.objective, best.objective)
    if search and not is_proved:
        best, is_proved = _branch(problem, netted, best, solve)
    return best if is_proved and relaxed.status == "optimal" else best.unproved()


def held_apart(problem: Problem, x: Floats) -> Problem:
    """The problem with the smaller variable of every pair at x fixed at zero."""
    return problem if problem.pairs is None else _fixed(problem, _smaller(problem, problem.pairs, x))


def _overlaps(problem: Problem, x: Floats) -> Indices:
    assert problem.pairs is not None
    overlapping: Indices = problem.pairs.compress(np.minimum(*x[problem.pairs]) > OVERLAP, axis=1)
    return overlapping


def _is_better(objective: float, than: float) -> bool:
    return objective < than - 1e-8 * max(1.0, abs(than))


def _netted(problem: Problem, outcome: Outcome) -> Outcome:
    """Take the common part off both variables where no row and no cost notices, as in a store without losses."""
    pairs = _overlaps(problem, outcome.x)
    if not pairs.size:
        return outcome
    x, qp = outcome.x.copy(), problem.qp
    x[pairs] -= x[pairs].min(axis=0)
    activity, before = problem.activity(x), problem.activity(outcome.x)
    holds = (activity >= np.minimum(qp.l, before) - 1e-9) & (activity <= np.maximum(qp.u, before) + 1e-9)
    if holds.all() and not _is_better(outcome.objective, qp.objective(x)):
        return attrs.evolve(outcome, x=x, objective=qp.objective(x))
    return outcome


def _smaller(problem: Problem, pairs: Indices, x: Floats) -> Indices:
    """Of each pair, the variable to give up. One whose lower bound is above zero has to stay."""
    size = np.where(problem.qp.l[problem.first_bound + pairs] > 0, np.inf, x[pairs])
    smaller: Indices = np.where(size[0] < size[1], pairs[0], pairs[1])
    return smaller


def _fixed(problem: Problem, columns: Indices) -> Problem:
    upper = problem.qp.u.copy()
    upper[problem.first_bound + columns] = 0.0
    return problem.with_limits(problem.qp.l, upper)


def _dive(problem: Problem, outcome: Outcome, solve: Solve) -> Outcome:
    rounds = overlapping = 0
    while outcome.found and (pairs := _overlaps(problem, outcome.x)).size:
        # Settling every other pair lets its neighbours go the other way, which pays while prices stay negative.
        pairs = pairs[:, ::2] if rounds < _ALTERNATING_ROUNDS else pairs
        if problem.pairs is not None and perf_counter() > problem.deadline:
            pairs = problem.pairs
        smaller = _smaller(problem, pairs, outcome.x)
        choices = [smaller, pairs.sum(axis=0) - smaller]
        if rounds >= _ALTERNATING_ROUNDS and pairs.shape[1] >= overlapping:
            # Among steps of one price an overlap only moves on to the next, unless those keep their directions.
            assert problem.pairs is not None
            in_use = problem.pairs[:, outcome.x[problem.pairs].max(axis=0) > OVERLAP]
            choices.insert(0, _smaller(problem, in_use, outcome.x))
        overlapping = pairs.shape[1]
        for columns in choices:
            trial = _fixed(problem, columns)
            if (outcome := solve(trial)).found:
                break
        problem, rounds = trial, rounds + 1
    return outcome


def _branch(problem: Problem, relaxed: Outcome, best: Outcome, solve: Solve) -> tuple[Outcome, bool]:
    """Depth-first branch and bound within a budget. Returns the best point, and whether the search was complete."""
    budget = min(_SEARCH_WORK // problem.qp.q.size, _MOST_BRANCHES)
    budget = budget if best.found else max(budget, 20)
    waiting, is_complete = [(problem, relaxed)], True
    while waiting:
        node, outcome = waiting.pop()
        if best.found and not _is_better(outcome.objective, best.objective):
            continue
        pairs = _overlaps(node, outcome.x)
        if not pairs.size:
            best = outcome
            continue
        if (budget := budget - 2) < 0 or (best.found and perf_counter() > problem.deadline):
            return best, False
        children = [(child, solve(child)) for child in (_fixed(node, column) for column in pairs[:, :1])]
        is_complete &= all(found.status in ("optimal", "infeasible") for _, found in children)
        waiting += sorted((child for child in children if child[1].found), key=lambda child: -child[1].objective)
    return best, is_complete
