"""Keeping a solver's chatter off standard output, which belongs to the results."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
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
