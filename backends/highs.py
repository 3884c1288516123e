"""HiGHS, kept between solves: its simplex method goes on from a basis, and its branch and cut takes integers."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from dispatchqp.backends._highs_run import Run, run_here
from dispatchqp.backends._settings import HIGHS_RETRIES, active_set_limits, highs_settings
from dispatchqp.core import QP, Backend, BoundRows, Floats, Goal, Options, Solution, Start, hookimpl

_BRIEF = 20_000
"""An LP with fewer entries is over before anyone could interrupt it."""
_AT_LIMIT = 1e-7
_COLUMNWISE = _TRIANGULAR = _MINIMISE = 1


class _Model:
    """A QP as HiGHS takes it: the rows with one entry are the columns' bounds."""

    def __init__(self, qp: QP, last: "_Model | None") -> None:
        self.qp = qp
        self.same_pattern = last is not None and qp.has_pattern_of(last.qp)
        self.bounds: BoundRows = last.bounds if last and self.same_pattern else BoundRows(qp.A)
        self.same_matrix = last is not None and self.same_pattern and np.array_equal(qp.A.data, last.qp.A.data)
        self.A: Any = last.A if last and self.same_matrix else self.bounds.general_rows(qp.A)
        self.box, self.is_linear = self.bounds.box(qp), not qp.P.data.any()
        self.lower, self.upper = self.box.lower, np.maximum(self.box.lower, self.box.upper)
        self.l, self.u = qp.l[self.bounds.general], qp.u[self.bounds.general]

    def load(self, highs: Any, *, with_integers: bool = False) -> None:
        qp, A, kinds = self.qp, self.A, np.zeros(self.qp.q.size, np.int32)
        if with_integers:
            kinds[np.flatnonzero(qp.integer)] = 1
        numbers = (qp.q, self.lower, self.upper, self.l, self.u, A.indptr, A.indices, A.data)
        highs.passModel(qp.q.size, self.l.size, A.nnz, _COLUMNWISE, _MINIMISE, 0.0, *numbers, kinds)
        if not self.is_linear:
            P = sp.tril(qp.P, format="csc")
            highs.passHessian(qp.q.size, P.nnz, _TRIANGULAR, P.indptr, P.indices, P.data)

    def update(self, highs: Any, last: "_Model") -> None:
        """Send the costs and limits that changed, so that the basis and its factors stay."""
        changed = np.flatnonzero(self.qp.q != last.qp.q)
        highs.changeColsCost(changed.size, changed, self.qp.q[changed])
        changed = np.flatnonzero((self.lower != last.lower) | (self.upper != last.upper))
        highs.changeColsBounds(changed.size, changed, self.lower[changed], self.upper[changed])
        changed = np.flatnonzero((self.l != last.l) | (self.u != last.u))
        highs.changeRowsBounds(changed.size, changed, self.l[changed], self.u[changed])

    def basis_at(self, x: Floats, y: Floats) -> Any:
        """The basis that a solution stands for, so that a shifted solution is a shifted basis.

        What has a multiplier is nonbasic. HiGHS adds or drops what a square, regular basis needs beyond that.
        """
        import highspy

        kind = highspy.HighsBasisStatus
        statuses = np.array([kind.kBasic, kind.kLower, kind.kUpper], dtype=object)
        pressure = np.concatenate([self.bounds.gather(self.box, y), y[self.bounds.general]])
        lower, upper = np.concatenate([self.lower, self.l]), np.concatenate([self.upper, self.u])
        codes = ((pressure < -_AT_LIMIT) & (lower > -np.inf)) + 2 * ((pressure > _AT_LIMIT) & (upper < np.inf))
        if (surplus := np.count_nonzero(codes == 0) - self.l.size) > 0:
            values = np.concatenate([x, self.A @ x])
            at_limit = np.where(np.abs(values - lower) <= _AT_LIMIT, 1, 2 * (np.abs(values - upper) <= _AT_LIMIT))
            spare = np.flatnonzero((codes == 0) & (at_limit > 0))[:surplus]
            codes[spare] = at_limit[spare]
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status = statuses[codes[: x.size]].tolist(), statuses[codes[x.size :]].tolist()
        return basis

    def multipliers(self, of_rows: Floats, of_columns: Floats) -> Floats:
        """The QP's y, from duals with HiGHS's sign."""
        y = np.zeros(self.qp.l.size)
        y[self.bounds.general] = 0.0 - of_rows
        self.bounds.spread(self.box, 0.0 - of_columns, y)
        return y


class HighsSolver:
    """Starts from the basis of a `Start`, and without one from that of its last optimum."""

    def __init__(self, options: Options, time_limit: float | None) -> None:
        self._settings = {"output_flag": bool(options.get("log_to_console") or options.get("log_file")), "threads": 1}
        self._settings |= {"log_to_console": False, **highs_settings(options)}
        self._limit = {} if time_limit is None else {"time_limit": time_limit}
        self._highs: Any = None
        self._last: _Model | None = None
        self._optimum: Solution | None = None

    def solve(self, qp: QP, start: Start | None = None) -> Solution:
        """Solve, with no regard to integers."""
        last, self._last = self._last, None  # An interrupt must not leave a busy solver in use.
        model = _Model(qp, last)
        if last is None or not (last.is_linear and model.is_linear):
            limits = {} if model.is_linear else active_set_limits(qp.q.size + model.l.size)
            last, self._highs = None, _new_highs(limits | self._settings | self._limit)
        highs, optimum = self._highs, self._optimum if last and model.same_pattern else None
        if last and model.same_matrix and (start is None or (qp.q is last.qp.q and _is_at(start, optimum))):
            model.update(highs, last)
        else:
            model.load(highs)
            start = start or (Start(optimum.x, optimum.y) if optimum else None)
            if start is not None and start.y is not None and model.is_linear:
                highs.setBasis(model.basis_at(start.x, start.y))
        if seconds := (self._settings | self._limit).get("time_limit"):
            highs.setOptionValue("time_limit", highs.getRunTime() + seconds)  # Its clock runs on from solve to solve.
        if model.is_linear and qp.A.nnz < _BRIEF and not highs.getThreadSchedulerNumThreads():
            run_here(highs)
        else:
            Run(highs).finish()
        solution = _solution(highs, model)
        self._last, self._optimum = model, solution if solution.status == "optimal" else None
        return solution

    def search(self, qp: QP, start: Start | None, goal: Goal) -> Solution:
        """Branch and cut, on a solver of its own, so that the kept one holds on to its basis."""
        aims: dict[str, Any] = {"mip_rel_gap": goal.gap, "mip_abs_gap": goal.gap, "objective_target": goal.target}
        aims |= {"time_limit": goal.seconds} | ({} if goal.nodes is None else {"mip_max_nodes": goal.nodes})
        highs = _new_highs(self._settings | aims)
        _Model(qp, None).load(highs, with_integers=True)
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
    return optimum is not None and bool(np.abs(start.x - optimum.x).max() <= _AT_LIMIT)


def _floats(values: list[float]) -> Floats:
    return np.fromiter(values, float, len(values))


def _solution(highs: Any, model: _Model) -> Solution:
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
    y = model.multipliers(_floats(found.row_dual), _floats(found.col_dual)) if found.dual_valid else np.empty(0)
    if outcome.name == "kOptimal" and x.size and found.dual_valid:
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
