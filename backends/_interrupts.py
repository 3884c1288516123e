"""OSQP and SCS take over Ctrl-C while they solve, and keep the handler that they found in one global place."""

import ctypes
import functools
import signal
import threading
from collections.abc import Callable
from typing import TypeVar

Answer = TypeVar("Answer")
_turn = threading.Lock()


def passing_on_ctrl_c(solve: Callable[[], Answer], was_interrupted: Callable[[Answer], bool]) -> Answer:
    """One such solve at a time, since a second would put the first's handler back for good.

    A Ctrl-C that it swallows goes to the main thread. Any other thread then solves again.
    """
    while True:
        with _turn:
            if not was_interrupted(answer := solve()):
                return answer
            if threading.current_thread() is threading.main_thread():
                raise KeyboardInterrupt
            signal.raise_signal(signal.SIGINT)


def osqp_was_interrupted() -> bool:
    """Its status misses a Ctrl-C that comes after the last iteration, as while it polishes."""
    return bool(_osqp_flag()())


@functools.cache
def _osqp_flag() -> Callable[[], int]:
    import osqp

    try:
        return ctypes.CDLL(osqp.OSQP().ext.__file__).osqp_is_interrupted
    except (OSError, AttributeError):  # a build that hides the flag still reports most interrupts in its status
        return int
