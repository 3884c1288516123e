"""Linear and quadratic expressions over (node, asset), which combine with NumPy arrays by broadcasting."""

from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np

from dispatchqp.core.arrays import SYSTEM, Floats, Indices, Numbers
from dispatchqp.core.errors import InputError, suggest
from dispatchqp.core.modelling.terms import Term, columns_of, filled, rows_of, sum_columns

maximum_of: "ContextVar[Callable[..., Expression]]" = ContextVar("maximum_of")
"""While a model is being built: its way to make the greatest of zero and some expressions."""


class Relation(NamedTuple):
    """lower ≤ expression ≤ upper, as `==`, `<=`, `>=` and `between` give it. A side that is None or NaN is absent."""

    expression: "Expression"
    lower: Numbers | None
    upper: Numbers | None

    def __bool__(self) -> bool:
        raise TypeError("a relation has no truth value; for `a <= x <= b` write `x.between(a, b)`")


class Expression:
    """One expression per node and asset."""

    __slots__ = ("assets", "constant", "shape", "terms")
    __array_ufunc__ = None  # so that `array * expression` comes here

    def __init__(
        self, shape: tuple[int, int], terms: tuple[Term, ...], constant: Numbers, assets: tuple[str, ...] | None
    ) -> None:
        self.shape, self.terms, self.constant, self.assets = shape, terms, constant, assets

    def __add__(self, other: "Expression | Numbers") -> "Expression":
        if not isinstance(other, Expression):
            wide, values = self._broadcast(other)
            return Expression(wide.shape, wide.terms, wide.constant + values, wide.assets)
        left, right = self._aligned(other)
        terms, constant = left.terms + right.terms, left.constant + right.constant
        return Expression(left.shape, terms, constant, left.assets or right.assets)

    def __mul__(self, other: "Expression | Numbers") -> "Expression":
        if not isinstance(other, Expression):
            wide, factor = self._broadcast(other)
            constant = 0.0 if is_zero(wide.constant) else wide.constant * factor
            return Expression(wide.shape, tuple([term.scaled(factor) for term in wide.terms]), constant, wide.assets)
        left, right = self._aligned(other)
        if any(term.partner is not None or term.frozen for term in left.terms + right.terms):
            raise ValueError("only linear expressions can be multiplied together; the model is at most quadratic")
        terms = [mine.times(theirs) for mine in left.terms for theirs in right.terms]
        for varying, constant in ((left, right.constant), (right, left.constant)):
            if not is_zero(constant):
                terms += [term.scaled(constant) for term in varying.terms]
        return Expression(left.shape, tuple(terms), left.constant * right.constant, left.assets or right.assets)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Expression":
        return self * -1.0

    def __sub__(self, other: "Expression | Numbers") -> "Expression":
        return self + (-other if isinstance(other, Expression) else -_as_numbers(other))

    def __rsub__(self, other: Numbers) -> "Expression":
        return -self + other

    def __truediv__(self, other: Numbers) -> "Expression":
        return self * (1 / _as_numbers(other))

    def __pow__(self, power: int) -> "Expression":
        if power != 2:
            raise ValueError(f"an expression can be squared, but not raised to {power}")
        return self * self

    def __abs__(self) -> "Expression":
        return self._maximum(self, -self)

    def positive_part(self) -> "Expression":
        """max(x, 0). Like `abs(x)` it is convex, so it may be a cost, or on the lower side of `<=`."""
        return self._maximum(self)

    def __matmul__(self, matrix: Floats) -> "Expression":
        """At each node, the row of assets times a matrix."""
        if np.ndim(matrix) != 2 or len(matrix) != self.shape[1]:
            raise ValueError(f"a matrix of shape {np.shape(matrix)} does not fit {self.shape[1]} assets")
        source, target = np.nonzero(matrix)
        return (self._of(source) * matrix[source, target]).sum_by(target, matrix.shape[1])

    def __le__(self, other: "Expression | Numbers") -> Relation:  # type: ignore[misc]
        return Relation(self - other, None, 0.0) if isinstance(other, Expression) else self.between(None, other)

    def __ge__(self, other: "Expression | Numbers") -> Relation:  # type: ignore[misc]
        return Relation(self - other, 0.0, None) if isinstance(other, Expression) else self.between(other, None)

    def __eq__(self, other: "Expression | Numbers") -> Relation:  # type: ignore[override]
        return Relation(self - other, 0.0, 0.0) if isinstance(other, Expression) else self.between(other, other)

    __hash__ = None  # type: ignore[assignment]

    def between(self, lower: Numbers | None, upper: Numbers | None) -> Relation:
        """Both limits in one row."""
        wide, low = (self, None) if lower is None else self._broadcast(lower)
        wide, high = (wide, None) if upper is None else (wide, low) if upper is lower else wide._broadcast(upper)
        return Relation(wide, low, high)

    def __getitem__(self, key: tuple[slice, Any]) -> "Expression":
        """`x[:, assets]`: some assets, by position or by mask."""
        if not isinstance(key, tuple) or not isinstance(key[0], slice) or key[0] != slice(None):
            raise IndexError("select assets with x[:, which]; an expression always covers every node")
        columns = np.atleast_1d(np.arange(self.shape[1])[key[1]])
        chosen = self._of(columns)
        chosen.assets = self.assets and tuple(np.array(self.assets, dtype=object)[columns])
        return chosen

    def of(self, *names: str) -> "Expression":
        """Some assets, by name."""
        position = {name: column for column, name in enumerate(self.assets or ())}
        for name in names:
            if name not in position:
                raise InputError(f"there is no asset {name!r}. {suggest(name, position)}")
        return self[:, [position[name] for name in names]]

    def sum(self) -> "Expression":
        """At each node, the sum over the assets."""
        return self.sum_by(np.zeros(self.shape[1], dtype=np.intp), SYSTEM)

    def sum_by(self, group: Indices, groups: Sequence[str] | int) -> "Expression":
        """At each node, the sum over each group's assets. `group` holds each asset's position in `groups`."""
        width, names = (groups, None) if isinstance(groups, int) else (len(groups), tuple(groups))
        if np.shape(group) != self.shape[1:]:
            raise ValueError(f"{np.size(group)} groups were given for {self.shape[1]} assets")
        terms = [
            Term(term.index, term.coefficient, group if term.owner is None else group[term.owner], *term[3:])
            for term in self.terms
        ]
        constant = 0.0 if is_zero(self.constant) else sum_columns(filled(self.constant, self.shape), group, width)
        return Expression((self.shape[0], width), tuple(terms), constant, names)

    def frozen(self) -> "Expression":
        """The expression held at its last iterate's value until that stops moving. The status is then `converged`."""
        terms = tuple(term._replace(frozen=True) for term in self.terms)
        return Expression(self.shape, terms, self.constant, self.assets)

    def value(self, x: Floats) -> Floats:
        """The (node, asset) values at a point of the QP."""
        padded = np.concatenate((x, [0.0]))
        total = filled(self.constant, self.shape)
        for term in self.terms:
            total += term.value(padded, self.shape[1])
        return total

    def __repr__(self) -> str:
        return f"Expression({self.shape[0]} nodes, {self.shape[1]} assets, {len(self.terms)} terms)"

    @staticmethod
    def _maximum(*parts: "Expression") -> "Expression":
        if (maximum := maximum_of.get(None)) is None:
            raise ValueError("abs and positive_part add variables, so they work only while a model is being built")
        return maximum(*parts)

    def _of(self, columns: Indices) -> "Expression":
        terms = tuple(term.of(columns) for term in self.terms)
        return Expression((self.shape[0], columns.size), terms, columns_of(self.constant, columns), None)

    def _widened(self, width: int) -> "Expression":
        if self.shape[1] == width:
            return self
        if self.shape[1] != 1:
            raise ValueError(f"an expression over {self.shape[1]} assets meets one over {width}")
        return self._of(np.zeros(width, dtype=np.intp))

    def _aligned(self, other: "Expression") -> tuple["Expression", "Expression"]:
        if self.shape == other.shape:
            return self, other
        width = other.shape[1] if self.shape[1] == 1 else self.shape[1]
        return self._widened(width), other._widened(width)

    def _broadcast(self, other: Numbers) -> tuple["Expression", Numbers]:
        if isinstance(other, float):
            return self, other
        values = np.asarray(other, float)
        if (shape := values.shape) == self.shape or shape == self.shape[1:]:
            return self, values
        if not shape:
            return self, float(values)
        fits_nodes = len(shape) == 1 or (len(shape) == 2 and shape[0] in (1, self.shape[0]))
        if fits_nodes and shape[-1] in (1, self.shape[1]):
            return self, values
        # A flat array never widens an expression: it is more likely one value per node, on the wrong axis.
        if fits_nodes and len(shape) == 2 and self.shape[1] == 1:
            return self._widened(shape[1]), values
        raise ValueError(f"an array of shape {shape} does not fit an expression over (node, asset) = {self.shape}")


def at_nodes(expression: Expression, nodes: Indices) -> Expression:
    """The expression at other nodes. Formulations reach this only through lags and periods."""
    terms = tuple([term.at(nodes) for term in expression.terms])
    return Expression((nodes.size, expression.shape[1]), terms, rows_of(expression.constant, nodes), expression.assets)


def is_zero(constant: Numbers) -> bool:
    """Whether a constant is the plain zero that most expressions have."""
    return isinstance(constant, float) and constant == 0


def _as_numbers(values: Any) -> Numbers:
    if isinstance(values, float):
        return values
    array = np.asarray(values, dtype=float)
    return array if array.ndim else float(array)
