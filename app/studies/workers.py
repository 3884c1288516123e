"""Hands chunks to local processes, a Dask cluster or any executor, and again when a worker is lost."""

import contextlib
import functools
import logging
import queue
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor
from typing import Any

from dispatchqp.core.errors import InputError, SolveError
from dispatchqp.studies.points import Chunk, Point
from dispatchqp.studies.processes import Processes
from dispatchqp.studies.serialization import SerializedCase, work

ATTEMPTS = 3
_MOST_UNDER_WAY = 2048
_CONNECT_SECONDS = 10
_POLL_SECONDS = 2.0
_PATIENCE_SECONDS = 30.0


class Workers:
    """Where a study's chunks run: on `executor`, else on the cluster at `scheduler`, else in `jobs` processes."""

    def __init__(self, serialized: SerializedCase, jobs: int, scheduler: str | None, executor: Any) -> None:
        self.warnings: list[str] = []
        self._serialized, self._closing, self._advice = serialized, contextlib.ExitStack(), ""
        self._under_way: dict[int, Any] = {}
        self._cluster: Any = None
        if scheduler is not None:
            executor = self._closing.enter_context(_client(scheduler))
        if executor is None:
            self._use_processes(jobs)
            return
        self._capacity, self._cargo = _MOST_UNDER_WAY, serialized
        self._submit: Callable[..., Any] = executor.submit
        if hasattr(executor, "scheduler_info"):
            # As a task's result the case is sent once, and unlike scattered data it survives any worker.
            self._submit = functools.partial(executor.submit, pure=False)
            self._cargo = self._submit(_itself, serialized)
            self._cluster, self._patient = executor, scheduler is None and _may_gain_workers(executor)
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
            number = self._next(arrived)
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

    def _next(self, arrived: "queue.SimpleQueue[int]") -> int:
        """Wait for a task. A Dask scheduler holds tasks for ever while it has no workers, so watch for that."""
        last_seen, told = time.monotonic(), False
        while True:
            with contextlib.suppress(queue.Empty):
                return arrived.get(timeout=_POLL_SECONDS if self._cluster else None)
            if _has_workers(self._cluster):
                last_seen, told = time.monotonic(), False
            elif not self._patient and time.monotonic() - last_seen >= _PATIENCE_SECONDS:
                raise SolveError(
                    f"the Dask cluster has had no workers for {_PATIENCE_SECONDS:g} s. Start some with `dask worker "
                    "ADDRESS`. To wait for as long as they take, pass executor=Client(ADDRESS)"
                )
            elif not told:
                logging.getLogger("dispatchqp").warning("The Dask cluster has no workers; waiting for one to join.")
                told = True

    def _use_processes(self, jobs: int) -> None:
        _, needs_main = self._serialized.plugins.pickled
        processes = Processes(needs_main=needs_main)
        self._closing.callback(processes.close)
        self._capacity, self._cargo, self._submit = jobs, self._serialized, processes.submit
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
        arrived: queue.SimpleQueue[int] = queue.SimpleQueue()
        task = self._start(Chunk(()))
        task.add_done_callback(lambda _: arrived.put(0))
        self._next(arrived)
        if isinstance(outcome := _outcome(task), str):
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
        return "the process ended abruptly: it crashed, failed to start, or ran out of memory"
    return f"{type(error).__name__}: {' '.join(str(error).split())}"


def _has_workers(client: Any) -> bool:
    try:
        return bool(client.nthreads())
    except Exception:  # the scheduler is gone, and the tasks will say so
        return True


def _may_gain_workers(client: Any) -> bool:
    """False only for a cluster that this process runs, and that neither expects workers nor scales itself."""
    cluster = getattr(client, "cluster", None)
    return cluster is None or bool(getattr(cluster, "plan", True) or getattr(cluster, "_adaptive", None))


def _itself(serialized: SerializedCase) -> SerializedCase:
    return serialized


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
