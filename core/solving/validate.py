"""What is settled before any solver is asked. Solvers call a QP with NaN, or an indefinite P, solved."""

import numpy as np
import scipy.sparse as sp

from dispatchqp.core.errors import InputError
from dispatchqp.core.ir.bounds import BoundRows, Box
from dispatchqp.core.ir.qp import QP
from dispatchqp.core.solving.verify import PRIMAL_ABSOLUTE


def require_numbers(qp: QP, passed: QP | None = None) -> None:
    """Raise an `InputError` for NaN, or for infinity where it does not mean an absent limit.

    The matrices of a QP that has `passed` are not looked at again.
    """
    is_known = passed is not None and qp.P is passed.P and qp.A is passed.A
    for name, values in (("q", qp.q),) if is_known else (("P", qp.P.data), ("q", qp.q), ("A", qp.A.data)):
        if np.count_nonzero(np.isfinite(values)) < values.size:
            raise InputError("holds NaN or infinity; every entry must be finite", name)
    if np.count_nonzero((qp.l < np.inf) & (qp.u > -np.inf)) < qp.l.size:
        raise InputError("each limit must be a number, or -inf in l, or inf in u", "l, u")


def require_convex(qp: QP) -> None:
    """Raise an `InputError` unless P is positive semidefinite. It may cost a factorisation, so call it once."""
    diagonal = qp.P.diagonal()
    norms = abs(qp.P) @ np.ones(diagonal.size)
    if (2 * diagonal >= norms).all():
        return
    from scipy.sparse.linalg import splu

    # Without pivoting, the pivots of a symmetric matrix have the signs of its eigenvalues.
    shifted = (qp.P + sp.diags(1e-9 * np.where(norms > 0, norms, 1.0))).tocsc()
    try:
        factors = splu(shifted, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        convex = (factors.U.diagonal() > 0).all() and (factors.perm_r == factors.perm_c).all()
    except RuntimeError:
        convex = False
    if not convex:
        raise InputError("is not positive semidefinite, so the problem is not convex", "P")


def has_plain_conflict(qp: QP, bounds: BoundRows, box: Box) -> bool:
    """Whether limits cross, in a row or on a variable, or a row without coefficients excludes zero."""
    if np.count_nonzero(qp.l > qp.u + PRIMAL_ABSOLUTE) or np.count_nonzero(box.lower > box.upper + PRIMAL_ABSOLUTE):
        return True
    blank = bounds.blank(qp)
    return blank.size > 0 and bool((np.maximum(qp.l[blank], -qp.u[blank]) > PRIMAL_ABSOLUTE).any())
