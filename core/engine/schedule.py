"""What a solve or a run gives back."""

import functools
import math
from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import TYPE_CHECKING, Any, Self

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats
from dispatchqp.core.case.case import Case
from dispatchqp.core.case.dataset import Dataset
from dispatchqp.core.case.horizon import Horizon
from dispatchqp.core.case.knowledge import ForecastErrors, controller_of, forecast_errors, looked_ahead
from dispatchqp.core.diagnosis.shortfall import Shortfall
from dispatchqp.core.engine.accounts import Accounts
from dispatchqp.core.engine.engine import Plan
from dispatchqp.core.errors import InputError, SolveError, suggest
from dispatchqp.core.ir.problem import SOLVED
from dispatchqp.core.modelling.findings import Findings, Posting, Table
from dispatchqp.core.modelling.ledger import MONEY
from dispatchqp.core.trees import ScenarioTree

if TYPE_CHECKING:
    import pandas as pd

RESULT_FORMAT = 1


class UnknownTableError(InputError, KeyError):
    """A result has no table of that name."""


@attrs.frozen(eq=False, slots=False, kw_only=True, repr=False)
class Schedule:
    """A status, totals, and tables with one row per node or executed step."""

    status: str
    dataset: Dataset
    horizon: Horizon
    objective: float | None = None
    bound: float | None = None
    """The proved lower limit of the objective. A run has one only if a single window covered it."""
    gap: float | None = None
    """How far the objective may lie above the optimum, as a share. For a run, the largest of its windows'."""
    max_violation: float | None = None
    """The largest violation of the true model, in the units of its limit."""
    warnings: tuple[str, ...] = ()
    totals: Mapping[str, float] = attrs.Factory(dict)
    arrays: Mapping[str, Table] = attrs.Factory(dict)
    """The tables as NumPy arrays, with their assets and units."""
    rates: Mapping[str, Any] = attrs.Factory(dict)
    """Each total's rate per hour, at every node."""
    objective_terms: Mapping[str, float] = attrs.Factory(dict)
    """The weighted parts that add up to the objective."""
    postings: tuple[Posting, ...] = ()
    """Each asset's injections, costs and earnings, at every node. The accounts are made of these."""
    shortfalls: tuple[Shortfall, ...] = ()
    statistics: Mapping[str, Any] = attrs.Factory(dict)
    optimum: "Schedule | None" = None
    """For a run: the case solved at once, if the run was compared with that."""

    scenarios: "tuple[tuple[str, ...], ScenarioTree] | None" = None
    """For a forecasting controller: the uncertain series' keys, and the tree of the first step that was run."""

    @classmethod
    def of_plan(cls, plan: Plan, warnings: tuple[str, ...] = (), statistics: Mapping[str, Any] | None = None) -> Self:
        """The schedule of one solved window."""
        horizon, findings = plan.window.horizon, plan.findings
        schedule = cls(
            status=plan.status,
            dataset=plan.window.dataset,
            horizon=horizon,
            warnings=tuple(dict.fromkeys((*warnings, *plan.warnings, *plan.notes))),
            shortfalls=plan.shortfalls,
            statistics=statistics or {},
        )
        if findings is None:
            return schedule
        return attrs.evolve(
            schedule,
            objective=plan.objective,
            bound=finite(plan.bound),
            gap=finite(gap_of(plan)),
            objective_terms=terms_of(term_rates(findings, horizon.hours), horizon, plan.objective),
            postings=tuple(findings.postings),
            max_violation=float(findings.violations().max()),
            totals=totals_of(findings.totals, horizon),
            rates=findings.totals,
            arrays=labelled({**findings.tables, **plan.prices}, plan.window.dataset),
        )

    @property
    def ok(self) -> bool:
        """Whether the solve found a schedule, or the run reached its end."""
        return self.status in (*SOLVED, "recovered", "completed")

    @property
    def case(self) -> Case:
        """The case, with any changes that were asked for."""
        return self.dataset.case

    @functools.cached_property
    def time(self) -> tuple[datetime, ...] | None:
        """The start of each row's step, where the case has dates."""
        if self.dataset.alignment.start is None:
            return None
        return tuple(moment for step in self.horizon.steps.tolist() if (moment := self.dataset.moment(step)))

    @functools.cached_property
    def tables(self) -> Mapping[str, "pd.DataFrame"]:
        """DataFrames by name, with a column per asset. Each is built when it is asked for."""
        return _Frames(self)

    @functools.cached_property
    def accounts(self) -> Accounts:
        """Who earned what, by section and asset. `accounts(by="day")` is a DataFrame."""
        return Accounts(self.postings, self.arrays.get("price"), self.horizon, self.dataset.units.label("money"))

    @property
    def controller(self) -> str | None:
        """The controller of a run. None for a single solve."""
        return controller_of(self.dataset) if "steps" in self.statistics else None

    @property
    def look_ahead(self) -> tuple[str, ...]:
        """The uncertain series whose true future a run's controller read. Its result is then a bound, no back-test."""
        return looked_ahead(self.dataset) if self.controller else ()

    @functools.cached_property
    def forecast_errors(self) -> Mapping[str, ForecastErrors]:
        """For a run: by key, how far each series' forecast was from what happened."""
        return forecast_errors(self.dataset, len(self.horizon)) if self.controller else {}

    def explanation(self) -> str:
        """Why there is no schedule, or why a run stopped."""
        lines = [str(item) for item in self.shortfalls[:10]]
        lines += [f"and {len(self.shortfalls) - 10} more"] if len(self.shortfalls) > 10 else []
        return "\n  ".join([f"{self.case.name}: {self.status}", *(lines or self.warnings[-10:])])

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. A value that does not exist is None."""
        content: dict[str, Any] = {"format": RESULT_FORMAT, "name": self.case.name, "status": self.status}
        content |= {"objective": self.objective, "bound": self.bound, "gap": self.gap}
        content |= {"max_violation": self.max_violation, "warnings": list(self.warnings)}
        if self.time is not None:
            content["time"] = [moment.isoformat() for moment in self.time]
        if self.horizon.probability.min(initial=1) < 1:
            content["tree"] = {"parent": self.horizon.parent.tolist(), "probability": self.horizon.probability.tolist()}
        content["totals"] = dict(self.totals)
        content["accounts"] = dict(self.accounts)
        content["tables"] = {name: _columns(table) for name, table in self.arrays.items()}
        content["units"] = {name: table.unit for name, table in self.arrays.items()}
        content["shortfalls"] = [attrs.asdict(item) for item in self.shortfalls]
        if self.controller:
            content |= {"controller": self.controller, "look_ahead": list(self.look_ahead)}
        if self.forecast_errors:
            content["forecast_errors"] = {key: item.to_dict() for key, item in self.forecast_errors.items()}
        if self.optimum is not None:
            content["optimum"] = {"objective": self.optimum.objective, "totals": dict(self.optimum.totals)}
        return content | {"statistics": dict(self.statistics)}

    def __repr__(self) -> str:
        if self.objective is None:
            return self.explanation()
        figures = {"objective": self.objective, **self.totals}
        lines = [f"{self.case.name}: {self.status}, {len(self.horizon)} rows, max violation {self.max_violation:.1e}"]
        lines += [f"  {name:<16}{value + 0.0:>20,.2f}" for name, value in figures.items()]
        lines.append(f"  tables: {', '.join(self.arrays)}")
        lines += [f"  warning: {warning}" for warning in self.warnings[:5]]
        return "\n".join(lines + [f"  and {len(self.warnings) - 5} more warnings"] * (len(self.warnings) > 5))


def totals_of(rates: Mapping[str, Any], horizon: Horizon) -> dict[str, float]:
    """Σ π·Δ·rate of each, and the profit."""
    totals = {name: float(rate @ horizon.weight[:, 0]) for name, rate in rates.items()}
    return {"net_cost": totals["net_cost"], "profit": 0.0 - totals["net_cost"], **totals} if totals else {}


def gap_of(plan: Plan) -> float:
    """The relative gap, which the objective's constant takes no part in. NaN if nothing is proved."""
    return (plan.objective - plan.bound) / max(abs(plan.objective - plan.problem.qp.constant), 1)


