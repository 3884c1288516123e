"""Result folders: a CSV file per table, a versioned summary that is written last, and a run's checkpoints."""

import contextlib
import json
import re
import shutil
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from dispatchqp.core.engine.accounts import STREAMS
from dispatchqp.core.engine.schedule import Schedule
from dispatchqp.core.errors import InputError, OutputError
from dispatchqp.core.storing import make_folder, replacing, sync_folder
from dispatchqp.spreadsheet import csv_bytes

SUMMARY = "summary.json"


class ResultFolder:
    """Refuses at once a folder that holds earlier results, unless it may overwrite or resume them."""

    def __init__(self, path: Path, *, overwrite: bool = False, resume: bool = False) -> None:
        self.path, self.checkpoints = path, path / "checkpoint"
        self._new, self._old = path / ".partial", path / ".replaced"
        if overwrite and resume:
            raise InputError("either resume a run or overwrite it, not both")
        if path.exists() and not path.is_dir():
            raise InputError("is a file, but must be a folder", file=str(path))
        self._tidy()
        can_resume = (self.checkpoints / "state.npz").exists()
        if overwrite or (resume and can_resume):
            return
        if can_resume or (path / SUMMARY).exists() or any(path.glob("*.csv")):
            ways = "--resume to go on with that run, " if can_resume else ""
            problem = f"holds results or tables already{', but no checkpoint' * resume}"
            raise InputError(f"{problem}; use another folder, {ways}or --overwrite to replace them", file=str(path))

    def clear(self) -> None:
        """Remove the checkpoints of an earlier run. Its results stay until there are new ones."""
        try:
            for file in [self.checkpoints / "state.npz", *self.checkpoints.glob("steps-*.npz")]:
                file.unlink(missing_ok=True)
        except OSError as error:
            raise OutputError(f"{self.path}: the earlier checkpoint could not be removed: {error.strerror}") from error

    def write(self, result: Schedule, *, keep_checkpoints: bool = False) -> None:
        """Write every file aside, and only then swap them in, so that a failure leaves what was there."""
        make_folder(self.path)
        make_folder(self._new)
        try:
            files = _file_names(result.arrays)
            for name, file_name in files.items():
                self._stage(file_name, csv_bytes(_rows(result, name)))
            account_files = {by: f"accounts.by-{by}.csv" for by in ("day", "month") if result.postings}
            for by, file_name in account_files.items():
                self._stage(file_name, csv_bytes(_account_rows(result, by)))
            summary = {key: value for key, value in result.to_dict().items() if key not in ("tables", "time")}
            summary |= {"files": files, "account_files": account_files}
            self._stage(SUMMARY, json.dumps(summary, indent=2).encode() + b"\n")
            self._swap()
        except OSError as error:
            place = Path(error.filename or "").name
            problem = f"could not be written, and is as it was: {f'{place}: ' * bool(place)}{error.strerror}"
            raise OutputError(f"{self.path}: {problem}") from error
        finally:
            self._tidy()
        if not keep_checkpoints:
            self.clear()

    def _stage(self, name: str, content: bytes) -> None:
        with replacing(self._new / name) as file:
            file.write(content)

    def _swap(self) -> None:
        """The summary leaves first and arrives last, so a folder that has one is complete."""
        new = _listed(self._new)
        self._old.mkdir(exist_ok=True)
        for name in dict.fromkeys([SUMMARY, *_listed(self.path), *new]):
            if (self.path / name).is_file():
                (self.path / name).replace(self._old / name)
        for name in new:
            (self._new / name).replace(self.path / name)
        sync_folder(self.path)
        (self._new / SUMMARY).replace(self.path / SUMMARY)
        sync_folder(self.path)

    def _tidy(self) -> None:
        """Undo a swap that did not reach its end, be it this process's or a killed one's."""
        try:
            if self._old.is_dir() and (self._new / SUMMARY).exists():
                for name in _listed(self._new):
                    if not (self._new / name).exists():
                        (self.path / name).replace(self._new / name)
                for file in sorted(self._old.iterdir(), key=lambda file: file.name == SUMMARY):
                    file.replace(self.path / file.name)
        except OSError as error:
            raise OutputError(f"{self._old}: holds earlier results that could not be put back: {error}") from error
        shutil.rmtree(self._old, ignore_errors=True)
        shutil.rmtree(self._new, ignore_errors=True)


def _listed(folder: Path) -> list[str]:
    """The files that a folder's summary names."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        summary = json.loads((folder / SUMMARY).read_bytes())
        names = [*summary["files"].values(), *summary.get("account_files", {}).values()]
        return [Path(name).name for name in names if name.endswith(".csv")]
    return []


def _file_names(tables: Iterable[str]) -> dict[str, str]:
    """A file for each table, under names that differ on any file system."""
    files, taken = {}, Counter[str]()
    for table in tables:
        stem = re.sub(r"[^A-Za-z0-9_-]", "_", table)
        taken[stem.lower()] += 1
        files[table] = f"{stem}.csv" if (count := taken[stem.lower()]) == 1 else f"{stem}.{count}.csv"
    return files


def _rows(result: Schedule, name: str) -> Iterator[list[Any]]:
    table, horizon = result.arrays[name], result.horizon
    labels: dict[str, list[Any]] = {"step": (horizon.steps + 1).tolist()}
    if result.time is not None:
        labels = {"time": [moment.isoformat() for moment in result.time]}
    if horizon.probability.min() < 1:
        labels = {"node": list(range(len(horizon))), **labels, "probability": horizon.probability.tolist()}
    yield [*labels, *table.assets]
    for *label, values in zip(*labels.values(), table.values, strict=True):
        yield [*label, *values.tolist()]


def _account_rows(result: Schedule, by: str) -> Iterator[list[Any]]:
    periods, accounts, money = result.accounts.statement(by)
    yield [by, "section", "asset", *STREAMS]
    for period, amounts in zip(periods, (money + 0.0).tolist(), strict=True):
        yield from ([str(period), *account, *row] for account, row in zip(accounts, amounts, strict=True))
