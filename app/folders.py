"""Result folders: a CSV file per table, a versioned summary that is written last, and a run's checkpoints."""

import contextlib
import json
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dispatchqp.core.engine.schedule import Schedule
from dispatchqp.core.errors import InputError, OutputError
from dispatchqp.core.storing import make_folder, replacing
from dispatchqp.spreadsheet import csv_bytes

SUMMARY = "summary.json"


class ResultFolder:
    """Refuses at once a folder that holds earlier results, unless it may overwrite or resume them."""

    def __init__(self, path: Path, *, overwrite: bool = False, resume: bool = False) -> None:
        self.path, self.checkpoints = path, path / "checkpoint"
        if overwrite and resume:
            raise InputError("either resume a run or overwrite it, not both")
        if path.exists() and not path.is_dir():
            raise InputError("is a file, but must be a folder", file=str(path))
        can_resume = (self.checkpoints / "state.npz").exists()
        if overwrite or (resume and can_resume):
            return
        if can_resume or (path / SUMMARY).exists() or any(path.glob("*.csv")):
            ways = "--resume to go on with that run, " if can_resume else ""
            problem = f"holds results or tables already{', but no checkpoint' * resume}"
            raise InputError(f"{problem}; use another folder, {ways}or --overwrite to replace them", file=str(path))

    def clear(self) -> None:
        """Remove the results and checkpoints of an earlier run, and nothing else."""
        try:
            (self.checkpoints / "state.npz").unlink(missing_ok=True)
            for file in [*self.checkpoints.glob("steps-*.npz"), *self._listed(), self.path / SUMMARY]:
                file.unlink(missing_ok=True)
        except OSError as error:
            raise OutputError(f"{self.path}: the earlier results could not be removed: {error.strerror}") from error

    def write(self, result: Schedule, *, keep_checkpoints: bool = False) -> None:
        """Write every file aside first, so that a failure leaves what was there."""
        staging = self.path / ".partial"
        make_folder(self.path)
        make_folder(staging)
        try:
            files = {name: f"{re.sub(r'[^A-Za-z0-9_-]', '_', name)}.csv" for name in result.arrays}
            for name, file_name in files.items():
                with replacing(staging / file_name) as file:
                    file.write(csv_bytes(_rows(result, name)))
            summary = {key: value for key, value in result.to_dict().items() if key not in ("tables", "time")}
            with replacing(staging / SUMMARY) as file:
                file.write(json.dumps({**summary, "files": files}, indent=2).encode() + b"\n")
            if not keep_checkpoints:
                self.clear()
            for file_name in (*files.values(), SUMMARY):
                (staging / file_name).replace(self.path / file_name)
        except OSError as error:
            raise OutputError(f"{self.path}: could not be written: {error.strerror}") from error
        finally:
            shutil.rmtree(staging, ignore_errors=True)

    def _listed(self) -> list[Path]:
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            names = json.loads((self.path / SUMMARY).read_bytes())["files"].values()
            return [self.path / Path(name).name for name in names if name.endswith(".csv")]
        return []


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
