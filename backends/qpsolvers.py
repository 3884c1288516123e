"""Any solver that qpsolvers knows, as `qpsolvers:NAME`; and plainly clarabel and quadprog.

qpsolvers sets its solver up anew for each problem.
"""

from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from dispatchqp.backends._interrupts import osqp_was_interrupted, passing_on_ctrl_c
from dispatchqp.backends._one_sided import Answer, OneSidedQP
from dispatchqp.backends._quadprog import solve_proximally
from dispatchqp.backends._recipes import RECIPES, Recipe
from dispatchqp.core import (
    QP,
    Backend,
    InputError,
    Options,
    Solution,
    Splitter,
    Start,
    Status,
    hookimpl,
    silenced,
    suggest,
)

MOST_DENSE_VARIABLES = 1_500
MOST_DENSE_ENTRIES = 15_000_000


class QpsolversSolver:
    """Hands each QP to one solver through `qpsolvers.solve_problem`."""

    def __init__(self, name: str, options: Options, time_limit: float | None) -> None:
        import qpsolvers

        self._name, self._recipe, self._time_limit = name, RECIPES.get(name, Recipe(name)), time_limit
        self._dense = name not in qpsolvers.sparse_solvers
        self._options, self._settings = options, self._recipe.settings(options)

    def solve(self, qp: QP, start: Start | None = None) -> Solution:
        """Set up and solve."""
        deadline = perf_counter() + (self._time_limit or np.inf)
        parts = Splitter().split(qp)
        if self._dense:
            self._require_small(int(np.count_nonzero(~parts.fixed)), parts.b.size + parts.h_lower.size)
        problem = OneSidedQP.of(parts)
        if not problem.q.size:
            return Solution("optimal", *problem.restore(parts, problem.origin()))
        call = partial(self._call, deadline=deadline)
        answer = solve_proximally(problem, call, deadline) if self._name == "quadprog" else call(problem)
        notes = (f"{self._name} stopped: {answer.remark}.",) if answer.status == "failed" else ()
        if not answer.x.size:
            return Solution(answer.status, notes=notes)
        return Solution(answer.status, *problem.restore(parts, answer), notes=notes)

    def _require_small(self, variables: int, rows: int) -> None:
        if variables > MOST_DENSE_VARIABLES or 2 * variables * (variables + rows) > MOST_DENSE_ENTRIES:
            raise InputError(
                f"{self._name} works on dense matrices, and this problem is too large for it: {variables:,} variables "
                f"and {rows:,} rows, where it takes up to {MOST_DENSE_VARIABLES:,} variables and "
                f"{MOST_DENSE_ENTRIES:,} matrix entries. Use a sparse backend, such as piqp",
                "solver.backend",
            )

    def _call(self, problem: OneSidedQP, deadline: float) -> Answer:
        import qpsolvers

        settings = self._recipe.tuned(problem) | self._settings
        if self._recipe.time_option and deadline < np.inf:
            settings[self._recipe.time_option] = max(deadline - perf_counter(), 1e-9)
        posed = problem.for_qpsolvers(self._dense, self._recipe.native_box)
        solve = partial(qpsolvers.solve_problem, posed, self._name, **settings)
        try:
            with silenced(), np.errstate(all="ignore"):
                result = passing_on_ctrl_c(solve, self._was_interrupted) if self._recipe.takes_ctrl_c else solve()
        except Exception as error:  # Each solver has its own way to give up.
            if isinstance(error.__cause__, KeyboardInterrupt):
                raise error.__cause__ from None
            if self._options and isinstance(error, TypeError | qpsolvers.ParamError):
                raise InputError(f"{self._name} refuses {dict(self._options)}: {error}", "solver.options") from None
            return Answer("failed", remark=str(error))
        remark = _remark(result.extras)
        return problem.answer(_status(result.found, remark), result, remark, self._recipe.native_box)

    def _was_interrupted(self, result: Any) -> bool:
        return "interrupt" in _remark(result.extras) or (self._name == "osqp" and osqp_was_interrupted())


def _remark(extras: dict[str, Any]) -> str:
    status = extras.get("status") or getattr(extras.get("info"), "status", None) or "no optimum found"
    return str(status).lower()


def _status(found: bool, remark: str) -> Status:
    """`found` does not tell an infeasible problem from a failure. Some solvers' own words do."""
    words = remark.replace(" ", "").replace("_", "")
    if "dualinfeasible" in words or "unbounded" in words:
        return "unbounded"
    return "infeasible" if "infeasible" in words else "optimal" if found else "failed"


def _backend(name: str, solver: str, dense: bool) -> Backend:
    recipe = RECIPES.get(solver, Recipe(solver))
    return Backend(
        name,
        partial(QpsolversSolver, solver),
        description=f"{recipe.description}, through qpsolvers",
        module=recipe.module,
        requirement=recipe.requirement,
        time_limits=bool(recipe.time_option) or solver == "quadprog",
        dense=dense,
        retries=recipe.retries,
    )


def _variant(solver: str) -> Backend:
    import qpsolvers

    if solver not in qpsolvers.available_solvers and solver not in RECIPES:
        advice = suggest(solver, sorted(qpsolvers.available_solvers))
        raise InputError(f"qpsolvers has no installed solver {solver!r}. {advice}", "solver.backend")
    return _backend(f"qpsolvers:{solver}", solver, dense=solver not in qpsolvers.sparse_solvers)


def _needs_a_solver(options: Options, time_limit: float | None) -> QpsolversSolver:
    import qpsolvers

    names = ", ".join(f"qpsolvers:{solver}" for solver in sorted(qpsolvers.available_solvers))
    raise InputError(f"'qpsolvers' needs the name of a solver. Choose from: {names}", "solver.backend")


@hookimpl
def dispatchqp_backends() -> list[Backend]:
    """Two solvers by their plain names, and the family of all."""
    description = "qpsolvers:NAME is any installed solver that qpsolvers knows"
    family = Backend("qpsolvers", _needs_a_solver, description=description, module="qpsolvers", family=_variant)
    return [*(_backend(name, name, dense=name == "quadprog") for name in ("clarabel", "quadprog")), family]
