"""A MATLAB file as tokens, without its comments."""

import re
from typing import NamedTuple

from dispatchqp.core.errors import InputError

_STRING = r"""(?:(?<![\w)\]}.'])'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+")"""
_BLOCK_MARK = re.compile(r"(?m)^[ \t]*[%#]([{}])[ \t\r]*$")
_COMMENT = re.compile(rf"({_STRING})|[%#].*|(\.\.\.).*")
_UNSIGNED = r"(?:\d++(?:\.(?![*/^']|\.\.))?\d*+|\.\d++)(?:[eE][-+]?\d++)?"
_TOKEN = re.compile(
    rf"(?P<space>(?:[ \t\r]|\.\.\.\n)*+)(?:(?P<number>{_UNSIGNED})|(?P<name>[A-Za-z]\w*+(?:\.[A-Za-z]\w*+)*+)"
    rf"|(?P<text>{_STRING})|(?P<sign>\.[*/^']|[=~!<>]=|&&|\|\||[\s\S])|\Z)",
    re.ASCII,
)
_PLAIN_ROW = re.compile(rf"(?:[\s,]*+[-+]?(?:{_UNSIGNED}|[Ii]nf|NaN|nan)(?![^\s,]))*+[\s,]*+", re.ASCII)
_UP_TO_BRACKET = re.compile(r"[^\[\]]*+\]")


class Token(NamedTuple):
    """`kind` is number, name, text or sign, or empty at the end of the file."""

    kind: str
    text: str
    line: int
    start: int
    is_spaced: bool


class NotData(Exception):
    """A statement is outside the language. The argument, if there is one, says what is wrong with it."""


class Tokens:
    """Reads one token ahead."""

    def __init__(self, text: str) -> None:
        self._code = _COMMENT.sub(lambda match: match[1] or match[2] or "", _without_blocks(text))
        self._move(0, 1)

    def take(self) -> Token:
        """The next token."""
        token = self.next
        self._move(token.start + len(token.text), token.line + (token.text == "\n"))
        return token

    def skip(self, *texts: str) -> str:
        """Take the next token if it is one of these, and return its text."""
        return self.take().text if self.next.kind and self.next.text in texts else ""

    def expect(self, text: str) -> None:
        """Take this token."""
        if not self.skip(text):
            raise NotData

    def is_tight(self) -> bool:
        """Whether no space follows the next token, as in the `-1` of `[5 -1]`."""
        after = self.next.start + len(self.next.text)
        return not self._code[after : after + 1].isspace()

    def pass_over(self, opening: str, closing: str) -> None:
        """Take all up to the bracket that closes one which has been taken."""
        depth = 1
        while depth:
            if not (token := self.take()).kind:
                raise NotData(f"a {opening} is never closed, so the file may be cut short")
            depth += (token.text == opening) - (token.text == closing)

    def is_closed(self) -> bool:
        """Whether a square bracket that has been taken is closed before the next assignment."""
        return self._first_of(r"(?<![=~!<>])=(?!=)") == "]"

    def has_comma(self) -> bool:
        """Whether a comma follows within a parenthesis that has been taken."""
        return self._first_of(",") == ","

    def line_from(self, token: Token) -> str:
        """The rest of a token's line."""
        return self._code[token.start : token.start + 200].partition("\n")[0].strip()

    def plain_rows(self, opening: Token) -> list[tuple[int, list[str]]] | None:
        """The line and cells of each row up to the closing bracket, if all are plain numbers. Most of a file is."""
        if not (body := _UP_TO_BRACKET.match(self._code, opening.start + 1)):
            return None
        rows, pending, line = [], "", opening.line
        for line, text in enumerate(body[0][:-1].split("\n"), opening.line):
            if text.endswith("..."):
                pending += text[:-3] + " "
                continue
            for row in (pending + text).split(";"):
                if not _PLAIN_ROW.fullmatch(row):
                    return None
                if cells := row.replace(",", " ").split():
                    rows.append((line, cells))
            pending = ""
        if pending:
            raise InputError(f"line {line}: the bracket closes within a continued line")
        self._move(body.end(), line)
        return rows

    def _first_of(self, pattern: str) -> str:
        """The first match outside any inner brackets, or the bracket that closes the present one."""
        depth = 0
        for match in re.compile(rf"{_STRING}|([(\[{{])|([)\]}}])|({pattern})").finditer(self._code, self.next.start):
            if not depth and (match[2] or match[3]):
                return match[0]
            depth += bool(match[1]) - bool(match[2])
        return ""

    def _move(self, position: int, line: int) -> None:
        match = _TOKEN.match(self._code, position)
        assert match is not None
        kind, space = "" if match.lastgroup == "space" else str(match.lastgroup), match["space"]
        self.next = Token(kind, match[kind] if kind else "", line + space.count("\n"), match.end("space"), bool(space))


def _without_blocks(text: str) -> str:
    """The text with only the line ends of its block comments, which may be nested."""
    parts, depth, position = [], 0, 0
    for mark in _BLOCK_MARK.finditer(text):
        piece = text[position : mark.start()]
        parts.append("\n" * piece.count("\n") if depth else piece)
        depth, position = max(depth + (1 if mark[1] == "{" else -1), 0), mark.end()
    return "".join(parts) + ("" if depth else text[position:])
