"""The statements of a MATLAB function, in their order. What MATLAB would never reach is passed over."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dispatchqp.core.errors import InputError
from dispatchqp.plugins.readers.matlab.arithmetic import Arithmetic, Matrix, Value, numbers
from dispatchqp.plugins.readers.matlab.tokens import NotData, Tokens

_OPENS = {"if", "for", "parfor", "while", "switch", "try", "function"}
_CLOSES = {"end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch", "endfunction"}
Constants = Mapping[str, Mapping[str, int]]
"""Functions that only return constants: their usual names and their values, in the order in which they come."""


class Workspace(NamedTuple):
    """The variables by name, such as "mpc.bus", and the names that the file's function returns."""

    variables: dict[str, Value]
    outputs: tuple[str, ...]


def evaluate(text: str, constants: Constants) -> Workspace:
    """What the variables hold when the file's first function, or the script, ends."""
    return _Reader(Tokens(text), constants).read()


class _Reader:
    def __init__(self, tokens: Tokens, constants: Constants) -> None:
        self._tokens, self._constants = tokens, constants
        self._variables: dict[str, Value] = {}
        self._arithmetic = Arithmetic(tokens, self._variables)
        self._outputs: tuple[str, ...] | None = None
        self._open_ifs = 0

    def read(self) -> Workspace:
        tokens = self._tokens
        while tokens.next.kind:
            if tokens.skip(";", ",", "\n"):
                continue
            first = tokens.next
            try:
                with np.errstate(all="ignore"):
                    if not self._statement():
                        break
            except (NotData, ValueError, IndexError, OverflowError, RecursionError) as error:
                reason = error.args if isinstance(error, NotData) else ("its sizes or subscripts do not fit",)
                problem = f"{tokens.line_from(first)[:60]!r} is code beyond plain arithmetic, and is not run here"
                advice = "Load the case in MATPOWER and write it out with savecase, or put the numbers in the file"
                raise InputError(f"line {first.line}: {': '.join((problem, *reason))}. {advice}") from None
        return Workspace(self._variables, self._outputs or ())

    def _statement(self) -> bool:
        """False if the function ends here."""
        tokens = self._tokens
        first = tokens.take()
        if first.text == "return" or (first.text in _CLOSES and not self._open_ifs and self._outputs is not None):
            return False
        if first.text == "function":
            self._function()
        elif first.text == "if":
            self._branch()
        elif first.text in ("else", "elseif") and self._open_ifs:
            self._pass_block()
            self._open_ifs -= 1
        elif first.text in _CLOSES:
            self._open_ifs = max(self._open_ifs - 1, 0)
        else:
            if first.text == "define_constants":
                for constants in self._constants.values():
                    self._define(list(constants), constants, first.line)
            elif first.text == "[":
                self._constants_by_position(first.line)
            elif first.kind == "name":
                self._assign(first.text, first.line)
            else:
                raise NotData
            if tokens.next.text not in ";,\n":
                raise NotData
        return True

    def _function(self) -> None:
        tokens, names = self._tokens, []
        if self._outputs is not None or self._variables:  # a local function, which nothing here can call
            self._pass_block()
            return
        while tokens.next.text not in ("=", "\n", ";", ""):
            names += [token.text] if (token := tokens.take()).kind == "name" else []
        self._outputs = tuple(names) if tokens.next.text == "=" else ()
        while tokens.next.text not in ("\n", ";", ""):
            tokens.take()

    def _branch(self) -> None:
        """Go to the first branch of an `if` whose condition holds."""
        word = "if"
        while word in ("if", "elseif"):
            condition = numbers(self._arithmetic.expression())
            if condition.size and condition.all():
                break
            word = self._pass_block("else", "elseif")
        self._open_ifs += word in ("if", "elseif", "else")

    def _pass_block(self, *others: str) -> str:
        """Take all up to the end of this block, or up to one of these words in it. Returns the word."""
        tokens, depth = self._tokens, 0
        while (token := tokens.take()).kind:
            if closing := {"(": ")", "[": "]", "{": "}"}.get(token.text):
                tokens.pass_over(token.text, closing)
            elif not depth and token.text in (*_CLOSES, *others):
                break
            depth += (token.text in _OPENS) - (token.text in _CLOSES)
        return token.text

    def _constants_by_position(self, line: int) -> None:
        tokens, names = self._tokens, []
        while tokens.next.kind == "name" or tokens.next.text in ("~", ",", "\n"):
            names += [text] if (text := tokens.take().text) not in ",\n" else []
        tokens.expect("]")
        tokens.expect("=")
        if (function := tokens.take().text) not in self._constants and not function.startswith("idx_"):
            raise NotData(f"{function} is no function of plain arithmetic")
        if tokens.skip("("):
            tokens.expect(")")
        self._define(names, self._constants.get(function, {}), line)

    def _define(self, names: list[str], constants: Mapping[str, int], line: int) -> None:
        for name, value in zip(names, constants.values(), strict=False):
            self._variables[name] = Value(np.array([[float(value)]]), line)

    def _assign(self, name: str, line: int) -> None:
        tokens, variables = self._tokens, self._variables
        if tokens.skip("("):
            if name not in variables:
                raise NotData(f"{name} has no value here")
            old = variables[name]
            places = self._arithmetic.subscripts(numbers(old).shape)
            tokens.expect("=")
            matrix = self._changed(numbers(old), places, numbers(self._arithmetic.expression()))
            variables[name] = old._replace(value=matrix) if len(matrix) == len(old.rows) else Value(matrix, line)
            return
        tokens.expect("=")
        source = f"{tokens.next.text}."
        new = {f"{name}.{key.removeprefix(source)}": item for key, item in variables.items() if key.startswith(source)}
        if new:
            tokens.take()
        elif tokens.skip("struct"):
            if tokens.skip("("):
                tokens.expect(")")
        else:
            new = {name: self._arithmetic.expression()._replace(line=line)}
        for key in [key for key in variables if key == name or key.startswith(f"{name}.")]:
            del variables[key]
        variables.update(new)

    def _changed(self, matrix: Matrix, places: list[Matrix], values: Matrix) -> Matrix:
        """The matrix with some entries replaced. It grows to hold them, and `[]` deletes whole rows or columns."""
        if len(places) == 1:
            self._arithmetic.spend(matrix.size)
            flat = matrix.T.astype(float).ravel()
            flat[places[0]] = values.T.ravel()
            return flat.reshape(matrix.shape[::-1]).T
        if values.shape == (0, 0):
            for axis in (0, 1):
                if np.array_equal(np.unique(places[1 - axis]), np.arange(matrix.shape[1 - axis])):
                    return np.delete(matrix, places[axis], axis)
        height, width = (
            max(size, int(given.max(initial=-1)) + 1) for size, given in zip(matrix.shape, places, strict=True)
        )
        self._arithmetic.spend(height * width)
        grown, shape = np.zeros((height, width)), (places[0].size, places[1].size)
        grown[: len(matrix), : matrix.shape[1]] = matrix
        if values.size != 1 and values.shape != shape and not (1 in shape and values.shape == shape[::-1]):
            raise ValueError
        grown[np.ix_(*places)] = values if values.size == 1 else values.reshape(shape)
        return grown
