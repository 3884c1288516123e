"""OSQP takes over Ctrl-C while it solves, and drops one that comes after its last iteration, as while it polishes."""

import ctypes
import functools
from collections.abc import Callable


def pass_on_osqp_interrupt() -> None:
    """Raise what OSQP's last solve swallowed. Call it after each solve, since the next one clears the flag."""
    if _flag()():
        raise KeyboardInterrupt


@functools.cache
def _flag() -> Callable[[], int]:
    import osqp

    try:
        return ctypes.CDLL(osqp.OSQP().ext.__file__).osqp_is_interrupted
    except (OSError, AttributeError):  # a build that hides the flag still reports most interrupts in its status
        return int
