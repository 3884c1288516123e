"""The contract of a reader plugin."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import attrs


@attrs.frozen
class Document:
    """A case as plain tables and lists, keyed as in a TOML case file."""

    content: dict[str, Any]
    warnings: tuple[str, ...] = ()
    """What the file holds and the case cannot. These reach the result."""


@attrs.frozen
class Reader:
    """Turns files with one of these suffixes (".toml") into documents, or raises InputError."""

    name: str
    suffixes: tuple[str, ...]
    read: Callable[[Path], Document]
