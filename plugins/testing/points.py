"""Random points within a problem's bounds, with the hidden variables at their best."""

import attrs
import numpy as np
import scipy.sparse as sp

from dispatchqp.core.arrays import Floats
from dispatchqp.core.case.settings import SolverSettings
from dispatchqp.core.engine.toolbox import solvers_for, toolbox_of
from dispatchqp.core.ir.problem import Problem, Products
from dispatchqp.core.ir.qp import as_csc
from dispatchqp.core.methods.stack import Stack
from dispatchqp.plugins.testing.trial import Trial

_AT_A_BOUND = 0.12
_ROOM = 1e-8
"""Lets the hidden variables fit a point that a solver put on the edge of what they allow."""


class Points:
    """Draws points of one trial."""

    def __init__(self, trial: Trial) -> None:
        self._trial, problem = trial, trial.compiled.problem
        self.lower, self.upper = problem.qp.l[problem.first_bound :], problem.qp.u[problem.first_bound :]
        self._hidden = trial.hidden_columns
        self._tied = _only_hidden_rows(trial)
        settings = SolverSettings(warm_start=False, gap=trial.dataset.case.solver.gap)
        self._solvers = [Stack(solvers_for(settings, toolbox_of(trial.dataset))) for _ in range(2)]

    def draw(self) -> Floats:
        """A point that meets the bounds, and no row in particular. An absent bound is 1, 10 or 100 away."""
        rng, reach = self._trial.rng, 10.0 ** self._trial.rng.integers(3)
        low = np.where(np.isfinite(self.lower), self.lower, np.minimum(self.upper, 0) - reach)
        high = np.where(np.isfinite(self.upper), self.upper, np.maximum(self.lower, 0) + reach)
        share = np.clip(rng.uniform(-_AT_A_BOUND, 1 + _AT_A_BOUND, low.size), 0, 1)
        point = low + share * (high - low)
        drawn: Floats = np.where(self._trial.whole_columns, np.clip(point.round(), np.ceil(low), np.floor(high)), point)
        return drawn

    def settled(self, x: Floats) -> Floats | None:
        """The nearest point that the hidden variables allow, with those at their least cost. None if there is none."""
        if not self._hidden.any():
            return x
        tied, visible = self._tied, ~self._hidden
        distance = attrs.evolve(tied.qp, P=as_csc(sp.diags(visible * 1.0)), q=-x * visible, constant=0.0)
        nearest = self._solvers[0].solve(Problem(distance, tied.products, tied.pairs))
        if not nearest.found:
            return None
        x = np.clip(np.where(self._trial.whole_columns, nearest.x.round(), nearest.x), self.lower, self.upper)
        lower, upper, bounds = tied.qp.l - _ROOM, tied.qp.u + _ROOM, tied.first_bound + np.flatnonzero(visible)
        lower[bounds] = upper[bounds] = x[visible]
        best = self._solvers[1].solve(tied.with_limits(lower, upper))
        return self._trial.compiled.ledger.tightened(np.where(visible, x, best.x)) if best.found else None


def _only_hidden_rows(trial: Trial) -> Problem:
    """The problem with its bounds, and no row or exclusive pair but those that hold a hidden variable."""
    problem, kept = trial.compiled.problem, trial.hidden_rows.copy()
    kept[problem.first_bound :] = True
    products = problem.products
    if products is not None:
        chosen = kept[products.row]
        products = Products(*(part[chosen] for part in attrs.astuple(products))) if chosen.any() else None
    freed = problem.with_limits(np.where(kept, problem.qp.l, -np.inf), np.where(kept, problem.qp.u, np.inf))
    pairs = None if problem.pairs is None else problem.pairs[:, trial.hidden_columns[problem.pairs].any(axis=0)]
    return Problem(freed.qp, products, pairs if pairs is not None and pairs.size else None, is_convex=problem.is_convex)
