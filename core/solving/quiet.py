"""Keeping a solver's chatter off standard output, which belongs to the results."""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any, TextIO

_lock = threading.Lock()


class _Filter:
    """Stands in for `sys.stdout`, and drops what the threads that are inside a solver write."""

    def __init__(self, stream: TextIO) -> None:
        self.stream = stream
        self.threads: list[int] = []

    def write(self, text: str) -> int:
        return len(text) if threading.get_ident() in self.threads else self.stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)


@contextmanager
def silenced() -> Iterator[None]:
    """Drop what this thread writes to `sys.stdout`. Unlike `redirect_stdout`, it leaves other threads alone."""
    if sys.stdout is sys.stderr:  # The user asked for the log, and it is on its way to standard error.
        yield
        return
    with _lock:
        current: Any = sys.stdout
        sys.stdout = screen = current if isinstance(current, _Filter) else _Filter(current)
        screen.threads.append(threading.get_ident())
    try:
        yield
    finally:
        with _lock:
            screen.threads.remove(threading.get_ident())
            if not screen.threads:
                sys.stdout = screen.stream


@contextmanager
def diverted() -> Iterator[None]:
    """Send standard output to standard error, that of compiled code too. For a log that the user asked for."""
    sys.stdout.flush()
    original = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)
        os.dup2(original, 1)
        os.close(original)
