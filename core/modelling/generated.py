"""Rows that a formulation generates from a point, turned into rows of the QP."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import scipy.sparse as sp

from dispatchqp.core.arrays import Floats, Indices
from dispatchqp.core.errors import DispatchError, PluginError
from dispatchqp.core.ir.pattern import flattened
from dispatchqp.core.ir.problem import Cuts, RowGenerator
from dispatchqp.core.modelling.expression import Expression, Relation
from dispatchqp.core.modelling.terms import filled

Generate = Callable[[Callable[[Expression], Floats]], Iterable[Relation]]
"""Takes a function that gives any expression's values at a trial point, and returns relations over (node, asset)."""


def row_generator(holders: Indices, generate: Generate, author: str) -> RowGenerator:
    """`holders` are the positions, over (node, asset), of the empty rows that stand for the generated ones."""

    def at(x: Floats) -> list[Cuts]:
        try:
            relations = generate(lambda expression: expression.value(x))
            return [cuts for relation in relations for cuts in _sides(relation, holders, x.size)]
        except (DispatchError, MemoryError):
            raise
        except Exception as error:
            problem = f"{type(error).__name__}: {error}"
            raise PluginError(f"the formulation {author!r} failed in generating rows: {problem}") from error

    return RowGenerator(holders[holders >= 0], at)


def _sides(relation: Relation, holders: Indices, size: int) -> Iterator[Cuts]:
    if not isinstance(relation, Relation):
        raise TypeError(f"got a {type(relation).__name__}, but a row compares an expression by ==, <=, >= or between")
    expression = relation.expression
    if expression.shape != holders.shape:
        raise ValueError(f"the rows have shape {expression.shape}, not (node, asset) = {holders.shape}")
    if any(term.partner is not None or term.frozen for term in expression.terms):
        raise ValueError("generated rows must be linear")
    for sign, limit in ((-1.0, relation.lower), (1.0, relation.upper)):
        if limit is None:
            continue
        upper = sign * filled(limit - expression.constant, holders.shape)
        present = (upper < np.inf) & (holders >= 0)
        number = np.where(present, np.cumsum(present).reshape(present.shape) - 1, -1)
        pieces = [(number[:, term.owners()], term.index, term.coefficient) for term in expression.terms]
        rows, columns, values = flattened(pieces)
        kept = (rows >= 0) & (columns >= 0) & (values != 0)
        if not np.isfinite(values[kept]).all() or np.isinf(upper[present]).any():
            raise ValueError("a row holds NaN or infinity")
        shape = (int(np.count_nonzero(present)), size)
        matrix = sp.csr_matrix((sign * values[kept], (rows[kept], columns[kept])), shape)
        yield Cuts(holders[present], matrix, upper[present])
