"""MATLAB's arithmetic on matrices of numbers, with a few functions and no way to call anything else."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dispatchqp.core.errors import InputError
from dispatchqp.plugins.readers.matlab.tokens import NotData, Token, Tokens

Matrix = NDArray[Any]
"""Always of two dimensions. A number is a matrix of one."""
MOST_CELLS = 10**8
"""How many values the arithmetic of one file may make in all."""

_CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}
_FUNCTIONS: dict[str, Callable[[Matrix], Matrix]] = {
    **{name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tan")},
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "isinf": np.isinf,
    "isnan": np.isnan,
    "find": lambda values: (np.flatnonzero(values.T) + 1.0).reshape((1, -1) if len(values) == 1 else (-1, 1)),
}
_RANGE, _SIGN, _POWER = 6, 9, 10
_OPERATORS: dict[str, tuple[int, Any]] = {
    "||": (1, np.logical_or),
    "&&": (2, np.logical_and),
    "|": (3, np.logical_or),
    "&": (4, np.logical_and),
    "==": (5, np.equal),
    "~=": (5, np.not_equal),
    "!=": (5, np.not_equal),
    "<": (5, np.less),
    ">": (5, np.greater),
    "<=": (5, np.less_equal),
    ">=": (5, np.greater_equal),
    ":": (_RANGE, None),
    "+": (7, np.add),
    "-": (7, np.subtract),
    "*": (8, np.multiply),
    ".*": (8, np.multiply),
    "/": (8, np.divide),
    "./": (8, np.divide),
    "^": (_POWER, np.power),
    ".^": (_POWER, np.power),
}
"""Each with its precedence."""


class Value(NamedTuple):
    """A matrix or a text. What holds no numbers, such as a cell array, is None."""

    value: Matrix | str | None
    line: int
    rows: tuple[int, ...] = ()
    """The line of each row of a matrix that is written out."""


class Arithmetic:
    """Evaluates the expression that the tokens have come to."""

    def __init__(self, tokens: Tokens, variables: Mapping[str, Value]) -> None:
        self._tokens, self._variables = tokens, variables
        self._cells = 0
        self._last: int | None = None
        """What `end` stands for."""

    def expression(self, tightest: int = 1, *, in_brackets: bool = False) -> Value:
        """Up to the first operator that binds less tightly than this."""
        tokens, line = self._tokens, self._tokens.next.line
        if sign := tokens.skip("-", "+", "~", "!"):
            operand = numbers(self.expression(max(_SIGN, tightest), in_brackets=in_brackets))
            left = Value(operand == 0 if sign in "~!" else operand * (-1.0 if sign == "-" else 1.0), line)
        else:
            left = self._operand(in_brackets)
        while True:
            if tightest <= _POWER and not tokens.next.is_spaced and tokens.skip("'", ".'"):
                left = Value(left.value.T if isinstance(left.value, np.ndarray) else None, line)
                continue
            precedence, function = _OPERATORS.get(tokens.next.text, (0, None))
            begins_cell = in_brackets and tokens.next.text in "+-" and tokens.next.is_spaced and tokens.is_tight()
            if precedence < tightest or begins_cell:
                return left
            sign = tokens.take().text
            sides = [numbers(left), numbers(self.expression(precedence + 1, in_brackets=in_brackets))]
            if precedence == _RANGE and tokens.skip(":"):
                sides.append(numbers(self.expression(precedence + 1, in_brackets=in_brackets)))
            left = Value(self._range(*sides) if function is None else self._applied(sign, function, *sides), line)

    def subscripts(self, shape: tuple[int, ...]) -> list[Matrix]:
        """The positions, from 0, that follow an opening parenthesis: rows and columns, or places down the columns."""
        tokens, outer, found = self._tokens, self._last, list[Matrix]()
        while not found or tokens.skip(","):
            if len(found) == 2:
                raise NotData("a matrix has only rows and columns")
            self._last = shape[len(found)] if found or tokens.has_comma() else shape[0] * shape[1]
            given = np.arange(self._last) + 1.0 if tokens.skip(":") else numbers(self.expression()).T.ravel()
            given = np.flatnonzero(given) + 1.0 if given.dtype == bool else given
            if not ((given >= 1) & (given <= MOST_CELLS) & (given == np.floor(given))).all():
                raise NotData("a subscript must be a whole number from 1")
            found.append(given.astype(np.intp) - 1)
        tokens.expect(")")
        self._last = outer
        self.spend(math.prod(item.size for item in found))
        return found

    def spend(self, cells: float) -> None:
        """Count values that are about to be made."""
        if not self._cells + cells <= MOST_CELLS:
            raise NotData(f"the arithmetic passes the limit of {MOST_CELLS:,} values")
        self._cells += max(int(cells), 0)

    def _operand(self, in_brackets: bool) -> Value:
        tokens = self._tokens
        token = tokens.take()
        if token.kind == "number":
            return Value(np.array([[float(token.text)]]), token.line)
        if token.kind == "text":
            return Value(token.text[1:-1], token.line)
        if token.kind == "name":
            is_called = not (in_brackets and tokens.next.is_spaced) and bool(tokens.skip("("))
            return self._called(token) if is_called else self._named(token)
        if token.text == "(":
            inner = self.expression()
            tokens.expect(")")
            return inner
        if token.text == "{":
            tokens.pass_over("{", "}")
            return Value(None, token.line)
        if token.text == "[":
            return self._bracket(token)
        raise NotData

    def _named(self, token: Token) -> Value:
        known = {**_CONSTANTS, "true": True, "false": False, "end": self._last}.get(token.text)
        if token.text in self._variables:
            return self._variables[token.text]
        if known is None:
            raise NotData(f"{token.text} has no value here")
        return Value(np.array([[known]], dtype=bool if isinstance(known, bool) else float), token.line)

    def _called(self, token: Token) -> Value:
        tokens, name = self._tokens, token.text
        if name in self._variables:
            matrix = numbers(self._variables[name])
            places = self.subscripts(matrix.shape)
            if len(places) == 2:
                return Value(matrix[np.ix_(*places)], token.line)
            return Value(matrix.T.ravel()[places[0]].reshape((1, -1) if len(matrix) == 1 else (-1, 1)), token.line)
        if name not in (*_FUNCTIONS, "size", "zeros", "ones"):
            raise NotData(f"{name} is no function of plain arithmetic")
        arguments = [numbers(self.expression())]
        while tokens.skip(","):
            arguments.append(numbers(self.expression()))
        tokens.expect(")")
        if len(arguments) != (1 if name in _FUNCTIONS else 2):
            raise NotData(f"{name} is known with {'one argument' if name in _FUNCTIONS else 'two arguments'} only")
        if name in _FUNCTIONS:
            self.spend(arguments[0].size)
            return Value(_FUNCTIONS[name](arguments[0].astype(float)), token.line)
        if name == "size":
            return Value(np.array([[float(arguments[0].shape[arguments[1].item() != 1])]]), token.line)
        self.spend((arguments[0].item() + 1) * (arguments[1].item() + 1))
        return Value(np.full([int(size.item()) for size in arguments], float(name == "ones")), token.line)

    def _applied(self, sign: str, function: Any, left: Matrix, right: Matrix) -> Matrix:
        scalars = left.size == 1, right.size == 1
        if not {"*": any(scalars), "/": scalars[1], "^": all(scalars)}.get(sign, True):
            raise NotData(f"{sign} between matrices is linear algebra; for each entry by itself, write .{sign}")
        self.spend(math.prod(np.broadcast_shapes(left.shape, right.shape)))
        result: Matrix = function(left.astype(float), right.astype(float))
        return result

    def _range(self, *limits: Matrix) -> Matrix:
        first, last, step = limits[0].item(), limits[-1].item(), limits[1].item() if len(limits) == 3 else 1.0
        count = (last - first) / step + 1 + 1e-10 if step else 0
        self.spend(count)
        values: Matrix = first + step * np.arange(int(max(count, 0)), dtype=float)[None]
        return values

    def _bracket(self, opening: Token) -> Value:
        if (plain := self._tokens.plain_rows(opening)) is not None:
            _require_same_width([(line, len(cells)) for line, cells in plain])
            matrix = np.array([cells for _, cells in plain], float).reshape(len(plain), -1 if plain else 0)
            return Value(matrix, opening.line, tuple(line for line, _ in plain))
        rows = self._rows(opening)
        if not all(isinstance(cell.value, np.ndarray) for _, cells in rows for cell in cells):
            return Value(None, opening.line)
        filled = [(line, [numbers(cell) for cell in cells if numbers(cell).size]) for line, cells in rows]
        self.spend(sum(cell.size for _, cells in filled for cell in cells))
        blocks = [(line, np.hstack(cells)) for line, cells in filled if cells]
        _require_same_width([(line, block.shape[1]) for line, block in blocks])
        matrix = np.vstack([block for _, block in blocks]) if blocks else np.zeros((0, 0))
        return Value(matrix, opening.line, tuple(line for line, block in blocks for _ in block))

    def _rows(self, opening: Token) -> list[tuple[int, list[Value]]]:
        tokens, rows = self._tokens, [(opening.line, list[Value]())]
        if not tokens.is_closed():
            problem = f"the bracket in {tokens.line_from(opening)[:60]!r} is never closed. The file may be cut short"
            raise InputError(f"line {opening.line}: {problem}")
        while not tokens.skip("]"):
            if tokens.skip(";", "\n"):
                rows.append((tokens.next.line, []))
            elif not tokens.skip(","):
                first = tokens.next
                try:
                    rows[-1][1].append(self.expression(in_brackets=True))
                    if not (tokens.next.is_spaced or tokens.next.text in ",;\n]"):
                        raise NotData
                except NotData as error:
                    found = f"a matrix must hold numbers or plain arithmetic, but has {tokens.line_from(first)[:60]!r}"
                    raise InputError(f"line {first.line}: {': '.join((found, *error.args))}") from None
        return rows


def numbers(item: Value) -> Matrix:
    """The matrix that a value must be."""
    if not isinstance(item.value, np.ndarray):
        raise NotData("it computes with something that is no number")
    return item.value


def _require_same_width(rows: list[tuple[int, int]]) -> None:
    for line, width in rows:
        if width != rows[0][1]:
            raise InputError(f"line {line}: this row has {width} values, but line {rows[0][0]} has {rows[0][1]}")
