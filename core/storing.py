"""Files that are either whole or not there, and archives of arrays that need no pickle."""

import contextlib
import errno
import json
import os
import tempfile
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from dispatchqp.core.errors import InputError, OutputError


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Write beside `path`, and move the file into place only once it is on the disk."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
        sync_folder(path.parent)
    except OSError as error:
        raise OutputError(f"{path}: could not be written: {error.strerror or error}") from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def sync_folder(folder: Path) -> None:
    """Put a folder's renames on the disk, where the system can be asked to."""
    try:
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
    except OSError as error:
        # Windows opens no folder, and some network file systems sync none.
        if error.errno not in (errno.EACCES, errno.EPERM, errno.EBADF, errno.EINVAL, errno.ENOTSUP):
            raise


def remove_partial_files(folder: Path) -> None:
    """Remove what a killed process left half written."""
    for partial in folder.glob(".*.partial"):
        with contextlib.suppress(OSError):
            partial.unlink()


def make_folder(folder: Path) -> None:
    """Create a folder and its parents, and find out now if it cannot be written to."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise OutputError(f"{folder}: cannot be used as a folder for results: {error.strerror or error}") from error


def write_archive(path: Path, kind: str, version: int, header: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
    """An `.npz` file whose array `header` holds UTF-8 JSON, with the archive's `kind` and `format`."""
    text = json.dumps({"kind": kind, "format": version, **header}).encode()
    with replacing(path) as file:
        np.savez(file, header=np.frombuffer(text, dtype=np.uint8), **arrays)


def read_archive(path: Path, kind: str, version: int) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    """The header and the other arrays of what `write_archive` wrote, in this version or an earlier one."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            arrays = dict(stored)
        header = json.loads(arrays.pop("header").tobytes())
        found = header["kind"], header["format"]
    except FileNotFoundError:
        raise InputError("there is no such file", file=str(path)) from None
    except (OSError, ValueError, KeyError, TypeError, EOFError, NotImplementedError, zipfile.BadZipFile):
        raise InputError(f"is damaged, or is no {kind}", file=str(path)) from None
    if found[0] != kind:
        raise InputError(f"is a {found[0]}, but must be a {kind}", file=str(path))
    if found[1] not in range(1, version + 1):
        raise InputError(f"has format {found[1]}, but this release reads up to format {version}", file=str(path))
    return header, arrays
