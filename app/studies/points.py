"""The unit of a study's work: a chunk of points, solved in order on one solver."""

from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from dispatchqp.api import solve_dataset
from dispatchqp.core.case.dataset import Dataset
from dispatchqp.core.engine.engine import Engine
from dispatchqp.core.engine.schedule import Schedule
from dispatchqp.core.errors import DispatchError, InputError
from dispatchqp.core.loop.run import Run

Setting = Mapping[str, Any]
"""The keys that one point changes, with their values."""


def _texts(items: Iterable[str]) -> tuple[str, ...]:
    return tuple(items)


def _numbers(items: Iterable[float]) -> tuple[float, ...]:
    return tuple(items)


@attrs.frozen(kw_only=True)
class Point:
    """One solve or closed loop of a study. With no `objective` it failed, and `reason` says why."""

    set: Setting = attrs.Factory(dict)
    status: str
    """That of the solve or the run, or `invalid` where the changed case is bad input."""
    objective: float | None = None
    totals: Mapping[str, float] = attrs.Factory(dict)
    max_violation: float | None = None
    reason: str | None = None
    """Why it failed, or which limits a closed loop missed."""
    warnings: tuple[str, ...] = attrs.field(default=(), converter=_texts)
    statistics: Mapping[str, float] = attrs.field(factory=dict, eq=False)
    """Of a closed loop: `mean_nodes`, `seconds_per_step` and `step_hours`."""
    cumulative_cost: tuple[float, ...] = attrs.field(default=(), converter=_numbers, repr=False)
    """In a comparison: the net cost up to the end of each step."""

    @property
    def ok(self) -> bool:
        """Whether the solve found a schedule, or the run reached its end."""
        return self.objective is not None


@attrs.frozen
class Chunk:
    """Points that share a solver. Nothing outside the chunk has a bearing on their results."""

    settings: tuple[Setting, ...]
    closed_loop: bool = False
    keeps_costs: bool = False


def solve_chunk(dataset: Dataset, chunk: Chunk) -> list[Point]:
    """A point for each setting, whatever goes wrong with it."""
    points, engine = [], None
    for setting in chunk.settings:
        try:
            changed = dataset.changed(setting)
            if chunk.closed_loop:
                points.append(_point(Run(changed).finish(), chunk))
                continue
            if engine is None or engine.settings != changed.case.solver:
                engine = Engine(changed)
            points.append(_point(_solved(changed, engine), chunk))
        except Exception as error:
            points.append(_failure(error))
            engine = None
    return points


def _solved(dataset: Dataset, engine: Engine) -> Schedule:
    """Only a proved optimum may start from its neighbour. Any other answer could depend on the start."""
    was_warm = engine.memory is not None
    result = solve_dataset(dataset, engine)
    if was_warm and result.status not in ("optimal", "infeasible", "unbounded"):
        engine.memory = None
        result = solve_dataset(dataset, engine)
    if result.status != "optimal":
        engine.memory = None
    return result


def _point(result: Schedule, chunk: Chunk) -> Point:
    missed = result.shortfalls
    reason = f"{missed[0]}" + f" (and {len(missed) - 1:,} more)" * (len(missed) > 1) if missed else None
    if not result.ok:
        return Point(status=result.status, reason=reason or " ".join(result.warnings[-2:]) or result.status)
    hours, statistics = result.horizon.hours, {}
    if chunk.closed_loop:
        statistics = {name: result.statistics[name] for name in ("mean_nodes", "seconds_per_step")}
        statistics["step_hours"] = hours
    return Point(
        status=result.status,
        objective=result.objective,
        totals=dict(result.totals),
        max_violation=result.max_violation,
        reason=reason,
        warnings=result.warnings,
        statistics=statistics,
        cumulative_cost=np.cumsum(result.rates["net_cost"] * hours).tolist() if chunk.keeps_costs else (),
    )


def _failure(error: Exception) -> Point:
    if isinstance(error, InputError):
        return Point(status="invalid", reason=str(InputError(error.problem, error.key)))
    reason = str(error) if isinstance(error, DispatchError) else f"{type(error).__name__}: {error}"
    return Point(status="failed", reason=reason)
