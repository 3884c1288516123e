"""A backend's solver, held to its contract."""

from collections.abc import Callable
from typing import Any, cast, get_args

import numpy as np

from dispatchqp.core.errors import DispatchError, PluginError
from dispatchqp.core.ir.qp import QP
from dispatchqp.core.solving.backend import Backend, Goal, IntegerSolver, Options, Solution, Solver, Start, Status
from dispatchqp.core.solving.quiet import diverted

_STATUSES = get_args(Status)


class GuardedSolver:
    """Turns a backend's exceptions and malformed answers into a `PluginError` with its name."""

    def __init__(self, backend: Backend, options: Options, time_limit: float | None) -> None:
        backend.require_installed()
        self.name = backend.name
        self._logs = bool(options.get("verbose") or options.get("log_to_console"))
        self._solver: Solver = self._call(lambda: backend.create(options, time_limit))

    def solve(self, qp: QP, start: Start | None = None) -> Solution:
        """The backend's answer, not yet verified. Each of its arrays has the right shape, or is empty."""
        return self._well_formed(self._call(lambda: self._solver.solve(qp, start)), qp, needed="xy")

    def search(self, qp: QP, start: Start | None, goal: Goal) -> Solution:
        """The same for a backend that has `integers`."""
        answer = self._call(lambda: cast(IntegerSolver, self._solver).search(qp, start, goal))
        return self._well_formed(answer, qp, needed="x")

    def _well_formed(self, answer: object, qp: QP, needed: str) -> Solution:
        if not isinstance(answer, Solution):
            raise PluginError(f"backend {self.name!r} returned {type(answer).__name__}, not a Solution")
        if answer.status not in _STATUSES:
            raise PluginError(f"backend {self.name!r} returned the status {answer.status!r}, not one of {_STATUSES}")
        for name, vector, size in (("x", answer.x, qp.q.size), ("y", answer.y, qp.l.size)):
            if not isinstance(vector, np.ndarray) or vector.dtype.kind not in "fi":
                raise PluginError(f"backend {self.name!r} returned {name} as {type(vector).__name__}, not as floats")
            if vector.shape != (size,) and (vector.size or (answer.status == "optimal" and name in needed)):
                raise PluginError(f"backend {self.name!r} returned {name} of shape {vector.shape}, not {(size,)}")
        return answer

    def _call(self, work: Callable[[], Any]) -> Any:
        try:
            if not self._logs:
                return work()
            with diverted():
                return work()
        except (DispatchError, MemoryError):
            raise
        except Exception as error:
            raise PluginError(f"backend {self.name!r} raised {type(error).__name__}: {error}") from error
