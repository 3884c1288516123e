"""Which equalities define which free variables. Systems that are alike, as an island at each step, share a factor."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from dispatchqp.core.arrays import Floats, Indices, Mask, Sparse
from dispatchqp.core.ir.matrices import entry_columns, select_rows
from dispatchqp.core.ir.problem import Problem
from dispatchqp.core.methods.elimination.factor import Factor

SMALLEST = 300
"""With fewer variables to eliminate, or rows to leave out, the bookkeeping costs more than it can save."""
SMALLEST_GROUP = 40
"""Systems that are alike get a factor if they have this many variables between them."""


class Candidates(NamedTuple):
    """The variables with no bound and no curvature, the rows that may define them, and all rows that hold any."""

    free: Mask
    equal: Mask
    holding: Mask


class Scout:
    """Finds the candidates of one problem after another."""

    def __init__(self) -> None:
        self._last: tuple[Sparse, Mask, Mask, Mask] | None = None

    def candidates(self, problem: Problem) -> Candidates | None:
        """None unless enough equalities tie free variables together. One alone in its row is no burden."""
        qp, general = problem.qp, problem.first_bound
        if qp.q.size < SMALLEST:
            return None
        free = (qp.l[general:] == -np.inf) & (qp.u[general:] == np.inf)
        if np.count_nonzero(free) < SMALLEST:
            return None
        free &= (qp.P.indptr[1:] == qp.P.indptr[:-1]) & ~entangled(problem)
        if problem.has_decisions:
            free &= qp.q == 0  # their cost would move the constant, on which a search's gap depends
        if self._last is None or self._last[0] is not qp.A or not np.array_equal(self._last[1], free):
            counts = np.bincount(qp.A.indices[np.repeat(free, np.diff(qp.A.indptr))], minlength=qp.l.size)
            self._last = qp.A, free, counts > 0, counts > 1
        holding, tying = self._last[2:]
        equal = (qp.l == qp.u) & holding
        if problem.lazy is not None:
            equal &= ~problem.lazy
        if problem.products is not None:
            equal[problem.products.row] = False
        return Candidates(free, equal, holding) if 2 * np.count_nonzero(equal & tying) >= SMALLEST else None


def entangled(problem: Problem) -> Mask:
    """The variables that a later method has to see."""
    marked = np.zeros(problem.qp.q.size + 1, dtype=bool)  # the spare entry takes the index -1
    marked[np.flatnonzero(problem.qp.integer)] = True
    if problem.pairs is not None:
        marked[problem.pairs] = True
    if problem.products is not None:
        marked[problem.products.first] = marked[problem.products.second] = True
    if problem.preference is not None:
        marked[:-1] |= problem.preference != 0
    return marked[:-1]


class Group(NamedTuple):
    """Systems that are alike. `rows` and `columns` hold their positions in the QP, one system after another."""

    factor: Factor
    rows: Indices
    columns: Indices


Factors = dict[tuple[bytes, ...], Factor | None]


class Definitions:
    """The square system B x[columns] = what the other variables leave of `rows`' limits."""

    def __init__(self, system: Sparse, rows: Indices, columns: Indices, known: Factors) -> None:
        """`system` holds these rows and columns of the QP. `known` lends the factors of an earlier one."""
        self.factors: Factors = {}
        self.groups: list[Group] = []
        for key, members in _alike(system).items():
            own_rows, own_columns = (np.array(positions) for positions in zip(*members, strict=True))
            if own_columns.size < SMALLEST_GROUP:
                continue
            factor = known[key] if key in known else Factor.of(system[:, own_columns[0]][own_rows[0]])
            self.factors[key] = factor
            if factor is not None:
                self.groups.append(
                    Group(factor, rows[own_rows[:, factor.rows]], columns[own_columns[:, factor.columns]])
                )
        none = np.empty(0, dtype=np.intp)
        self.rows: Indices = np.concatenate([none, *(group.rows.ravel() for group in self.groups)])
        self.columns: Indices = np.concatenate([none, *(group.columns.ravel() for group in self.groups)])
        self._starts = np.cumsum([0, *(group.rows.size for group in self.groups)])

    def solve(self, side: Floats, *, transposed: bool = False) -> Floats:
        """B⁻¹ side, from the order of `rows` to that of `columns`; or the transpose, the other way."""
        result = np.empty(side.size)
        for group, start, stop in zip(self.groups, self._starts, self._starts[1:], strict=False):
            sides = side[start:stop].reshape(group.rows.shape)
            result[start:stop] = group.factor.solve(sides, transposed=transposed).ravel()
        return result

    def driven(self, is_driven: Mask) -> list[Indices]:
        """Of each group, the rows that this mask over the QP's rows marks in any of its systems."""
        return [np.flatnonzero(is_driven[group.rows].any(axis=0)) for group in self.groups]

    def entries(self, wanted: Indices, driven: list[Indices]) -> int:
        """How many values `inverse` would hold."""
        return int(np.diff(np.searchsorted(wanted, self._starts)) @ np.array([rows.size for rows in driven]))

    def inverse(self, wanted: Indices, driven: list[Indices], height: int) -> Sparse:
        """The rows of B⁻¹ for these places in `columns`, which rise, at the driven ones of the QP's `height` rows."""
        values, indices, lengths = [np.empty(0)], [np.empty(0, dtype=np.intp)], [np.zeros(1, dtype=np.intp)]
        parts = np.split(wanted, np.searchsorted(wanted, self._starts[1:-1]))
        for group, start, places, rows in zip(self.groups, self._starts, parts, driven, strict=False):
            if places.size:
                system, local = np.divmod(places - start, group.rows.shape[1])
                distinct, which = np.unique(local, return_inverse=True)
                values.append(group.factor.inverse(distinct, rows)[which].ravel())
                indices.append(group.rows[:, rows][system].ravel())
                lengths.append(np.full(places.size, rows.size))
        pointers = np.cumsum(np.concatenate(lengths))
        return sp.csr_matrix((np.concatenate(values), np.concatenate(indices), pointers), (wanted.size, height))


