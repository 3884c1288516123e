"""HiGHS, kept between solves: its simplex method goes on from a basis, and its branch and cut takes integers."""

from typing import Any

import numpy as np

from dispatchqp.backends._highs_model import AT_LIMIT, BRIEF, HighsModel
from dispatchqp.backends._highs_run import Run, run_here
from dispatchqp.backends._settings import HIGHS_RETRIES, active_set_limits, highs_settings
from dispatchqp.core import QP, Backend, Floats, Goal, Options, Solution, Start, hookimpl

_FEW_PIVOTS = {
    "simplex_scale_strategy": (2, 0),
    "simplex_dual_edge_weight_strategy": (-1, 1),
    "dual_simplex_cost_perturbation_multiplier": (1.0, 0.0),
    "rebuild_refactor_solution_error_tolerance": (1e-8, -1.0),
    "less_infeasible_DSE_check": (True, False),
}
"""HiGHS's defaults, and what replaces them for a brief LP from a basis, where they cost more than the pivots."""


class HighsSolver:
    """Starts from the basis of a `Start`, and without one from that of its last optimum."""

    def __init__(self, options: Options, time_limit: float | None) -> None:
        self._settings = {"output_flag": bool(options.get("log_to_console") or options.get("log_file")), "threads": 1}
        self._settings |= {"log_to_console": False, **highs_settings(options)}
        self._limit = {} if time_limit is None else {"time_limit": time_limit}
        self._highs: Any = None
        self._last: HighsModel | None = None
        self._optimum: Solution | None = None
        self._tuned: tuple[Any, bool] = None, False

    def solve(self, qp: QP, start: Start | None = None) -> Solution:
        """Solve, with no regard to integers."""
        last, self._last = self._last, None  # An interrupt must not leave a busy solver in use.
        model = HighsModel(qp, last)
        if last is None or not (last.is_linear and model.is_linear):
            limits = {} if model.is_linear else active_set_limits(qp.q.size + model.l.size)
            last, self._highs = None, _new_highs(limits | self._settings | self._limit)
        highs, optimum = self._highs, self._optimum if last and model.same_pattern else None
        if last and model.same_matrix and (start is None or (qp.q is last.qp.q and _is_at(start, optimum))):
            model.update(highs, last)
            has_basis = optimum is not None
        else:
            model.load(highs)
            start = start or (Start(optimum.x, optimum.y) if optimum else None)
            has_basis = False
            if start is not None and start.y is not None and model.is_linear:
                has_basis = highs.setBasis(model.basis_at(start.x, start.y)).name == "kOk"
            self._expect_few_pivots(has_basis and model.is_tame)
        if seconds := (self._settings | self._limit).get("time_limit"):
            highs.setOptionValue("time_limit", highs.getRunTime() + seconds)  # Its clock runs on from solve to solve.
        if model.is_linear and qp.A.nnz < BRIEF and not highs.getThreadSchedulerNumThreads():
            run_here(highs)
        else:
            Run(highs).finish()
        solution = _solution(highs, model, is_from_basis=has_basis and "solver" not in self._settings)
        self._last, self._optimum = model, solution if solution.status == "optimal" else None
        return solution

    def _expect_few_pivots(self, expected: bool) -> None:
        if self._tuned != (self._highs, expected):
            for name in _FEW_PIVOTS.keys() - self._settings.keys():
                self._highs.setOptionValue(name, _FEW_PIVOTS[name][expected])
            self._tuned = self._highs, expected

    def search(self, qp: QP, start: Start | None, goal: Goal) -> Solution:
        """Branch and cut, on a solver of its own, so that the kept one holds on to its basis."""
        aims: dict[str, Any] = {"mip_rel_gap": goal.gap, "mip_abs_gap": goal.gap, "objective_target": goal.target}
        aims |= {"time_limit": goal.seconds} | ({} if goal.nodes is None else {"mip_max_nodes": goal.nodes})
        highs = _new_highs(self._settings | aims)
        HighsModel(qp, None).load(highs, with_integers=True)
        if start is not None:
            highs.setSolution(qp.q.size, np.arange(qp.q.size, dtype=np.int32), start.x)
        Run(highs).finish(goal.report)
        outcome, info, found = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
        if outcome.name == "kInfeasible":
            return Solution("infeasible")
        x = _floats(found.col_value) if found.value_valid else np.empty(0)
        bound = info.mip_dual_bound if info.valid and info.mip_node_count >= 0 else -np.inf
        if outcome.name == "kOptimal":
            return Solution("optimal", x, bound=bound)
        return Solution("failed", x, notes=(f"HiGHS stopped: {highs.modelStatusToString(outcome)}.",), bound=bound)


def _new_highs(settings: Options) -> Any:
    import highspy

    highs = highspy.Highs()
    for name, value in settings.items():
        highs.setOptionValue(name, value)
    return highs


def _is_at(start: Start, optimum: Solution | None) -> bool:
    return optimum is not None and bool(np.abs(start.x - optimum.x).max() <= AT_LIMIT)


def _floats(values: list[float]) -> Floats:
    return np.fromiter(values, float, len(values))


def _solution(highs: Any, model: HighsModel, *, is_from_basis: bool) -> Solution:
    """Only a simplex run from a basis is sure to leave the factors without which `getBasicVariables` crashes."""
    outcome, info, found = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
    counts = (info.simplex_iteration_count, info.ipm_iteration_count, info.qp_iteration_count)
    work: dict[str, Any] = {"iterations": sum(max(count, 0) for count in counts), "reused": model.same_pattern}
    if outcome.name == "kInfeasible":
        if not highs.getDualRayExist()[1]:
            return Solution("infeasible", **work)
        return Solution("infeasible", y=model.multipliers(highs.getDualRay()[2], np.zeros(model.qp.q.size)), **work)
    if outcome.name == "kUnbounded":
        return Solution("unbounded", **work)
    x = _floats(found.col_value) if found.value_valid else np.empty(0)
    is_optimal = outcome.name == "kOptimal" and x.size and found.dual_valid
    if is_optimal and is_from_basis and model.A.nnz and not info.ipm_iteration_count > 0:
        return Solution("optimal", x, model.of_basis(_floats(found.row_dual), highs.getBasicVariables()[1]), **work)
    y = model.multipliers(_floats(found.row_dual), _floats(found.col_dual)) if found.dual_valid else np.empty(0)
    if is_optimal:
        return Solution("optimal", x, y, **work)
    return Solution("failed", x, y, notes=(f"HiGHS stopped: {highs.modelStatusToString(outcome)}.",), **work)


@hookimpl
def dispatchqp_backends() -> list[Backend]:
    """HiGHS."""
    return [
        Backend(
            "highs",
            HighsSolver,
            description="HiGHS: simplex from a kept basis, branch and cut, and an active set for quadratic costs",
            module="highspy",
            updates=True,
            warm_starts=True,
            time_limits=True,
            simplex=True,
            integers=True,
            retries=HIGHS_RETRIES,
        )
    ]
