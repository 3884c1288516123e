"""Cases in JSON, with the same keys as in TOML, or with those of PGLib-UC."""

import json
from collections import Counter
from pathlib import Path
from typing import Any

from dispatchqp.core import Document, InputError, Reader, hookimpl
from dispatchqp.plugins.readers.pglib_uc import as_case, is_pglib_uc
from dispatchqp.plugins.readers.text import read_text, without_web_marks


def read_json(path: Path) -> Document:
    """The tables of a JSON file."""
    text, warnings = read_text(path)
    try:
        content = json.loads(without_web_marks(text), object_pairs_hook=_table)
    except InputError as error:
        raise error.within(file=str(path)) from None
    except RecursionError:
        raise InputError("is nested too deeply", file=str(path)) from None
    except ValueError as error:
        raise InputError(f"is not valid JSON: {error}", file=str(path)) from None
    if not isinstance(content, dict):
        raise InputError('must hold one object, such as {"format": 1, "load": [...]}', file=str(path))
    if not is_pglib_uc(content):
        return Document(content, warnings)
    try:
        case, notes = as_case(content, f"PGLib-UC {path.stem}")
    except InputError as error:
        raise error.within(file=str(path)) from None
    return Document(case, (*warnings, *notes))


def _table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        first, second, *_ = (value for name, value in pairs if name == key)
        raise InputError(f"is given twice in one object, as {first!r:.40} and {second!r:.40}. Keep one", key)
    return table


@hookimpl
def dispatchqp_readers() -> list[Reader]:
    return [Reader("json", (".json",), read_json)]
