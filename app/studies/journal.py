"""A study's folder: a journal of finished chunks that only grows, and the results, which are written last."""

import contextlib
import hashlib
import json
import math
import os
from collections.abc import Mapping, Sequence
from datetime import date, time
from pathlib import Path
from typing import Any

import attrs

from dispatchqp.core.case.structure import given_keys
from dispatchqp.core.errors import InputError, OutputError
from dispatchqp.core.storing import make_folder, replacing
from dispatchqp.spreadsheet import csv_bytes
from dispatchqp.studies.points import Point

STUDY_FORMAT = 1
JOURNAL, TABLE, SUMMARY = "journal.jsonl", "runs.csv", "study.json"
_KIND = "study journal"


class StudyFolder:
    """Refuses at once a folder that holds an earlier study, unless it may overwrite or resume it."""

    def __init__(self, path: Path, *, overwrite: bool = False, resume: bool = False) -> None:
        self._path, self._journal = path, path / JOURNAL
        self._header: dict[str, Any] = {}
        self._is_begun = resume and self._journal.exists()
        self.finished: dict[str, list[Point]] = {}
        if overwrite and resume:
            raise InputError("either resume a study or overwrite it, not both")
        if path.exists() and not path.is_dir():
            raise InputError("is a file, but must be a folder", file=str(path))
        if not (overwrite or self._is_begun) and any((path / name).exists() for name in (JOURNAL, TABLE, SUMMARY)):
            ways = "--resume to go on with it, " * self._journal.exists()
            problem = f"holds a study already{', but no journal' * resume}"
            raise InputError(f"{problem}; use another folder, {ways}or --overwrite to replace it", file=str(path))

    def open(self, identity: str) -> None:
        """Read what this study has finished. Nothing that is there changes until there is a chunk to record."""
        make_folder(self._path)
        self._header = {"kind": _KIND, "format": STUDY_FORMAT, "study": identity}
        if not self._is_begun:
            return
        try:
            # What follows the last line break is a line that a crash cut short.
            first, *lines, torn = self._journal.read_bytes().split(b"\n")
            self._require_same(json.loads(first))
            for entry in map(json.loads, lines):
                self.finished[entry["chunk"]] = [Point(**point) for point in entry["points"]]
            if torn:
                os.truncate(self._journal, self._journal.stat().st_size - len(torn))
        except (OSError, ValueError, KeyError, TypeError) as error:
            problem = f"is damaged or cannot be read ({error}); start again with --overwrite"
            raise InputError(problem, file=str(self._journal)) from None

    def record(self, key: str, points: Sequence[Point]) -> None:
        """Add a finished chunk, and return once it is on the disk."""
        entry = {"chunk": key, "points": [attrs.asdict(point) for point in points]}
        try:
            self._begin()
            with self._journal.open("ab") as file:
                file.write(json.dumps(entry).encode() + b"\n")
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise OutputError(f"{self._journal}: could not be written: {error.strerror or error}") from error

    def write(self, rows: Sequence[Mapping[str, Any]], summary: Mapping[str, Any]) -> None:
        """The table, and what `--json` prints."""
        self._begin()
        with replacing(self._path / TABLE) as file:
            file.write(csv_bytes([list(rows[0]), *(row.values() for row in rows)]))
        with replacing(self._path / SUMMARY) as file:
            file.write(json.dumps(summary, indent=2).encode() + b"\n")

    def _begin(self) -> None:
        """Replace an earlier study, now that there is something to put in its place."""
        if self._is_begun:
            return
        for name in (SUMMARY, TABLE):
            with contextlib.suppress(OSError):  # writing it anew will say what is wrong
                (self._path / name).unlink()
        with replacing(self._journal) as file:
            file.write(json.dumps(self._header).encode() + b"\n")
        self._is_begun = True

    def _require_same(self, header: Mapping[str, Any]) -> None:
        if header["kind"] != _KIND:
            raise ValueError(f"it is no {_KIND}")
        if header["format"] != STUDY_FORMAT:
            problem = f"has format {header['format']}, but this release reads format {STUDY_FORMAT}"
            raise InputError(problem, file=str(self._journal))
        if header["study"] != self._header["study"]:
            problem = "holds a different study: the case, its files or the points have changed"
            raise InputError(f"{problem}; use another folder, or --overwrite to replace it", file=str(self._path))


def digest(value: Any) -> str:
    """The same text for the same content, in any process."""
    return hashlib.sha256(json.dumps(for_json(value)).encode()).hexdigest()


def for_json(value: Any) -> Any:
    """Any value of a key as JSON can hold it. Dates, and numbers that are not finite, become text."""
    if attrs.has(type(value)):
        value = given_keys(value)
    elif hasattr(value, "to_dict") and hasattr(getattr(value, "index", None), "year"):
        value = value.to_dict()  # a pandas series with dates
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): for_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [for_json(item) for item in value]
    if isinstance(value, date | time):
        return value.isoformat()
    is_plain = value is None or isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))
    return value if is_plain else str(value)
