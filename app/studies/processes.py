"""Worker processes on this machine. One that dies takes only its own task with it, and is replaced."""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from multiprocessing.process import BaseProcess
from types import ModuleType
from typing import Any

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_STARTING = threading.Lock()
"""Starting a worker changes the environment and `__main__` for a moment, so studies in threads take turns."""


class Processes:
    """A pool of one process for each task under way. `needs_main` makes workers import the caller's script."""

    def __init__(self, *, needs_main: bool) -> None:
        self._needs_main = needs_main
        self._tasks: dict[ProcessPoolExecutor, Future[Any]] = {}
        self._started: set[BaseProcess] = set()

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """Give a task to an idle worker, or to a new one."""
        for pool in [pool for pool, task in self._tasks.items() if task.done()]:
            try:
                self._tasks[pool] = pool.submit(function, *arguments)
                return self._tasks[pool]
            except BrokenExecutor:
                del self._tasks[pool]
                pool.shutdown()
        # Spawned, since a fork would inherit the caller's locks and its number of BLAS threads.
        pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _become_worker)
        main = contextlib.nullcontext() if self._needs_main else _main_hidden()
        with _STARTING, _one_thread(), _interrupts_held(), main:
            others = set(multiprocessing.active_children())
            self._tasks[pool] = pool.submit(function, *arguments)
            self._started |= set(multiprocessing.active_children()) - others
        return self._tasks[pool]

    def close(self) -> None:
        """Stop the workers, without waiting for what they are at."""
        if not all(task.done() for task in self._tasks.values()):
            for process in self._started:
                process.terminate()
        for pool in self._tasks:
            pool.shutdown(cancel_futures=True)


def _become_worker() -> None:
    """Ctrl-C is the caller's to handle, and a worker does not outlive the caller."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_leave_with_parent, daemon=True).start()


def _leave_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


@contextlib.contextmanager
def _one_thread() -> Iterator[None]:
    """The workers fill the cores already. A limit that the user has set stands."""
    unset = [name for name in _THREAD_LIMITS if name not in os.environ]
    os.environ.update(dict.fromkeys(unset, "1"))
    try:
        yield
    finally:
        for name in unset:
            del os.environ[name]


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """A new process inherits the mask, so Ctrl-C during its imports prints no traceback."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextlib.contextmanager
def _main_hidden() -> Iterator[None]:
    """Else each worker would run the caller's script again, unless that has a `__main__` guard."""
    main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main
