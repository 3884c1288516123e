"""Cases in TOML."""

import re
import tomllib
from pathlib import Path

from dispatchqp.core.case.reader import Document, Reader
from dispatchqp.core.errors import InputError
from dispatchqp.core.hookimpl import hookimpl
from dispatchqp.plugins.readers.text import read_text, without_web_marks

_ADVICE = (
    (r"[“”„‘’]", 'Use straight quotes (")'),
    (r'"[^"]*\\', "In a path write / for \\, or put the path in single quotes"),
    (r"=\s*-?\d+,\d+\s*(#|$)", "Write numbers with a decimal point and no thousands mark"),
    (r"=\s*-?(\.\d|\d+\.(?!\d))", "Write a digit on each side of the decimal point"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case"),
    (r"=\s*(?!true|false|inf|nan)\d*[^\W\d]", "Put text in quotes"),
)


def read_toml(path: Path) -> Document:
    """The tables of a TOML file."""
    text, warnings = read_text(path)
    text = without_web_marks(text)
    try:
        return Document(tomllib.loads(text), warnings)
    except RecursionError:
        raise InputError("is nested too deeply", file=str(path)) from None
    except ValueError as error:
        raise InputError(f"is not valid TOML: {error}{_culprit(text, str(error))}", file=str(path)) from None


def _culprit(text: str, message: str) -> str:
    place = re.search(r"at line (\d+)", message)
    line = (text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]).strip()
    advice = next((f". {advice}" for pattern, advice in _ADVICE if re.search(pattern, line[:1000])), "")
    return f". The line reads: {line[:120]}{advice}"


@hookimpl
def dispatchqp_readers() -> list[Reader]:
    return [Reader("toml", (".toml",), read_toml)]
