"""HiGHS does not look at Ctrl-C, so a long solve runs in a thread of its own while the caller's waits."""

import math
import threading
from collections.abc import Callable
from typing import Any

_GLANCE = 0.1
_GRACE = 0.5
"""Seconds that an interrupted solver gets to stop. After that it winds up unattended."""


def run_here(highs: Any) -> None:
    """Solve in a thread that has no scheduler of HiGHS's, and leave none: it would pin `threads` for other callers."""
    try:
        highs.run()
    finally:
        highs.resetThreadScheduler(False)


class Run:
    """One solve of a `highspy.Highs`, which is not to be used again if this is interrupted."""

    def __init__(self, highs: Any) -> None:
        self._highs, self._done = highs, threading.Event()
        self._figures = math.inf, -math.inf
        self._error: Exception | None = None

    def finish(self, report: Callable[[float, float], None] | None = None) -> None:
        """Solve, and meanwhile report a search's best objective and its bound."""
        highs = self._highs
        if report is not None:
            highs.cbMipInterrupt += self._note
        try:
            threading.Thread(target=self._work, name="HiGHS", daemon=True).start()
            while not self._done.wait(_GLANCE):
                if report is not None:
                    report(*self._figures)
        except BaseException:
            highs.setOptionValue("time_limit", 0.0)
            self._done.wait(_GRACE)
            raise
        finally:
            if report is not None:
                highs.cbMipInterrupt -= self._note
        if self._error is not None:
            raise self._error

    def _work(self) -> None:
        try:
            run_here(self._highs)
        except Exception as error:
            self._error = error
        finally:
            self._done.set()

    def _note(self, event: Any) -> None:
        self._figures = event.data_out.mip_primal_bound, event.data_out.mip_dual_bound
