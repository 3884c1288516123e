"""A bare QP, whose bounds may stand in any rows, and which may have integers."""

import attrs
import numpy as np
import scipy.sparse as sp

from dispatchqp.core.ir.bounds import BoundRows
from dispatchqp.core.ir.problem import Problem
from dispatchqp.core.ir.qp import QP, as_csc
from dispatchqp.core.methods.method import Solvers
from dispatchqp.core.methods.search.search import IntegerSearch
from dispatchqp.core.methods.verified import VerifiedSolve
from dispatchqp.core.solving.backend import Solution
from dispatchqp.core.solving.checked import CheckedSolver
from dispatchqp.core.solving.validate import require_numbers


def solve_bare(qp: QP, solvers: Solvers) -> Solution:
    """With integers, y is that of the QP with them fixed, and a search that ends short of its gap has `failed`."""
    if not qp.integer.any():
        return CheckedSolver(solvers.backend, solvers.fallback, solvers.settings).solve(qp)
    require_numbers(qp)
    bounds = BoundRows(qp.A)
    box, A = bounds.box(qp), as_csc(sp.vstack([qp.A, sp.identity(qp.q.size)]))
    posed = attrs.evolve(qp, A=A, l=np.append(qp.l, box.lower), u=np.append(qp.u, box.upper), rows=())
    found = IntegerSearch(VerifiedSolve(solvers), solvers).solve(Problem(posed))
    bound = float(np.fmax(found.proved_bound, -np.inf))
    solution = Solution("failed", backend=solvers.backend.name, notes=found.notes, bound=bound)
    if found.status in ("infeasible", "unbounded"):
        return attrs.evolve(solution, status="infeasible" if found.status == "infeasible" else "unbounded")
    if found.status != "optimal":
        return attrs.evolve(solution, feasible_point=found.x if found.found else None)
    y, on_box = found.y[: qp.l.size], found.y[qp.l.size :]
    pressure = np.where(qp.integer, 0.0, bounds.gather(box, y) + on_box)
    y = np.where(bounds.general, y, 0.0)
    bounds.spread(box, pressure, y)
    return attrs.evolve(solution, status="optimal", x=found.x, y=y, objective=found.objective)
