"""The lazy and generated rows that one problem is solved with so far. The list only ever grows."""

import attrs
import numpy as np
import scipy.sparse as sp

from dispatchqp.core.arrays import Floats, Indices, Mask
from dispatchqp.core.ir.problem import Cuts, Outcome, Problem
from dispatchqp.core.ir.qp import as_csc
from dispatchqp.core.methods.shifting import depths
from dispatchqp.core.methods.warm_start import Guess
from dispatchqp.core.solving.backend import Start
from dispatchqp.core.solving.verify import PRIMAL_ABSOLUTE

DENSE_MARGIN, SPARSE_MARGIN = 0.02, 0.2
"""A row this near its limit, as a share of it, joins with those that are broken. A dense row costs far more."""
LATE_MARGIN = 0.1
"""The same for a dense row at the end of a window, where the guess is poor."""
FIRST_ASSETS = 15
"""How many assets' dense rows may join in the first round. Most others are broken only because these are."""
_TOUCHING = 1e-6
_Near = tuple[Indices, Floats, list[tuple[Cuts, Floats]]]


class Watchlist:
    """`dense` marks the rows that hold a free variable, and `asset` numbers each row's block and asset."""

    def __init__(self, problem: Problem, lazy: Mask, dense: Mask, asset: Indices) -> None:
        qp = problem.qp
        self._problem, self._dense, self._asset = problem, dense, asset
        self._holders = np.concatenate([np.empty(0, np.intp), *(item.holders for item in problem.generators)])
        self._waiting = lazy.copy()
        self._waiting[self._holders] = False
        self._cuts: list[Cuts] = []
        self._known = np.empty(0)
        """A number for each generated row that has joined, by which it is told when it comes again."""
        self._most_assets = FIRST_ASSETS
        self._A, self._written = qp.A, 0
        # A row that is only touched changes no optimum, but may change the cost of one more MWh.
        self._least = 0.0 if problem.priced is None else -_TOUCHING
        self._rows = rows = np.flatnonzero(self._waiting)
        lower, upper = self._limits = qp.l[rows], qp.u[rows]
        self._size = size = np.maximum((upper - lower) / 2, 1e-6)
        if (one_sided := np.flatnonzero(np.isinf(size))).size:
            size[one_sided] = np.clip(np.minimum(np.abs(lower[one_sided]), np.abs(upper[one_sided])), 1, 1e30)
        self._judged: tuple[Floats, _Near] | None = None

    @property
    def generated(self) -> int:
        """How many generated rows have joined."""
        return self._known.size

    def recall(self, guess: Guess) -> None:
        """Begin with the rows that bind, or nearly do, in the shifted solution of the last window."""
        x = guess.x
        if x.shape != self._problem.qp.q.shape or not np.isfinite(x).all():
            return
        (rows, excess, near_cuts), self._judged = self._near(x), None
        joins = excess > -np.where(self._dense[rows], DENSE_MARGIN, SPARSE_MARGIN)
        if guess.parent is not None and self._dense.any():
            # The window's last step is new, and the guess only repeats the step before it.
            depth, is_late = depths(guess.parent), np.zeros(self._waiting.size + 1, dtype=bool)
            for block in (block for block in self._problem.qp.rows if len(block.index) == depth.size):
                is_late[block.index[depth >= depth.max() - 1]] = True
            self._waiting &= self._dense | ~is_late[:-1]
            joins |= is_late[rows] & (excess > -LATE_MARGIN)
        self._join(rows[joins])
        for cuts, _ in near_cuts:
            self._add_cuts(cuts, np.ones(cuts.holder.size, dtype=bool))

    def is_broken_by(self, x: Floats) -> bool:
        """Whether x breaks a row that has not joined."""
        _, excess, cuts = self._near(x)
        return any((amounts > self._least).any() for amounts in (excess, *(amounts for _, amounts in cuts)))

    def add_broken(self, x: Floats) -> bool:
        """Add the rows that x breaks most, and their near misses. False if it breaks none."""
        if not self.is_broken_by(x):
            return False
        (rows, excess, near_cuts), self._judged, least = self._near(x), None, self._least
        places = np.concatenate([rows, *(cuts.holder for cuts, _ in near_cuts)])
        excess = np.concatenate([excess, *(amounts for _, amounts in near_cuts)])
        if not (excess > 0).any():
            self._least = 0.0  # one round is enough for that
        asset, is_dense = self._asset[places], self._dense[places]
        is_dense[rows.size :] = True
        worst = np.full(asset.max() + 1, -np.inf)
        np.maximum.at(worst, asset[is_dense], excess[is_dense])
        ranked = np.argsort(-worst, kind="stable")
        worst[ranked[self._most_assets : np.count_nonzero(worst > least)]] = -np.inf
        self._most_assets += self._most_assets // 2
        joins = np.where(is_dense, (worst[asset] > -np.inf) & (excess > -DENSE_MARGIN), True)
        self._join(rows[joins[: rows.size]])
        ends = np.cumsum([rows.size, *(cuts.holder.size for cuts, _ in near_cuts)])
        for (cuts, _), start, stop in zip(near_cuts, ends, ends[1:], strict=False):
            self._add_cuts(cuts, joins[start:stop])
        return True

    def add_written(self, *, only_sparse: bool = False) -> bool:
        """Add all the rows that the QP has. False if none was waiting."""
        joins = self._waiting & ~self._dense if only_sparse else self._waiting
        self._waiting = self._waiting & ~joins
        return bool(joins.any())

    def posed(self, problem: Problem) -> Problem:
        """The problem, at any bounds, with no limit on the waiting rows and with the generated ones written out."""
        qp, general = problem.qp, problem.first_bound
        lower, upper = np.where(self._waiting, -np.inf, qp.l), np.where(self._waiting, np.inf, qp.u)
        upper[self._holders] = np.inf
        problem = attrs.evolve(problem, qp=attrs.evolve(qp, l=lower, u=upper), generators=(), rejects=self.is_broken_by)
        if not self._cuts:
            return problem
        holder, count = np.concatenate([cuts.holder for cuts in self._cuts]), self.generated
        if self._written != count:
            by_row = qp.A.tocsr()
            matrix = sp.vstack([cuts.matrix for cuts in self._cuts], "csr") + by_row[holder]
            self._A, self._written = as_csc(sp.vstack((by_row[:general], matrix, by_row[general:]), "csr")), count
        limits = np.concatenate([cuts.upper for cuts in self._cuts]) + qp.u[holder]
        blocks = tuple(
            attrs.evolve(block, index=block.index + count * (block.index >= 0)) if block.is_bound else block
            for block in qp.rows
        )
        lower, upper = _widened(lower, general, np.full(count, -np.inf)), _widened(upper, general, limits)
        return attrs.evolve(
            problem,
            qp=attrs.evolve(qp, A=self._A, l=lower, u=upper, rows=blocks),
            lazy=None if problem.lazy is None else np.insert(problem.lazy, general, np.ones(count, dtype=bool)),
            implied=None if problem.implied is None else np.insert(problem.implied, general, np.zeros(count, bool)),
            priced=None if problem.priced is None else _widened(problem.priced, general, np.zeros(count)),
        )

    def guess(self, guess: Guess | None) -> Guess | None:
        """The guess for the posed problem, from one for the problem itself or for an earlier round."""
        if guess is None or not self._cuts:
            return guess
        size, count = self._problem.qp.q.size, self._problem.qp.l.size + self.generated

        def make() -> Start:
            x, y = guess.start
            return Start(x, None if y is None or not y.size else _widened(y, y.size - size, np.zeros(count - y.size)))

        return Guess(make, guess.parent)

    def restored(self, outcome: Outcome) -> Outcome:
        """The posed problem's outcome, in which each holder has the sum of its generated rows' multipliers."""
        if not (self._cuts and outcome.y.size):
            return outcome
        size, general = self._problem.qp.l.size, self._problem.first_bound
        holder = np.concatenate([cuts.holder for cuts in self._cuts])[: outcome.y.size - size]
        origin = np.insert(np.arange(size), general, holder)
        y = np.bincount(origin, outcome.y, size).astype(float, copy=False)
        return attrs.evolve(outcome, y=y, unpriced=origin[outcome.unpriced])

    def _join(self, rows: Indices) -> None:
        """A sparse row brings along its asset's rows at all nodes. A unit that meets its ramp once soon does again."""
        self._waiting[rows] = False
        assets = np.zeros(self._asset.max() + 1, dtype=bool)
        assets[self._asset[rows[~self._dense[rows]]]] = True
        self._waiting &= self._dense | ~assets[self._asset]

    def _near(self, x: Floats) -> _Near:
        """The rows that have not joined, and are broken or near a limit, with the share of it by which x passes it."""
        if self._judged is None or self._judged[0] is not x:
            activity = self._problem.activity(x)
            self._judged = x, (*self._near_rows(activity), self._near_cuts(x, activity))
        return self._judged[1]

    def _near_rows(self, activity: Floats) -> tuple[Indices, Floats]:
        (lower, upper), value = self._limits, activity[self._rows]
        excess = np.maximum(lower - value, value - upper) / self._size
        near = np.flatnonzero(excess > -SPARSE_MARGIN)
        near = near[self._waiting[self._rows[near]]]
        return self._rows[near], excess[near]

    def _near_cuts(self, x: Floats, activity: Floats) -> list[tuple[Cuts, Floats]]:
        qp, found = self._problem.qp, []
        for cuts in (cuts for generator in self._problem.generators for cuts in generator.at(x)):
            excess = cuts.matrix @ x - cuts.upper + (activity[cuts.holder] - qp.u[cuts.holder])
            excess -= PRIMAL_ABSOLUTE  # as for any row; a family without end always has one that is passed by less
            excess /= np.maximum(np.abs(cuts.upper), 1)
            near = np.flatnonzero(excess > -DENSE_MARGIN)
            near = near[~np.isin(_marks(_some(cuts, near)), self._known)]
            found.append((_some(cuts, near), excess[near]))
        return found

    def _add_cuts(self, cuts: Cuts, chosen: Mask) -> None:
        marks = _marks(cuts)
        if (new := np.flatnonzero(chosen & ~np.isin(marks, self._known))).size:
            self._cuts.append(_some(cuts, new))
            self._known = np.concatenate((self._known, marks[new]))


def _some(cuts: Cuts, rows: Indices) -> Cuts:
    return Cuts(cuts.holder[rows], cuts.matrix[rows], cuts.upper[rows])


def _marks(cuts: Cuts) -> Floats:
    """A number for each row, which another row shares only by a chance of about one in 10¹⁵."""
    matrix = cuts.matrix
    terms = np.sin(matrix.indices + 1.0) * matrix.data
    sums = np.bincount(np.repeat(np.arange(cuts.holder.size), np.diff(matrix.indptr)), terms, cuts.holder.size)
    marks: Floats = sums + np.cos(cuts.holder) * (1 + np.arctan(cuts.upper) / 4)
    return marks


def _widened(vector: Floats, place: int, values: Floats) -> Floats:
    return np.concatenate((vector[:place], values, vector[place:]))
