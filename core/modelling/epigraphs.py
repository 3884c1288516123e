"""Variables that stand for a maximum: the solver only knows that they are at least each part of it."""

import numpy as np

from dispatchqp.core.arrays import Indices
from dispatchqp.core.errors import PluginError
from dispatchqp.core.ir.pattern import piece_of
from dispatchqp.core.ir.problem import Problem
from dispatchqp.core.modelling.ledger import Ledger


def require_convex_use(ledger: Ledger, problem: Problem) -> None:
    """Refuse a model that would gain by raising `abs` or `positive_part` above its true value."""
    qp, rows = problem.qp, ledger.row_count
    family = np.full(qp.q.size + 1, -1)
    defines = np.full(qp.l.size, -1)
    for number, epigraph in enumerate(ledger.epigraphs):
        family[ledger.variables[epigraph.name].position] = number
        for name in epigraph.rows:
            defines[ledger.rows[name].position] = number
    is_maximum = family >= 0
    gains: list[Indices] = [np.flatnonzero(qp.q < -1e-12 * np.abs(qp.q).max(initial=0))]
    row, column, value = piece_of(qp.A)
    helps = ((value > 0) & np.isfinite(qp.l[row])) | ((value < 0) & np.isfinite(qp.u[row]))
    gains.append(column[helps & (row < rows) & (defines[row] != family[column])])
    row, column, value = piece_of(qp.P)
    gains.append(column[(value < 0) | ((value > 0) & ~is_maximum[row])])
    if (products := problem.products) is not None:
        rises = is_maximum[products.first] & is_maximum[products.second] & (products.coefficient >= 0)
        doubtful = ~rises | np.isfinite(qp.l[products.row])
        gains += [products.first[doubtful], products.second[doubtful]]
    if (number := family[np.concatenate(gains)].max(initial=-1)) >= 0:
        author = ledger.variables[ledger.epigraphs[number].name].author
        advice = "it may only be a cost, or on the lower side of `<=`"
        raise PluginError(f"the formulation {author!r} uses abs or positive_part where that is not convex; {advice}")