class Finder:
    """Finds the definitions of one problem after another, and works only where they differ from the last."""

    def __init__(self) -> None:
        self._source: tuple[Sparse, Mask, Mask] | None = None
        self._found: Definitions | None = None
        self._system: tuple[Indices | Floats, ...] = ()

    def definitions(self, A: Sparse, free: Mask, equal: Mask) -> Definitions:
        """Those among these columns and rows."""
        last = self._source
        if last is None or last[0] is not A or not (np.array_equal(last[1], free) and np.array_equal(last[2], equal)):
            rows, columns = np.flatnonzero(equal), np.flatnonzero(free)
            system = select_rows(A[:, columns], equal)[0]
            system.eliminate_zeros()
            described = (rows, columns, system.indptr, system.indices, system.data)
            if not self._system or not all(map(np.array_equal, described, self._system)):
                self._found = Definitions(system, rows, columns, self._found.factors if self._found else {})
            self._source, self._system = (A, free, equal), described
        assert self._found is not None
        return self._found


def _alike(system: Sparse) -> dict[tuple[bytes, ...], list[tuple[Indices, Indices]]]:
    """The rows and columns of each connected part, by its entries."""
    from scipy.sparse.csgraph import connected_components

    height, width = system.shape
    pointers = np.concatenate((system.indptr, np.full(height, system.nnz)))
    graph = sp.csr_matrix((system.data, system.indices + width, pointers), (width + height,) * 2)
    count, part = connected_components(graph, directed=False)
    (columns, column_ends), (rows, row_ends) = _sorted(part[:width], count), _sorted(part[width:], count)
    entries, entry_ends = _sorted(part[entry_columns(system)], count)
    place = np.empty(height, dtype=np.intp)
    place[rows] = np.arange(height) - row_ends[part[width:][rows]]
    lengths, places, values = np.diff(system.indptr)[columns], place[system.indices[entries]], system.data[entries]
    found: dict[tuple[bytes, ...], list[tuple[Indices, Indices]]] = {}
    for number in np.flatnonzero(np.diff(entry_ends)):
        own_rows, own_columns, own = (slice(*ends[number : number + 2]) for ends in (row_ends, column_ends, entry_ends))
        key = lengths[own_columns].tobytes(), places[own].tobytes(), values[own].tobytes()
        found.setdefault(key, []).append((rows[own_rows], columns[own_columns]))
    return found


def _sorted(part: Indices, count: int) -> tuple[Indices, Indices]:
    """The positions by part, and where each part begins among them."""
    return np.argsort(part, kind="stable"), np.concatenate(([0], np.cumsum(np.bincount(part, minlength=count))))
