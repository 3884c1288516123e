"""Keeping a solver's chatter off standard output, which belongs to the results.

Streams and warning filters belong to the whole process. So the first thread to enter changes them, and the last to
leave puts them back.
"""

import ctypes
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from typing import Any, TextIO


class _Shared:
    """A change to the process that lasts while any thread is inside."""

    def __init__(self, change: Callable[[], AbstractContextManager[None]]) -> None:
        self._change, self._lock, self._undo = change, threading.Lock(), ExitStack()
        self._threads: list[int] = []

    @property
    def is_inside(self) -> bool:
        return threading.get_ident() in self._threads

    @contextmanager
    def entered(self) -> Iterator[None]:
        with self._lock:
            if not self._threads:
                self._undo.enter_context(self._change())
            self._threads.append(threading.get_ident())
        try:
            yield
        finally:
            with self._lock:
                self._threads.remove(threading.get_ident())
                if not self._threads:
                    self._undo.close()


class _Router:
    """Stands in for `sys.stdout`, and treats each thread's text as that thread has asked."""

    def __init__(self, stream: TextIO) -> None:
        self.stream = stream

    def write(self, text: str) -> int:
        if _diverting.is_inside:
            return sys.stderr.write(text)
        return len(text) if _silencing.is_inside else self.stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)


class _FromSilencedThread:
    """In a warning filter, it stands in for the pattern of the message."""

    def match(self, message: str) -> bool:
        return _silencing.is_inside


@contextmanager
def _route() -> Iterator[None]:
    router = _Router(sys.stdout)
    sys.stdout = router
    try:
        yield
    finally:
        if sys.stdout is router:
            sys.stdout = router.stream


@contextmanager
def _filter_warnings() -> Iterator[None]:
    filters: Any = warnings.filters
    filters.insert(0, entry := ("ignore", _FromSilencedThread(), Warning, None, 0))
    try:
        yield
    finally:
        with suppress(ValueError):
            filters.remove(entry)


@contextmanager
def _redirect_descriptor() -> Iterator[None]:
    sys.stdout.flush()
    original = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)
        os.dup2(original, 1)
        os.close(original)


_routing, _silencing, _diverting = _Shared(_route), _Shared(_filter_warnings), _Shared(_redirect_descriptor)


@contextmanager
def silenced() -> Iterator[None]:
    """Drop this thread's warnings, and what it writes to `sys.stdout`. Other threads are left alone."""
    with _routing.entered(), _silencing.entered():
        yield


@contextmanager
def diverted() -> Iterator[None]:
    """Send standard output to standard error, that of compiled code too. For a log that the user asked for."""
    with _routing.entered(), _diverting.entered():
        yield