def finite(value: float) -> float | None:
    """The number, if it is one."""
    return float(value) if math.isfinite(value) else None


def term_rates(findings: Findings, hours: float, *, earned: bool = False) -> dict[str, Floats]:
    """The weighted parts of `Findings.objective_rates`."""
    money, stored = findings.weights.get(MONEY, 1.0), findings.final_value if earned else findings.end_value
    rates = {"net_cost": money * findings.totals["net_cost"]}
    if stored.any():
        rates["final_value"] = stored * (-money / hours)
    for weight, rate in findings.penalties:
        rates[weight] = rates.get(weight, 0.0) + rate * findings.weights.get(weight, 1.0)
    return rates


def terms_of(rates: Mapping[str, Floats], horizon: Horizon, objective: float) -> dict[str, float]:
    """The parts of the objective. What they leave unexplained, as a checkpoint of format 1 does, is `other`."""
    terms = {name: float(rate @ horizon.weight[:, 0]) for name, rate in rates.items()}
    rest = objective - sum(terms.values())
    return terms | ({"other": rest} if abs(rest) > 1e-9 * (1 + sum(map(abs, terms.values()))) else {})


def labelled(tables: Mapping[str, Table], dataset: Dataset) -> dict[str, Table]:
    """The tables, with their units in the case's own words."""
    return {name: table._replace(unit=dataset.units.label(table.unit)) for name, table in tables.items()}


def _columns(table: Table) -> dict[str, list[float | None]]:
    columns = table.values.T.tolist()
    if not np.isfinite(table.values).all():
        columns = [[value if math.isfinite(value) else None for value in column] for column in columns]
    return dict(zip(table.assets, columns, strict=True))


class _Frames(Mapping[str, "pd.DataFrame"]):
    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule

    def __getitem__(self, name: str) -> "pd.DataFrame":
        import pandas as pd

        schedule, horizon = self._schedule, self._schedule.horizon
        if not schedule.arrays:
            raise SolveError(f"there is no schedule. {schedule.explanation()}", schedule)
        if name not in schedule.arrays:
            raise UnknownTableError(f"the result has no table {name!r}. {suggest(name, schedule.arrays)}")
        index: pd.Index[Any] = pd.Index(horizon.steps + 1, name="step")
        if horizon.probability.min() < 1:
            index = pd.RangeIndex(len(horizon), name="node")
        elif schedule.time is not None:
            index = pd.DatetimeIndex(schedule.time, name="time")
        table = schedule.arrays[name]
        frame = pd.DataFrame(table.values, index=index, columns=list(table.assets), copy=True)
        frame.attrs["unit"] = table.unit
        return frame

    def __contains__(self, name: object) -> bool:
        return name in self._schedule.arrays

    def __iter__(self) -> Iterator[str]:
        return iter(self._schedule.arrays)

    def __len__(self) -> int:
        return len(self._schedule.arrays)

    def __repr__(self) -> str:
        return f"Tables({', '.join(self)})"
