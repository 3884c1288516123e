"""The literal assignments of a MATLAB file. Nothing is run, and any other statement is refused."""

import re
from typing import NamedTuple

import numpy as np

from dispatchqp.core.arrays import Floats
from dispatchqp.core.errors import InputError

_STRING = r"""(?:'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+")"""
_BLOCK_COMMENT = re.compile(r"(?ms)^[ \t]*%\{[ \t]*$.*?(?:^[ \t]*%\}[ \t]*$|\Z)")
_COMMENT = re.compile(rf"({_STRING})|[%#].*|(\.\.\.).*")
_NUMBER = r"[-+]?(?:(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?|[Ii]nf|NaN|nan)"
_ROW = re.compile(rf"(?:[\s,]*+{_NUMBER}(?![^\s,]))*+[\s,]*+", re.ASCII)
_IN_CELL = rf"{_STRING}|[^{{}}'\"]"
_NO_NUMBERS = rf"\{{(?:{_IN_CELL}|\{{(?:{_IN_CELL})*+\}})*+\}}'?|\[(?:[\s,;]*+{_STRING})++[\s,;]*+\]|true|false"
_EMPTY = r"zeros\( *0 *, *\d+ *\)|struct(?:\(\))?"
_ASSIGNMENT = re.compile(
    rf"(?P<name>[A-Za-z][\w.]*+)[ \t]*=[ \t]*(?:\.\.\.\s*)?"
    rf"(?:{_NO_NUMBERS}|\[(?P<matrix>[^\[\]]*+)\]|(?P<empty>{_EMPTY})|(?P<text>{_STRING})|(?P<number>{_NUMBER}))"
    r"(?=[ \t]*(?:[;,\n]|\Z))",
    re.ASCII,
)
_HARMLESS = re.compile(
    r"[\s;,]+|function\b(?:.*\.\.\.\n)*.*|(?:end|endfunction|return|define_constants)\b"
    r"|\[[A-Z_\d\s,.]*+\] *= *idx_[a-z]+\b"
)


class Assignment(NamedTuple):
    """A matrix, or a text. A number is a matrix of one, and a cell array or a flag is None."""

    value: Floats | str | None
    line: int
    rows: tuple[int, ...] = ()
    """The line of each row of a matrix."""


def read_assignments(text: str) -> dict[str, Assignment]:
    """What the file assigns, by name, such as "mpc.bus"."""
    code = _BLOCK_COMMENT.sub(lambda match: "\n" * match[0].count("\n"), text)
    code = _COMMENT.sub(lambda match: match[1] or match[2] or "", code)
    found: dict[str, Assignment] = {}
    position, line = 0, 1
    while position < len(code):
        match = _ASSIGNMENT.match(code, position) or _HARMLESS.match(code, position)
        if not match:
            raise InputError(_refusal(code[position:], line))
        if match.re is _ASSIGNMENT:
            name, numbers = match["name"], match["matrix"] or match["number"]
            if match["text"] or (match["matrix"] is None and not numbers and not match["empty"]):
                found[name] = Assignment(match["text"] and match["text"][1:-1], line)
            else:
                found[name] = _matrix(name, numbers or "", line)
        position, line = match.end(), line + match[0].count("\n")
    return found


def _refusal(code: str, line: int) -> str:
    statement = code.partition("\n")[0].strip()
    if re.match(r"[\w.]+\s*=\s*\[[^\]]*+(?:\Z)|[\w.]+\s*=\s*\[[^\[\]]*+\[", code):
        return f"line {line}: the bracket in {statement[:60]!r} is never closed. The file may be cut short"
    return (
        f"line {line}: {statement[:60]!r} is code, which may change the data and is not run here. Load the case in "
        "MATPOWER and write it out with savecase, or put the resulting numbers in the file"
    )


def _matrix(name: str, body: str, first_line: int) -> Assignment:
    rows: list[list[str]] = []
    lines: list[int] = []
    pending = ""
    for line, text in enumerate(body.split("\n"), first_line):
        if text.endswith("..."):
            pending += text[:-3] + " "
            continue
        for row in (pending + text).split(";"):
            if not _ROW.fullmatch(row):
                raise InputError(f"line {line}: {name} must hold plain numbers, but has {row.strip()[:80]!r}")
            if cells := row.replace(",", " ").split():
                if rows and len(cells) != len(rows[0]):
                    problem = f"this row of {name} has {len(cells)} values, but line {lines[0]} has {len(rows[0])}"
                    raise InputError(f"line {line}: {problem}")
                rows.append(cells)
                lines.append(line)
        pending = ""
    if pending:
        raise InputError(f"line {first_line}: {name} ends within a continued line")
    return Assignment(np.array(rows, float).reshape(len(rows), -1 if rows else 0), first_line, tuple(lines))
