"""A problem without its defined variables, its rows that have no limit, and the variables that no row then holds."""

import attrs
import numpy as np
import scipy.sparse as sp

from dispatchqp.core.arrays import Floats, Indices, Mask, Sparse
from dispatchqp.core.ir.matrices import entry_columns, submatrix, transposed
from dispatchqp.core.ir.problem import Problem
from dispatchqp.core.ir.qp import ABSENT, QP, Block, as_csc
from dispatchqp.core.methods.elimination.definitions import Definitions, entangled
from dispatchqp.core.methods.warm_start import Guess
from dispatchqp.core.solving.backend import Start

_NOISE = 1e-12
"""An entry below this share of its row's largest weight is what rounding has left of a zero."""
MOST_FILL, LEAST_ENTRIES = 20, 200_000
"""The substituted rows may hold this many times the entries of A, or this many entries if that is more."""


class Partition:
    """The columns of A, cut into the defined ones and the others."""

    def __init__(self, A: Sparse, definitions: Definitions) -> None:
        self.A, self.definitions = A, definitions
        self.is_definition = np.zeros(A.shape[0], dtype=bool)
        self.is_definition[definitions.rows] = True
        self.others: Indices = np.delete(np.arange(A.shape[1]), definitions.columns)
        general = A.shape[0] - A.shape[1]
        self.on_defined, self.on_others = (A[:, part].tocsr()[:general] for part in (definitions.columns, self.others))
        self.driving = self.on_others[definitions.rows]
        self.driven = definitions.driven(np.diff(self.on_others.indptr) > 0)
        self._offsets = np.empty(0), np.empty(0)

    def offsets(self, sides: Floats, others: Floats) -> Floats:
        """The same as `defined`, for values that mostly stay from one round to the next."""
        side = sides[self.definitions.rows] - self.driving @ others
        if not np.array_equal(side, self._offsets[0]):
            self._offsets = side, self.definitions.solve(side)
        return self._offsets[1]

    def defined(self, sides: Floats, others: Floats) -> Floats:
        """The values of the defined variables, given the rows' limits and the other variables."""
        return self.definitions.solve(sides[self.definitions.rows] - self.driving @ others)

    def substituted(self, rows: Indices) -> Sparse | None:
        """These rows in the other variables alone, or None if they would be too dense."""
        weights, own = self.on_defined[rows], self.on_others[rows]
        if not weights.nnz:
            return own
        wanted, place = np.unique(weights.indices, return_inverse=True)
        if self.definitions.entries(wanted, self.driven) > max(MOST_FILL * self.A.nnz, LEAST_ENTRIES):
            return None
        weights = sp.csr_matrix((weights.data, place, weights.indptr), (rows.size, wanted.size))
        mixture = weights @ self.definitions.inverse(wanted, self.driven, self.on_others.shape[0])
        filled = np.flatnonzero(np.diff(weights.indptr))
        largest = np.zeros(rows.size)
        largest[filled] = np.maximum.reduceat(np.abs(weights.data), weights.indptr[filled])
        matrix = own - mixture @ self.on_others
        matrix.data[np.abs(matrix.data) < np.repeat(_NOISE * largest, np.diff(matrix.indptr))] = 0
        matrix.eliminate_zeros()
        return matrix


