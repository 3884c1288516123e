"""OSQP, an ADMM solver, kept between solves, updated in place and started from primal and dual guesses."""

from time import perf_counter
from typing import Any

import numpy as np
import scipy.sparse as sp

from dispatchqp.backends._interrupts import osqp_was_interrupted, passing_on_ctrl_c
from dispatchqp.backends._settings import osqp_settings
from dispatchqp.core import (
    QP,
    Backend,
    BoundRows,
    Floats,
    InputError,
    Options,
    Solution,
    Start,
    hookimpl,
    is_optimal,
    silenced,
)

TOLERANCES = (1e-4, 1e-6, 1e-8, 1e-10, 1e-12)
"""ADMM gains digits slowly, and polishing often finds the exact optimum from a rough one. So tighten by stages."""


class OsqpSolver:
    """Sets OSQP up once per sparsity pattern. Without a start, it goes on from its last optimum."""

    def __init__(self, options: Options, time_limit: float | None) -> None:
        self._options, self._settings, self._time_limit = options, osqp_settings(options), time_limit
        self._solver: Any = None
        self._last: QP | None = None
        self._last_was_optimal = False

    def solve(self, qp: QP, start: Start | None = None) -> Solution:
        """Solve, after a set-up or an update."""
        deadline = perf_counter() + (self._time_limit or 1e9)
        last, self._last = self._last, None  # An interrupt must not leave a half-updated solver in use.
        with silenced():
            reused = last is not None and qp.has_pattern_of(last)
            if last is not None and reused:
                self._update(qp, last)
            elif not self._set_up(qp):
                return Solution("failed", notes=("OSQP could not factorise the problem.",))
            if start is not None:
                self._solver.warm_start(_copy(start.x), np.zeros(qp.l.size) if start.y is None else _copy(start.y))
            solution = self._solve_by_stages(qp, deadline, reused)
        self._last, self._last_was_optimal = qp, solution.status == "optimal"
        return solution

    def _set_up(self, qp: QP) -> bool:
        import osqp

        self._solver = osqp.OSQP()
        try:
            # OSQP writes later updates into the matrices that it was given.
            self._solver.setup(sp.triu(qp.P, format="csc"), qp.q, qp.A.copy(), qp.l, qp.u, **self._settings)
        except osqp.OSQPException as error:
            if error == osqp.SolverError.OSQP_SETTINGS_VALIDATION_ERROR:
                problem = f"OSQP refuses a value as out of range: {dict(self._options)}"
                raise InputError(problem, "solver.options") from None
            return False
        return True

    def _update(self, qp: QP, last: QP) -> None:
        changes = {"q": _copy(qp.q), "l": qp.l, "u": qp.u}
        if not np.array_equal(qp.P.data, last.P.data):
            columns = np.repeat(np.arange(qp.q.size), np.diff(qp.P.indptr))
            changes["Px"] = qp.P.data[qp.P.indices <= columns]
        if not np.array_equal(qp.A.data, last.A.data):
            changes["Ax"] = _copy(qp.A.data)
        self._solver.update(**changes)
        if not self._last_was_optimal:  # The iterates and the step size have diverged.
            self._solver.update_settings(rho=self._settings.get("rho", 0.1))
            self._solver.warm_start(np.zeros(qp.q.size), np.zeros(qp.l.size))

    def _solve_by_stages(self, qp: QP, deadline: float, reused: bool) -> Solution:
        iterations, box = 0, BoundRows(qp.A).box(qp)
        for tolerance in TOLERANCES:
            stage = {"eps_abs": tolerance, "eps_rel": tolerance, "time_limit": max(deadline - perf_counter(), 1e-9)}
            stage = {name: self._settings.get(name, value) for name, value in stage.items()}
            self._solver.update_settings(**stage, max_iter=max(self._settings["max_iter"] - iterations, 1))
            result = passing_on_ctrl_c(lambda: self._solver.solve(raise_error=False), _was_interrupted)
            outcome, x, y = result.info.status, np.array(result.x), np.array(result.y)
            iterations += result.info.iter
            if outcome.startswith("primal infeasible"):
                return Solution("infeasible", y=np.array(result.prim_inf_cert), iterations=iterations, reused=reused)
            if outcome.startswith("dual infeasible"):
                return Solution("unbounded", x=np.array(result.dual_inf_cert), iterations=iterations, reused=reused)
            if is_optimal(qp, np.clip(x, box.lower, box.upper), y):
                return Solution("optimal", x, y, iterations=iterations, reused=reused)
            if outcome != "solved":
                break
            self._solver.update(q=_copy(qp.q))  # Without an update, the old status survives a solve that fails.
        note = f"OSQP stopped short of the accuracy needed, with the status {outcome!r}."
        return Solution("failed", x, y, notes=(note,), iterations=iterations, reused=reused)


def _was_interrupted(result: Any) -> bool:
    return result.info.status == "interrupted" or osqp_was_interrupted()


def _copy(vector: Floats) -> Floats:
    """OSQP ignores strides."""
    return np.array(vector, dtype=float, order="C")


@hookimpl
def dispatchqp_backends() -> list[Backend]:
    """OSQP."""
    return [
        Backend(
            "osqp",
            OsqpSolver,
            description="OSQP: sparse ADMM, updated in place, with primal and dual starts",
            module="osqp",
            updates=True,
            warm_starts=True,
            time_limits=True,
        )
    ]
