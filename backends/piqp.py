"""PIQP, a proximal interior-point solver, kept between solves and updated in place."""

import copy
import math
from time import perf_counter
from typing import Any

import numpy as np

from dispatchqp.backends._settings import PIQP_RETRIES, piqp_settings
from dispatchqp.core import QP, Backend, InputError, Options, Solution, SplitQP, Splitter, Start, Status, hookimpl

HASTY: Options = {"tau": 0.9999, "preconditioner_iter": 1}
_STATUSES: dict[str, Status] = {
    "PIQP_SOLVED": "optimal",
    "PIQP_PRIMAL_INFEASIBLE": "infeasible",
    "PIQP_DUAL_INFEASIBLE": "unbounded",
}


class PiqpSolver:
    """Sets PIQP up once per sparsity pattern. PIQP takes no starting point."""

    def __init__(self, options: Options, time_limit: float | None) -> None:
        self._options, self._settings, self._time_limit = options, piqp_settings(options), time_limit
        self._splitter = Splitter()
        self._solver: Any = None
        self._last: SplitQP | None = None
        self._seconds_per_iteration: float | None = None
        self._hessians: tuple[Any, float, Any] = None, 1.0, None

    def solve(self, qp: QP, start: Start | None = None) -> Solution:
        """Solve, after a set-up or an update."""
        began = perf_counter()
        last, self._last = self._last, None  # An interrupt must not leave a half-updated solver in use.
        scale = 1.0 if "preconditioner_scale_cost" in self._options else _cost_scale(qp)
        parts = self._splitter.split(QP(self._scaled(qp.P, scale), scale * qp.q, qp.A, qp.l, qp.u))
        # The dummies of fixed variables need no bounds here, and each bound is work in every iteration.
        if np.count_nonzero(parts.fixed):
            parts.lower[parts.fixed], parts.upper[parts.fixed] = -np.inf, np.inf
        reused = last is not None and parts.same_structure
        if last is not None and reused:
            self._update(parts, last)
        else:
            self._set_up(parts)
        self._last = parts
        self._solver.settings.eps_duality_gap_abs = scale * self._settings["eps_duality_gap_abs"]
        outcome = self._solver.solve().name if self._time_limit is None else self._solve_by(began + self._time_limit)
        if outcome == "PIQP_INVALID_SETTINGS":
            raise InputError(f"PIQP refuses a value as out of range: {dict(self._options)}", "solver.options")
        result = self._solver.result
        x, y = parts.restore(result.x, result.y, result.z_u - result.z_l, result.z_bu - result.z_bl)
        status = _STATUSES.get(outcome, "failed")
        notes = (f"PIQP stopped with {outcome}.",) if status == "failed" else ()
        return Solution(status, x, y / scale, notes=notes, iterations=result.info.iter, reused=reused)

    def _scaled(self, P: Any, scale: float) -> Any:
        if self._hessians[0] is not P or self._hessians[1] != scale:
            scaled = copy.copy(P)  # On the same pattern, which `scale * P` would copy.
            scaled.data = scale * P.data
            self._hessians = P, scale, scaled
        return self._hessians[2]

    def _set_up(self, parts: SplitQP) -> None:
        import piqp

        self._solver, self._seconds_per_iteration = piqp.SparseSolver(), None
        settings = self._solver.settings
        for name, value in self._settings.items():
            setattr(settings, name, value)
        self._solver.setup(
            parts.P, parts.q, parts.A, parts.b, parts.G, parts.h_lower, parts.h_upper, parts.lower, parts.upper
        )

    def _update(self, parts: SplitQP, last: SplitQP) -> None:
        P, A, G = (
            new if new is not old and np.count_nonzero(new.data != old.data) else None
            for new, old in ((parts.P, last.P), (parts.A, last.A), (parts.G, last.G))
        )
        self._solver.update(P, parts.q, A, parts.b, G, parts.h_lower, parts.h_upper, parts.lower, parts.upper)

    def _solve_by(self, deadline: float) -> str:
        """PIQP has no clock, so time one iteration and allow as many as fit."""
        if self._seconds_per_iteration is None:
            self._timed_solve(1)
        assert self._seconds_per_iteration is not None
        affordable = (deadline - perf_counter()) / self._seconds_per_iteration
        outcome = self._timed_solve(int(max(1, min(affordable, self._settings["max_iter"]))))
        cut_short = outcome == "PIQP_MAX_ITER_REACHED" and affordable < self._settings["max_iter"]
        return "the time limit" if cut_short else outcome

    def _timed_solve(self, iterations: int) -> str:
        self._solver.settings.max_iter = iterations
        began = perf_counter()
        outcome: str = self._solver.solve().name
        self._seconds_per_iteration = max(perf_counter() - began, 1e-9) / (self._solver.result.info.iter + 1)
        return outcome


def _cost_scale(qp: QP) -> float:
    """PIQP starts best, and saves a sixth of its iterations, when the costs are about as large as the bounds' ranges.

    The factor is a power of two, so it rounds nothing, and it seldom changes from one window to the next.
    """
    ranges = qp.u[-qp.q.size :] - qp.l[-qp.q.size :]
    ranges = ranges[ranges < 1e6]
    costs = np.add.reduce(np.abs(qp.q))
    wanted = 2 * np.add.reduce(ranges) * np.count_nonzero(qp.q) / (costs * ranges.size) if costs and ranges.size else 1
    return 2.0 ** round(math.log2(min(max(wanted, 1), 1024)))


@hookimpl
def dispatchqp_backends() -> list[Backend]:
    """PIQP."""
    description = "PIQP: sparse interior point, updated in place"
    return [
        Backend(
            "piqp",
            PiqpSolver,
            description=description,
            module="piqp",
            updates=True,
            time_limits=True,
            retries=PIQP_RETRIES,
            hasty=HASTY,
        )
    ]
