"""The arrays behind an expression. There is no Python object per variable."""

from typing import NamedTuple

import numpy as np

from dispatchqp.core.arrays import Floats, Indices, Numbers


class Term(NamedTuple):
    """coefficient · x[index], times x[partner] if there is one, over (node, slot). An index of -1 adds nothing."""

    index: Indices  # type: ignore[assignment]
    coefficient: Numbers
    owner: Indices | None = None
    """The expression's column that each slot adds to. None: slot and column are the same."""
    partner: Indices | None = None
    frozen: bool = False
    """Held at the last iterate's value, in place of being linearised."""
    stands_in: bool = False
    """It takes the place of a step before the horizon whose value is unknown."""

    def scaled(self, factor: Numbers) -> "Term":
        """The term times a factor over the expression's (node, column)."""
        if self.owner is not None:
            factor = columns_of(factor, self.owner)
        return Term(self.index, self.coefficient * factor, self.owner, self.partner, self.frozen, self.stands_in)

    def at(self, nodes: Indices) -> "Term":
        """The term at these nodes."""
        partner = None if self.partner is None else self.partner[nodes]
        return Term(self.index[nodes], rows_of(self.coefficient, nodes), self.owner, partner, *self[4:])

    def of(self, columns: Indices) -> "Term":
        """The term of an expression made of these columns."""
        slots, owner = (columns, None) if self.owner is None else matches(self.owner, columns)
        partner = None if self.partner is None else self.partner[:, slots]
        return Term(self.index[:, slots], columns_of(self.coefficient, slots), owner, partner, *self[4:])

    def times(self, other: "Term") -> "Term":
        """The product of two linear terms, column by column."""
        stands_in = self.stands_in or other.stands_in
        if self.owner is None and other.owner is None:
            return Term(self.index, self.coefficient * other.coefficient, None, other.index, False, stands_in)
        theirs = other.owners()
        my_slots, their_slots = matches(self.owners(), theirs)
        coefficient = columns_of(self.coefficient, my_slots) * columns_of(other.coefficient, their_slots)
        partner = other.index[:, their_slots]
        return Term(self.index[:, my_slots], coefficient, theirs[their_slots], partner, False, stands_in)

    def owners(self) -> Indices:
        """The column of each slot."""
        return np.arange(self.index.shape[1]) if self.owner is None else self.owner

    def value(self, padded: Floats, width: int) -> Floats:
        """The term's value, given x with a zero appended for the index -1."""
        values: Floats = self.coefficient * padded[self.index]
        if self.partner is not None:
            values *= padded[self.partner]
        return values if self.owner is None else sum_columns(values, self.owner, width)


def matches(owner: Indices, wanted: Indices) -> tuple[Indices, Indices]:
    """All pairs (i, j) with owner[i] == wanted[j]."""
    order = np.argsort(owner, kind="stable")
    first = np.searchsorted(owner[order], wanted, side="left")
    counts = np.searchsorted(owner[order], wanted, side="right") - first
    which = np.repeat(np.arange(wanted.size), counts)
    within = np.arange(which.size) - (np.cumsum(counts) - counts)[which]
    return order[first[which] + within], which


def columns_of(values: Numbers, columns: Indices) -> Numbers:
    """Some columns of values that broadcast over (node, column)."""
    if not isinstance(values, np.ndarray) or not values.ndim or values.shape[-1] == 1:
        return values
    return values[..., columns]


def rows_of(values: Numbers, nodes: Indices) -> Numbers:
    """Some nodes of values that broadcast over (node, column)."""
    if not isinstance(values, np.ndarray) or values.ndim < 2 or values.shape[0] == 1:
        return values
    return values[nodes]


def filled(values: Numbers, shape: tuple[int, ...]) -> Floats:
    """A fresh array of this shape, with the values broadcast into it."""
    result = np.empty(shape)
    result[...] = values
    return result


def sum_columns(values: Floats, group: Indices, width: int) -> Floats:
    """Add up the columns of each group."""
    if width == 1:
        total: Floats = np.add.reduce(values, axis=1, keepdims=True)
        return total
    nodes = len(values)
    cells = (np.arange(nodes)[:, None] * width + group).ravel()
    return np.bincount(cells, values.ravel(), nodes * width).astype(float, copy=False).reshape(nodes, width)
