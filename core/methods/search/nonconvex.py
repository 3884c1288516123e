"""The search where rows are quadratic or the objective is not convex, as a sequence of convex searches.

A stand-in, exact at the best point so far, gives good decisions and no bound. The tangents of convex rows, kept on
the side where they are valid, and their secants on the other, give a relaxation, and so a bound.
"""

from collections.abc import Iterator

import attrs
import numpy as np
import scipy.sparse as sp

from dispatchqp.core.arrays import Floats, Indices, Sparse
from dispatchqp.core.ir.curvature import Curvature
from dispatchqp.core.ir.problem import Outcome, Problem
from dispatchqp.core.ir.qp import as_csc
from dispatchqp.core.methods.linearisation import Lineariser
from dispatchqp.core.methods.search.convex import search_convex
from dispatchqp.core.methods.search.decisions import box, undecided
from dispatchqp.core.methods.search.incumbent import Incumbent
from dispatchqp.core.methods.warm_start import Guess

_STAND_INS, _RELAXATIONS = 6, 20


def search_nonconvex(incumbent: Incumbent, relaxed: Outcome) -> None:
    """Improve the incumbent for as long as new decisions turn up."""
    visited = [relaxed.x]
    if (convex := _convex_rows(incumbent.problem)) is not None:
        # The branching is left to the relaxations at first, since theirs also proves something.
        _by_stand_ins(incumbent, relaxed, visited, is_rough=True)
        _by_relaxations(incumbent, convex, visited)
    _by_stand_ins(incumbent, relaxed, visited, is_rough=False)


def _by_stand_ins(incumbent: Incumbent, relaxed: Outcome, visited: list[Floats], *, is_rough: bool) -> None:
    problem, at = incumbent.problem, incumbent.best or relaxed
    for _ in range(_STAND_INS):
        if incumbent.is_over:
            return
        stand_in = Lineariser().at(problem, at.x, at.y)
        found = _search(incumbent, attrs.evolve(problem, qp=stand_in), is_rough=is_rough).best
        if found is None:
            break
        before, outcome = incumbent.objective, incumbent.try_decisions(found.x, Guess.of(found))
        at = outcome if outcome.found else found
        visited.append(at.x)
        if outcome.found and not _gains(incumbent, before, outcome):
            break


def _by_relaxations(incumbent: Incumbent, convex: tuple[Indices, Floats], visited: list[Floats]) -> None:
    problem = incumbent.problem
    for _ in range(_RELAXATIONS):
        if incumbent.is_over:
            return
        outer, bound = _search(incumbent, _relaxation(problem, *convex, visited)), incumbent.bound
        incumbent.prove(outer.bound)
        if outer.best is None or incumbent.is_closed:
            return
        before, outcome = incumbent.objective, incumbent.try_decisions(outer.best.x)
        visited += [outer.best.x, outcome.x] if outcome.found else [outer.best.x]
        has_risen = incumbent.bound - bound > 0.01 * incumbent.allowance(outer.objective, outer.best.x)
        has_gained = outcome.found and _gains(incumbent, before, outcome)
        # Patterns that are as good as each other have to be cut off one by one before the bound rises.
        if not (has_risen or has_gained or _is_cut_off(problem, *convex, outer.best.x)):
            return


def _is_cut_off(problem: Problem, rows: Indices, sign: Floats, x: Floats) -> bool:
    """Whether x breaks a row on its convex side, so that the tangent at x keeps it from coming back."""
    limit = np.where(sign > 0, problem.qp.u[rows], problem.qp.l[rows])
    return bool((sign * (problem.activity(x)[rows] - limit) > 1e-4 * np.maximum(np.abs(limit), 1)).any())


def _gains(incumbent: Incumbent, before: float, outcome: Outcome) -> bool:
    return before - outcome.objective > 0.1 * incumbent.allowance(outcome.objective, outcome.x)


def _search(incumbent: Incumbent, convex: Problem, *, is_rough: bool = False) -> Incumbent:
    inner = incumbent.for_stand_in(attrs.evolve(convex, products=None, is_convex=True), share=0.5)
    if incumbent.best is not None:
        inner.try_decisions(incumbent.best.x)
    relaxed = None if undecided(convex).size else inner.inner.solve(inner.problem)
    search_convex(inner, None, relaxed, is_rough=is_rough)
    return inner


def _convex_rows(problem: Problem) -> tuple[Indices, Floats] | None:
    """The quadratic rows, and the sign that makes each convex, if all have one and the objective is convex too."""
    products, size = problem.products, problem.qp.q.size
    if products is None or products.frozen.any() or not problem.is_convex:
        return None
    rows, row = np.unique(products.row, return_inverse=True)
    sign = np.where(np.bincount(row, products.coefficient * (products.first == products.second)) < 0, -1.0, 1.0)
    # Each row gets its own copies of the variables, so that one matrix holds all their Hessians apart.
    copies, place = np.unique(row * size + np.array([products.first, products.second]), return_inverse=True)
    half = sp.csc_matrix((sign[row] * products.coefficient, tuple(place.reshape(2, -1))), (copies.size, copies.size))
    return (rows, sign) if Curvature().is_convex(as_csc(half + half.T)) else None


def _relaxation(problem: Problem, rows: Indices, sign: Floats, points: list[Floats]) -> Problem:
    qp = problem.qp
    l, u = qp.l.copy(), qp.u.copy()
    l[rows], u[rows] = -np.inf, np.inf
    matrices, limits = zip(*_tangents(problem, rows, sign, points), _secants(problem, rows, sign), strict=True)
    upper = np.concatenate(limits)
    A, l, u = as_csc(sp.vstack([*matrices, qp.A])), np.append(np.full(upper.size, -np.inf), l), np.append(upper, u)
    return problem.in_other_rows(attrs.evolve(qp, A=A, l=l, u=u, rows=()))


def _tangents(problem: Problem, rows: Indices, sign: Floats, points: list[Floats]) -> Iterator[tuple[Sparse, Floats]]:
    lineariser = Lineariser()
    for x in points:
        tangent = lineariser.at(problem, x, np.zeros(problem.qp.l.size))
        yield sp.diags(sign) @ tangent.A[rows], np.where(sign > 0, tangent.u[rows], -tangent.l[rows])


def _secants(problem: Problem, rows: Indices, sign: Floats) -> tuple[Sparse, Floats]:
    """The other side of each row, with every product replaced by a plane that is nowhere above it (McCormick's)."""
    qp, products, (lower, upper) = problem.qp, problem.products, box(problem)
    assert products is not None
    row, first, second = np.searchsorted(rows, products.row), products.first, products.second
    factor = -sign[row] * products.coefficient
    a, b = lower[first], np.where(factor > 0, lower[second], upper[second])
    is_bounded = np.isfinite(a) & np.isfinite(b)
    a, b = np.where(is_bounded, a, 0.0), np.where(is_bounded, b, 0.0)
    entries = np.append(factor * b, factor * a), (np.tile(row, 2), np.append(first, second))
    limit: Floats = np.where(sign > 0, -qp.l[rows], qp.u[rows]) + np.bincount(row, factor * a * b).astype(float)
    limit[row[~is_bounded]] = np.inf
    return sp.csr_matrix(entries, (rows.size, qp.q.size)) - sp.diags(sign) @ qp.A[rows], limit
