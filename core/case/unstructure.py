"""From the objects of a case back to the plain tables, lists and text that a file can hold."""

import os
from collections.abc import Mapping
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from dispatchqp.core.case.settings import duration_text
from dispatchqp.core.case.structure import given_keys

FILE_KEYS = ("file", "fan")


def plain(value: Any, folder: Path, new_folder: Path | None = None) -> Any:
    """Plain data. A key that names a file, relative to `folder`, becomes relative to `new_folder`, or else absolute."""
    if attrs.has(type(value)):
        value = given_keys(value)
    if isinstance(value, Mapping):
        table = {key: plain(item, folder, new_folder) for key, item in value.items() if item is not None}
        paths = {key: table[key] for key in FILE_KEYS if isinstance(table.get(key), str)}
        return table | {key: _moved(path, folder, new_folder) for key, path in paths.items()}
    if isinstance(value, list | tuple):
        return [plain(item, folder, new_folder) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, timedelta):
        return duration_text(value)
    return value.isoformat() if isinstance(value, datetime) else value


def _moved(file: str, folder: Path, new_folder: Path | None) -> str:
    path = os.path.realpath(folder / file)
    if new_folder is None or Path(file).is_absolute():
        return path
    try:
        return Path(os.path.relpath(path, os.path.realpath(new_folder))).as_posix()
    except ValueError:  # another drive
        return path
