"""Two linear programmes that always have an optimum, and settle whether a QP is infeasible or unbounded."""

import attrs
import numpy as np
import scipy.sparse as sp

from dispatchqp.core.arrays import Floats
from dispatchqp.core.ir.bounds import BoundRows
from dispatchqp.core.ir.qp import QP, as_csc


def least_violation(qp: QP, bounds: BoundRows) -> QP:
    """Minimise the summed violation of the general rows, within the bounds.

    The QP's variables and rows come first. So the optimum starts with a feasible point, if there is one, and else its
    multipliers start with a certificate.
    """
    short, over = (np.flatnonzero(bounds.general & np.isfinite(limit)) for limit in (qp.l, qp.u))
    count = short.size + over.size
    signs = np.concatenate([np.ones(short.size), -np.ones(over.size)])
    slacks = sp.csc_matrix((signs, (np.concatenate([short, over]), np.arange(count))), shape=(qp.l.size, count))
    size = qp.q.size + count
    return QP(
        as_csc((size, size)),
        np.concatenate([np.zeros(qp.q.size), np.ones(count)]),
        as_csc(sp.bmat([[qp.A, slacks], [None, sp.identity(count)]])),
        np.concatenate([qp.l, np.zeros(count)]),
        np.concatenate([qp.u, np.full(count, np.inf)]),
    )


def steepest_ray(qp: QP) -> QP:
    """Find the direction in the unit box, with no curvature and no row in its way, along which the cost falls most."""
    size = qp.q.size
    return QP(
        as_csc((size, size)),
        qp.q / (np.abs(qp.q).max() or 1.0),
        as_csc(sp.vstack([qp.A, qp.P / (qp.P.data.max(initial=0) or 1), sp.identity(size)])),
        np.concatenate([np.where(np.isfinite(qp.l), 0.0, -np.inf), np.zeros(size), -np.ones(size)]),
        np.concatenate([np.where(np.isfinite(qp.u), 0.0, np.inf), np.zeros(size), np.ones(size)]),
    )


def moved_to_admit(qp: QP, x: Floats) -> QP:
    """The QP with its limits moved just far enough for x, a point that is feasible within the tolerance."""
    rows = qp.A @ x
    is_equality = qp.l == qp.u
    lower, upper = np.minimum(qp.l, rows - 1e-9), np.maximum(qp.u, rows + 1e-9)
    return attrs.evolve(qp, l=np.where(is_equality, rows, lower), u=np.where(is_equality, rows, upper))
