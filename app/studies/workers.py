"""Hands chunks to local processes, a Dask cluster or any executor, and again when a worker is lost."""

import contextlib
import functools
import pickle
import queue
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor
from typing import Any

from dispatchqp.core.errors import InputError, SolveError
from dispatchqp.studies.points import Chunk, Point
from dispatchqp.studies.processes import Processes
from dispatchqp.studies.shipping import Parcel, work

ATTEMPTS = 3
_MOST_UNDER_WAY = 2048
_CONNECT_SECONDS = 10


class Workers:
    """Where a study's chunks run: on `executor`, else on the cluster at `scheduler`, else in `jobs` processes."""

    def __init__(self, parcel: Parcel, jobs: int, scheduler: str | None, executor: Any) -> None:
        self.warnings: list[str] = []
        self._parcel, self._closing, self._advice = parcel, contextlib.ExitStack(), ""
        self._under_way: dict[int, Any] = {}
        if scheduler is not None:
            executor = self._closing.enter_context(_client(scheduler))
        if executor is None:
            self._use_processes(jobs)
            return
        self._capacity, self._cargo = _MOST_UNDER_WAY, parcel
        self._submit: Callable[..., Any] = executor.submit
        if hasattr(executor, "scheduler_info"):
            # As a task's result the parcel is sent once, and unlike scattered data it survives any worker.
            self._submit = functools.partial(executor.submit, pure=False)
            self._cargo = self._submit(_itself, parcel)
            self._advice = " Each worker needs the same dispatchqp and plugins."

    def completed(self, chunks: Mapping[int, Chunk]) -> Iterator[tuple[int, list[Point] | str]]:
        """Each chunk's number with its points as they arrive, or with the cause if it was lost time and again."""
        waiting, losses = deque(chunks), dict.fromkeys(chunks, 0)
        arrived: queue.SimpleQueue[int] = queue.SimpleQueue()
        while waiting or self._under_way:
            while waiting and len(self._under_way) < self._capacity:
                number = waiting.popleft()
                self._under_way[number] = self._start(chunks[number])
                self._under_way[number].add_done_callback(lambda _, number=number: arrived.put(number))
            number = arrived.get()
            outcome = _outcome(self._under_way.pop(number))
            if isinstance(outcome, str):
                losses[number] += 1
                if losses[number] < ATTEMPTS:
                    waiting.appendleft(number)
                    continue
                self._require_a_worker()
            yield number, outcome

    def close(self) -> None:
        """Withdraw unfinished work, and stop what was started here. The caller's executor stays open."""
        with self._closing:
            for task in self._under_way.values():
                with contextlib.suppress(Exception):
                    task.cancel()

    def _use_processes(self, jobs: int) -> None:
        try:
            needs_main = b"__main__" in pickle.dumps(self._parcel.plugins)
        except Exception as error:
            problem = f"cannot be sent to other processes ({error}); define them at the top level of a module"
            raise InputError(problem, "plugins") from None
        processes = Processes(needs_main=needs_main)
        self._closing.callback(processes.close)
        self._capacity, self._cargo, self._submit = jobs, self._parcel, processes.submit
        self._advice = ' A script that defines plugins needs an `if __name__ == "__main__":` guard.' * needs_main

    def _start(self, chunk: Chunk) -> Any:
        try:
            return self._submit(work, self._cargo, chunk)
        except BrokenExecutor:
            self.warnings.append("The executor broke, so the remaining points were solved in a local process.")
            self._use_processes(1)
            return self._submit(work, self._cargo, chunk)
        except Exception as error:
            raise self._unusable(_cause(error)) from error

    def _require_a_worker(self) -> None:
        """An empty chunk tells whether the points are to blame, or the workers."""
        if isinstance(outcome := _outcome(self._start(Chunk(()))), str):
            raise self._unusable(outcome)

    def _unusable(self, cause: str) -> SolveError:
        return SolveError(f"the workers cannot run this study ({cause}).{self._advice}")


def _outcome(task: Any) -> list[Point] | str:
    try:
        points: list[Point] = task.result()
    except Exception as error:
        return _cause(error)
    return points


def _cause(error: BaseException) -> str:
    if isinstance(error, BrokenExecutor):
        return "the process ended abruptly, as it does when memory runs out"
    return f"{type(error).__name__}: {' '.join(str(error).split())}"


def _itself(parcel: Parcel) -> Parcel:
    return parcel


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("needs Dask; install it with: pip install 'dispatchqp[dask]'", "scheduler") from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        problem = f"is {address!r}, but no Dask scheduler answers there ({error}); give one as tcp://HOST:8786"
        raise InputError(problem, "scheduler") from None
