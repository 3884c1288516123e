"""Which variables can move from an optimum at no cost, worked out on the few that have no curvature."""

import functools

import numpy as np

from dispatchqp.core.arrays import Floats, Mask, Sparse
from dispatchqp.core.ir.matrices import connected, entry_columns, submatrix, times, transposed_times, zeros
from dispatchqp.core.ir.problem import LINEAR, Problem
from dispatchqp.core.ir.qp import QP

NEGLIGIBLE = 1e-7
_UNPRICED = 1e-8
"""A multiplier counts as zero below this share of the usual cost."""
_PASSES = 4
_FARTHEST = 24
"""Variables that are tied together through more rows than this are taken to be tied to all."""


class Part:
    """Some columns of A in some of its rows, of which the last are their bounds."""

    def __init__(self, A: Sparse, rows: Mask, columns: Mask, is_executed: Mask) -> None:
        rows = np.concatenate((rows[: rows.size - columns.size], columns))
        self.rows, self.columns = rows.nonzero()[0], columns.nonzero()[0]
        self.A, self.is_executed = submatrix(A, rows, self.columns), is_executed[self.columns]
        size = self.columns.size
        self.first_bound = self.rows.size - size
        self.magnitudes = np.abs(self.A.data)
        entries = ((self.A.indices < self.first_bound) & (self.magnitudes > 0)).nonzero()[0]
        column, is_negative = entry_columns(self.A)[entries], self.A.data[entries] < 0
        self.entries = (
            self.A.indices[entries].astype(np.intp),
            column + size * is_negative,
            column + size * ~is_negative,
        )
        """For each its row, the move that raises it and the one that lowers it. All moves up are numbered first."""


class Structure:
    """What is the same in all the windows that share their matrices."""

    def __init__(self, problem: Problem) -> None:
        qp = problem.qp
        self._P, self._A, self._labels = qp.P, qp.A, (qp.columns, problem.executed)
        self._magnitudes = np.abs(qp.A.data)
        self._is_flat = times(qp.P, np.ones(qp.q.size), np.abs(qp.P.data)) == 0
        chosen = np.full(qp.q.size + 1, not (problem.executed and qp.columns))
        for block in qp.columns if problem.executed else ():
            chosen[block.index[: problem.executed]] = True
        self._is_executed = chosen[:-1] & self._is_flat

    def describes(self, problem: Problem) -> bool:
        qp = problem.qp
        return qp.A is self._A and qp.P is self._P and (qp.columns, problem.executed) == self._labels

    @functools.cached_property
    def whole(self) -> Part:
        """Every variable without curvature, in all its rows."""
        return Part(self._A, self._holding(self._is_flat), self._is_flat, self._is_executed)

    @functools.cached_property
    def near_executed(self) -> Part:
        """The rows that hold an executed variable. Alone, they show of most windows that there is no tie to break."""
        rows = self._holding(self._is_executed)
        columns = self._is_flat & (transposed_times(self._A, rows.astype(float), self._magnitudes) > 0)
        return Part(self._A, rows, columns, self._is_executed)

    def _holding(self, columns: Mask) -> Mask:
        return times(self._A, columns.astype(float), self._magnitudes) > 0


class Leeway:
    """The room of a part's rows at an optimum, with a line for up and one for down. A priced row has none."""

    def __init__(self, part: Part, problem: Problem, activity: Floats, y: Floats) -> None:
        self.part, self._problem, qp = part, problem, problem.qp
        usual_cost = np.add.reduce(np.abs(qp.q)) / max(np.count_nonzero(qp.q), 1) or 1.0
        l, u, activity = qp.l[part.rows], qp.u[part.rows], activity[part.rows]
        self._room = np.array((u - activity, activity - l))
        np.copyto(self._room, 0.0, where=(np.abs(y[part.rows]) > _UNPRICED * usual_cost) | (l == u))

    def movable(self, preference: Floats) -> Mask | None:
        """The part's variables that may be able to move, or None if no executed one can move as it is preferred.

        A variable can push against a row's limit only if another one can pull the row back.
        """
        part, qp, products = self.part, self._problem.qp, self._problem.products
        costs = preference[part.columns]
        is_wanted, is_stopped = np.array([costs < 0, costs > 0]) & part.is_executed, self._room <= NEGLIGIBLE
        can_move = ~is_stopped[:, part.first_bound :]
        if qp.integer.size:
            can_move &= ~qp.integer[part.columns]
        if products is not None:
            is_factor = np.zeros(qp.q.size, dtype=bool)
            is_factor[products.first] = is_factor[products.second[products.second != LINEAR]] = True
            can_move &= ~is_factor[part.columns]
        flat, (_, raises, lowers) = can_move.reshape(-1), part.entries
        matters = (flat[raises] | flat[lowers]).nonzero()[0]
        rows, raises, lowers = (values[matters] for values in part.entries)
        (at_top, at_bottom), count = is_stopped[:, rows], -1
        for _ in range(_PASSES):
            for push, pull, is_at_limit in ((raises, lowers, at_top), (lowers, raises, at_bottom)):
                pulls = flat[pull]
                flat[push[(np.bincount(rows, pulls)[rows] == pulls) & is_at_limit]] = False
            if not np.count_nonzero(can_move & is_wanted):
                return None
            if count == (count := int(np.count_nonzero(flat))):
                break
        is_free: Mask = can_move[0] | can_move[1]
        return is_free

    def tied_to_executed(self, is_free: Mask) -> Mask:
        """The free variables that rows tie to an executed one. Ties among the others will be met in later windows."""
        rows, raises, _ = self.part.entries
        columns = raises % is_free.size
        counts = is_free[columns]
        tied = connected(is_free & self.part.is_executed, columns[counts], rows[counts], _FARTHEST)
        return is_free if tied is None else tied

    def moves(self, is_free: Mask, preference: Floats) -> QP:
        """The programme in the moves of these variables. Not to move is always feasible."""
        part, columns = self.part, is_free.nonzero()[0]
        is_touched = times(part.A, is_free.astype(float), part.magnitudes) > 0
        up, down = np.maximum(self._room[:, is_touched], 0)
        costs = preference[part.columns[columns]] / np.abs(preference).max()
        return QP(zeros(columns.size), costs, submatrix(part.A, is_touched, columns), -down, up)
