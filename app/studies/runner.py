"""Solves a study's points in chunks, wherever they run, and skips those that its folder holds."""

import contextlib
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypedDict, TypeVar

import attrs

from dispatchqp.core.case.dataset import Dataset
from dispatchqp.core.case.document import Changes, as_pairs
from dispatchqp.core.engine.engine import Engine
from dispatchqp.core.errors import InputError, suggest
from dispatchqp.core.loop.fingerprint import lasting_content
from dispatchqp.core.loop.run import Progress
from dispatchqp.loading import CaseLike, open_dataset
from dispatchqp.studies.journal import StudyFolder, digest
from dispatchqp.studies.points import Chunk, Point, Setting, solve_chunk
from dispatchqp.studies.serialization import SerializedCase
from dispatchqp.studies.study import Study

if TYPE_CHECKING:
    from dispatchqp.studies.workers import Workers

AnyStudy = TypeVar("AnyStudy", bound=Study)
_LONGEST_CHUNK = 32
_VALUES_IN_A_CHUNK = 100_000
"""Steps × assets × points: a second or so of work, which is the most that an interruption should cost."""
_MOST_TRIED = 200


class StudyOptions(TypedDict, total=False):
    """The keywords that every study takes."""

    backend: str | None
    plugins: Iterable[object]
    jobs: int | None
    """Local processes; 0 for one per core."""
    scheduler: str | None
    """The address of a Dask scheduler."""
    executor: Any
    """A `concurrent.futures.Executor` or a Dask client. It is left open."""
    out: str | os.PathLike[str] | None
    resume: bool
    overwrite: bool
    progress: Progress | None


class Runner(contextlib.ExitStack):
    """One study's case, folder and workers. `first` completes a case that is bad input without the varied keys."""

    def __init__(self, case: CaseLike, changes: Changes, options: StudyOptions, first: Setting | None = None) -> None:
        super().__init__()
        _check(options)
        self._options, out = options, options.get("out")
        modes = {"overwrite": options.get("overwrite", False), "resume": options.get("resume", False)}
        self._folder = None if out is None else StudyFolder(Path(out), **modes)
        self._workers: Workers | None = None
        self._done = 0
        pairs, opening = as_pairs(changes), (tuple(options.get("plugins", ())), options.get("backend"))
        try:
            self.dataset = open_dataset(case, pairs, *opening)
        except InputError as error:
            try:
                self.dataset = open_dataset(case, [*pairs, *(first or {}).items()], *opening)
            except InputError:
                raise error from None

    def begin(self, study: Any, settings: Sequence[Setting]) -> Self:
        """`study` tells this study from any other, and `settings` name every further file that it will read."""
        _require_a_valid_point(self.dataset, settings)
        jobs, scheduler, executor = map(self._options.get, ("jobs", "scheduler", "executor"))
        is_serial = jobs in (None, 1) and scheduler is None and executor is None
        if is_serial and self._folder is None:
            return self
        self._serialized = serialized = SerializedCase.of(self.dataset, settings)
        if self._folder is not None:
            sections = sorted(item.section for item in self.dataset.formulations)
            content = serialized.by_content([lasting_content(self.dataset), *settings])
            self._folder.open(digest([study, sections, content]))
        if not is_serial:
            from dispatchqp.studies.workers import Workers

            count = self._options.get("jobs") or _cores()
            self._workers = Workers(serialized, count, self._options.get("scheduler"), executor)
            self.callback(self._workers.close)
        return self

    def solve(self, settings: Sequence[Setting], *, closed_loop: bool = False, costs: bool = False) -> list[Point]:
        """A point for each setting, in their order."""
        length = 1 if closed_loop else _chunk_length(self.dataset, len(settings))
        starts = range(0, len(settings), length)
        chunks = {start: Chunk(tuple(settings[start : start + length]), closed_loop, costs) for start in starts}
        found, total = {}, self._done + len(settings)
        for start, points in self._completed(chunks):
            found[start], self._done = points, self._done + len(points)
            if progress := self._options.get("progress"):
                progress(self._done, total)
        points = [point for start in starts for point in found[start]]
        return [attrs.evolve(point, set=dict(setting)) for point, setting in zip(points, settings, strict=True)]

    def finish(self, study: AnyStudy) -> AnyStudy:
        """Add what the workers have to say, and write the results."""
        study = attrs.evolve(study, remarks=(*study.remarks, *(self._workers.warnings if self._workers else ())))
        if self._folder is not None:
            self._folder.write(study.rows(), study.to_dict())
        return study

    def _completed(self, chunks: Mapping[int, Chunk]) -> Iterator[tuple[int, list[Point]]]:
        folder, left, lost = self._folder, dict(chunks), {}
        keys = {start: self._key(chunk) for start, chunk in chunks.items()} if folder else {}
        for start, key in keys.items():
            if folder and key in folder.finished:
                del left[start]
                yield start, folder.finished[key]
        serial = ((start, solve_chunk(self.dataset, chunk)) for start, chunk in left.items())
        for start, points in self._workers.completed(left) if self._workers else serial:
            if isinstance(points, str):
                lost[start] = points
                continue
            if folder:
                folder.record(keys[start], points)
            yield start, points
        for start, cause in lost.items():
            yield start, self._one_by_one(chunks[start], cause)

    def _one_by_one(self, chunk: Chunk, cause: str) -> list[Point]:
        """A point that kills its worker fails alone. It is not recorded, so a resumed study tries it again."""
        if len(chunk.settings) == 1:
            return [Point(status="failed", reason=f"every worker that took this point was lost: {cause}")]
        singles = {place: attrs.evolve(chunk, settings=(item,)) for place, item in enumerate(chunk.settings)}
        found = dict(self._completed(singles))
        return [found[place][0] for place in singles]

    def _key(self, chunk: Chunk) -> str:
        return digest(self._serialized.by_content(chunk.settings))[:24]


def _chunk_length(dataset: Dataset, points: int) -> int:
    """It depends on the study alone. A solver's past picks among equal optima, so the workers must have no say."""
    values = dataset.steps * sum(len(columns.names) for columns in dataset.columns.values())
    return max(1, min(math.isqrt(points), _LONGEST_CHUNK, max(2, _VALUES_IN_A_CHUNK // max(values, 1))))


def _require_a_valid_point(dataset: Dataset, settings: Sequence[Setting]) -> None:
    """One bad value is a row of the table. If every point is bad input, as with a misspelt key, so is the study."""
    errors = []
    for setting in settings[:: len(settings) // _MOST_TRIED + 1]:
        try:
            Engine(dataset.changed(setting))
            return
        except InputError as error:
            errors.append(error)
    if errors:
        raise errors[0]


def _check(options: StudyOptions) -> None:
    for name in options.keys() - StudyOptions.__annotations__.keys():
        raise InputError(f"is no option of a study. {suggest(name, StudyOptions.__annotations__)}", name)
    jobs, executor = options.get("jobs"), options.get("executor")
    if jobs is not None and (isinstance(jobs, bool) or not isinstance(jobs, int) or jobs < 0):
        raise InputError(f"is {jobs!r}, but must be a number of processes, or 0 for one per core", "jobs")
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"is {executor!r}, but must be a concurrent.futures.Executor or a Dask client", "executor")
    places = [name for name in ("jobs", "scheduler", "executor") if options.get(name) is not None]
    if len(places) > 1:
        raise InputError(f"give either {places[0]} or {places[1]}, not both")
    if options.get("resume") and options.get("out") is None:
        raise InputError("resuming needs the folder of the study, given by --out")


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