class Reduction:
    """`reduced` stands for the problem with only these general `rows`, whose `matrix` is over the other variables."""

    def __init__(self, problem: Problem, partition: Partition, rows: Indices, matrix: Sparse) -> None:
        qp, general, others = problem.qp, problem.first_bound, partition.others
        self._problem, self._partition, self._on_defined = problem, partition, partition.on_defined[rows]
        definitions, costs = partition.definitions, qp.q[others]
        if qp.q[definitions.columns].any():
            costs = costs - partition.driving.T @ definitions.solve(qp.q[definitions.columns], transposed=True)
        stays, resting = _settled(problem, others, costs, np.bincount(matrix.indices, minlength=others.size) > 0)
        self._columns = columns = others[stays]
        self._stays = stays
        self._rows, self._all_rows = rows, np.concatenate((rows, general + columns))
        self._base = base = np.zeros(qp.q.size)
        base[others] = resting = np.where(stays, 0.0, resting)
        base[definitions.columns] = defined = partition.offsets(qp.u, resting)
        taken = np.zeros(self._all_rows.size)
        taken[: rows.size] = self._on_defined @ defined + (partition.on_others @ resting)[rows]

        row_places, places = _places(self._all_rows, qp.l.size), _places(columns, qp.q.size)
        pull, P = qp.P @ base, submatrix(qp.P, places[:-1] >= 0, columns)
        reduced = QP(
            P if P.data.any() else as_csc(P.shape),
            costs[stays] + pull[columns],
            _above_bounds(matrix.tocsc()[:, np.flatnonzero(stays)]),
            qp.l[self._all_rows] - taken,
            qp.u[self._all_rows] - taken,
            float(base @ (0.5 * pull + qp.q)) + qp.constant,
            _renumbered(qp.columns, places),
            _renumbered(qp.rows, row_places),
            integer=qp.integer[columns] if qp.integer.size else qp.integer,
        )
        products = problem.products
        self._last: tuple[Floats, Floats] | None = None
        if products is not None:
            first, second = places[products.first], places[products.second]
            products = attrs.evolve(products, row=row_places[products.row], first=first, second=second)
        self.reduced = attrs.evolve(
            problem,
            qp=reduced,
            products=products,
            pairs=None if problem.pairs is None else places[problem.pairs],
            start=None if problem.start is None else problem.start[columns],
            preference=None if problem.preference is None else problem.preference[columns],
            priced=None if problem.priced is None else self._moved(problem.priced),
            implied=None if problem.implied is None else problem.implied[self._all_rows],
            lazy=None,
        )

    def guess(self, guess: Guess | None) -> Guess | None:
        """The guess for the reduced problem."""
        if guess is None:
            return None

        def make() -> Start:
            x, y = guess.start
            return Start(x[self._columns], y[self._all_rows] if y is not None and y.size else None)

        return Guess(make, guess.parent)

    def point(self, reduced: Floats) -> Floats:
        """The problem's own x."""
        if self._last is None or self._last[0] is not reduced:
            x, partition = self._base.copy(), self._partition
            x[self._columns] = reduced
            x[partition.definitions.columns] = partition.defined(self._problem.qp.u, x[partition.others])
            self._last = reduced, x
        return self._last[1]

    def spread(self, reduced: Floats) -> Floats:
        """The reduced multipliers at their places in the problem's y, which is empty if they are."""
        if reduced.size != self._all_rows.size:
            return np.empty(0)
        y = np.zeros(self._problem.qp.l.size)
        y[self._all_rows] = reduced
        return y

    def complete(self, x: Floats, y: Floats) -> None:
        """Fill in the rest of y. A definition's multiplier, such as a nodal price, is what its variables ask for."""
        qp, general, partition = self._problem.qp, self._problem.first_bound, self._partition
        pull = qp.q[partition.definitions.columns] + self._on_defined.T @ y[self._rows]
        y[partition.definitions.rows] = -partition.definitions.solve(pull, transposed=True)
        settled, rows = partition.others[~self._stays], general + partition.others[~self._stays]
        pressure = -(qp.P @ x + qp.q)[settled] - (partition.on_others.T @ y[:general])[~self._stays]
        y[rows] = np.where(np.isinf(np.where(pressure > 0, qp.u[rows], qp.l[rows])), 0.0, pressure)

    def refine(self, x: Floats, y: Floats) -> None:
        """Take out of x and y, in place, what rounding in an ill-conditioned system has left."""
        qp, definitions = self._problem.qp, self._partition.definitions
        x[definitions.columns] += definitions.solve((qp.u - qp.A @ x)[definitions.rows])
        if y.size:
            gradient = qp.q + transposed(qp.A) @ y
            y[definitions.rows] -= definitions.solve(gradient[definitions.columns], transposed=True)

    def rows_behind(self, reduced: Indices) -> Indices:
        """The problem's rows whose multipliers follow from those of these reduced rows."""
        if not reduced.size:
            return reduced
        marks, definitions = np.zeros(self._all_rows.size), self._partition.definitions
        marks[reduced] = np.random.default_rng(0).uniform(1, 2, reduced.size)
        reached = definitions.solve(self._on_defined.T @ marks[: self._rows.size], transposed=True)
        return np.concatenate((self._all_rows[reduced], definitions.rows[np.abs(reached) > 1e-9]))

    def _moved(self, direction: Floats) -> Floats:
        """How the reduced limits move when the problem's move in this direction."""
        definitions = self._partition.definitions
        moved: Floats = direction[self._all_rows]
        moved[: self._rows.size] -= self._on_defined @ definitions.solve(direction[definitions.rows])
        return moved


def _settled(problem: Problem, columns: Indices, costs: Floats, is_held: Mask) -> tuple[Mask, Floats]:
    """Which of these columns a solver has to decide, and the best value of each that is fixed, or in no row."""
    qp = problem.qp
    lower, upper = qp.l[problem.first_bound + columns], qp.u[problem.first_bound + columns]
    of_entry = entry_columns(qp.P)
    is_coupled = np.bincount(of_entry[qp.P.indices != of_entry], minlength=qp.q.size)[columns] > 0
    curvature = np.bincount(of_entry, qp.P.data, qp.q.size)[columns]
    unlimited = np.where(costs == 0, 0.0, np.copysign(np.inf, -costs))
    best = np.minimum(np.maximum(np.divide(-costs, curvature, out=unlimited, where=curvature > 0), lower), upper)
    stays = (is_held | is_coupled | (curvature < 0) | np.isinf(best)) & (lower < upper) | (lower > upper)
    if problem.has_decisions:  # their cost would move the constant, on which a search's gap depends
        stays |= (best != 0) & ((costs != 0) | (curvature != 0) | is_coupled)
    return stays | entangled(problem)[columns], best


def _places(kept: Indices, size: int) -> Indices:
    """Each position's place among those kept, with a spare entry for the index -1."""
    places = np.full(size + 1, ABSENT, dtype=np.int32)
    places[kept] = np.arange(kept.size)
    return places


def _renumbered(blocks: tuple[Block, ...], places: Indices) -> tuple[Block, ...]:
    return tuple(attrs.evolve(block, index=places[block.index]) for block in blocks)


def _above_bounds(matrix: Sparse) -> Sparse:
    """A CSC matrix with the identity below it."""
    height, width = matrix.shape
    ends = matrix.indptr[1:]
    indices = np.insert(matrix.indices, ends, np.arange(height, height + width)).astype(np.int32)
    pointers = (matrix.indptr + np.arange(width + 1)).astype(np.int32)
    return sp.csc_matrix((np.insert(matrix.data, ends, 1.0), indices, pointers), (height + width, width))
