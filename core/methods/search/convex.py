"""The search of a convex problem: a relaxation for the bound, heuristics for a schedule, branching for the rest."""

import math

from dispatchqp.core.arrays import Floats
from dispatchqp.core.ir.problem import Outcome
from dispatchqp.core.methods.search.decisions import is_fractional, undecided
from dispatchqp.core.methods.search.heuristics import Heuristics
from dispatchqp.core.methods.search.incumbent import Incumbent
from dispatchqp.core.methods.search.linear import NEARLY, LinearSolver
from dispatchqp.core.methods.search.master import Master
from dispatchqp.core.methods.warm_start import Guess

_SIDE_NODES, _SIDE_ROUNDS = 200, 10
"""What branching may spend on a side problem that has a schedule already."""


def search_convex(
    incumbent: Incumbent, guess: Guess | None, relaxed: Outcome | None = None, *, is_rough: bool = False
) -> None:
    """Improve the incumbent until it is over, or if `is_rough`, until the heuristics are and it has a schedule.

    `relaxed` is the optimum without decisions, if that is known.
    """
    problem = incumbent.problem
    master, solver = Master(problem), LinearSolver(incumbent)
    if relaxed is None and not master.is_exact:
        relaxed = incumbent.inner.solve(problem, guess)
        incumbent.prove(math.inf if relaxed.status == "infeasible" else relaxed.proved_bound)
        if relaxed.found and not is_fractional(relaxed.x[undecided(problem)]).any():
            incumbent.try_decisions(relaxed.x, Guess.of(relaxed))
    if incumbent.is_over:
        return
    if relaxed is not None and relaxed.found:
        master.touch(relaxed.x)
        master.part(relaxed.x)
    if undecided(problem).size:
        _from_relaxation(incumbent, master, solver, guess)
        if is_rough and incumbent.best is not None:
            return
    _branch(incumbent, master, solver)


def _from_relaxation(incumbent: Incumbent, master: Master, solver: LinearSolver, guess: Guess | None) -> None:
    posed, size = master.problem(), incumbent.problem.qp.q.size
    earlier = master.lifted(guess.x) if guess is not None and guess.x.size == size else None
    # A fractional guess is a relaxation that was solved already. The basis of a whole one is worse than none.
    is_relaxed = earlier is not None and is_fractional(earlier[undecided(posed)]).any()
    fits = guess is not None and guess.start.y is not None and guess.start.y.size == posed.qp.l.size
    root = solver.relax(posed, guess.start if guess and is_relaxed and fits else None)
    incumbent.prove(root.bound)
    if root.status != "optimal" or incumbent.is_over:
        return
    for x in Heuristics(posed, root, solver, incumbent).schedules(earlier):
        _learn(incumbent, master, x)
        if incumbent.is_over:
            return


def _branch(incumbent: Incumbent, master: Master, solver: LinearSolver) -> None:
    rounds, is_side_problem = 0, incumbent.solvers.is_side_problem
    most_rounds = 0 if incumbent.is_hasty else _SIDE_ROUNDS
    while not (incumbent.is_over or (is_side_problem and incumbent.best and rounds >= most_rounds)):
        best, rounds = incumbent.best, rounds + 1
        if best is not None:
            master.touch(best.x)
        start = None if best is None else master.lifted(best.x)
        nodes = _SIDE_NODES if is_side_problem and best is not None else None
        # Half of the gap is left for what the tangents miss.
        answer = solver.branch(master.problem(), start, share=NEARLY if master.is_exact else 0.5, nodes=nodes)
        incumbent.prove(answer.bound)
        if not answer.x.size:
            return
        has_moved = _learn(incumbent, master, answer.x) or incumbent.best is not best
        if not has_moved or (nodes and answer.status != "optimal"):
            return


def _learn(incumbent: Incumbent, master: Master, x: Floats) -> bool:
    """Try a point of the master. Returns whether the master now knows more."""
    x = x[: incumbent.problem.qp.q.size]
    outcome = incumbent.try_decisions(x)
    is_parted = master.part(x)
    if outcome.found:
        tolerance = 0.05 * incumbent.allowance(outcome.objective, outcome.x)
        return master.touch(outcome.x) | master.touch(x, tolerance) | is_parted
    # A big coefficient can make much of an integer that is whole only within the solver's tolerance.
    return is_parted or (outcome.status == "infeasible" and incumbent.problem.pairs is None and master.exclude(x))
