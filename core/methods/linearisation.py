"""The convex QP that stands in for a problem with quadratic rows, or a non-convex objective, near one point."""

import numpy as np

from dispatchqp.core.arrays import Floats, Sparse
from dispatchqp.core.ir.curvature import Curvature
from dispatchqp.core.ir.matrices import times
from dispatchqp.core.ir.pattern import Pattern, Piece, piece_of
from dispatchqp.core.ir.problem import Problem
from dispatchqp.core.ir.qp import QP


class Lineariser:
    """Makes one stand-in after another, all on the same sparsity pattern."""

    def __init__(self) -> None:
        self._jacobian, self._hessian, self._bending = Pattern(), Pattern(), Pattern()
        self._of_rows, self._of_objective = Curvature(), Curvature()

    def at(self, problem: Problem, x: Floats, y: Floats, damping: Floats | None = None) -> QP:
        """Rows become their tangents, and their curvature, weighted by y, joins the objective where it is convex."""
        qp, products = problem.qp, problem.products
        hessian = [piece_of(qp.P)] if problem.is_convex else self._of_objective.convex_part(qp.P)
        A, offset = self.jacobian(problem, x), np.zeros(qp.l.size)
        if products is not None:
            offset = problem.activity(x) - times(A, x)
            offset[np.bincount(products.row, minlength=offset.size) == 0] = 0
            hessian += self._of_rows.convex_part(self.bending(problem, y))
            # Frozen terms too: among equal optima, each choice would freeze another value.
            is_curved = np.zeros(x.size + 1, dtype=bool)  # the spare entry takes `LINEAR`
            is_curved[products.first] = is_curved[products.second] = True
            curved = is_curved[:-1].nonzero()[0]
            hessian.append((curved, curved, 0.0 if damping is None else damping[curved]))
        P = self._hessian.matrix(hessian, qp.P.shape)
        missing = times(qp.P, x) - times(P, x)
        q, constant = qp.q + missing, qp.constant - 0.5 * float(x @ missing)
        return QP(P, q, A, qp.l - offset, qp.u - offset, constant, qp.columns, qp.rows, integer=qp.integer)

    def jacobian(self, problem: Problem, x: Floats) -> Sparse:
        """The slopes of the rows at x. A frozen term has none."""
        A, products = problem.qp.A, problem.products
        if products is None:
            return A
        live = ~products.frozen
        row, first, second = products.row[live], products.first[live], products.second[live]
        factor = products.coefficient[live]
        tangents: list[Piece] = [(row, first, factor * x[second]), (row, second, factor * x[first])]
        return self._jacobian.matrix([piece_of(A), *tangents], A.shape)

    def bending(self, problem: Problem, y: Floats) -> Sparse:
        """Σ y·∇²(row) over the rows that are linearised."""
        pieces: list[Piece] = []
        if (products := problem.products) is not None:
            live = ~products.frozen
            first, second = products.first[live], products.second[live]
            values = products.coefficient[live] * y[products.row[live]]
            pieces = [(first, second, values), (second, first, values)]
        return self._bending.matrix(pieces, problem.qp.P.shape)

    def proves_optimum(self, problem: Problem, y: Floats) -> bool:
        """A stationary, feasible point is a global optimum if the Lagrangian at its multipliers is convex."""
        rounding = 1e-9 * max(1.0, float(np.abs(problem.qp.q).max(initial=0)))
        bending = self.bending(problem, np.where(np.abs(y) > rounding, y, 0.0))
        if problem.is_convex and self._of_rows.is_convex(bending):
            return True
        return Curvature().is_convex((problem.qp.P + bending).tocsc())


def resting_point(problem: Problem) -> Floats:
    """The point within the variables' bounds that is nearest to zero. Iterations start here."""
    qp, first = problem.qp, problem.first_bound
    point: Floats = np.minimum(np.maximum(0.0, qp.l[first:]), qp.u[first:])
    return point
