"""What the controller answers at one step."""

import functools
from datetime import datetime

import attrs

from dispatchqp.core.arrays import Floats
from dispatchqp.core.diagnosis.shortfall import Shortfall
from dispatchqp.core.engine.engine import Plan
from dispatchqp.core.engine.schedule import Schedule, finite, gap_of, term_rates
from dispatchqp.core.ir.qp import QP
from dispatchqp.core.loop.state import carried_values
from dispatchqp.core.modelling.audit import Findings, Table
from dispatchqp.core.modelling.window import State
from dispatchqp.core.trees import ScenarioTree


class Digest:
    """What is read off a solved window for each node that is executed. It is worked out once per window."""

    def __init__(self, plan: Plan, findings: Findings, x: Floats, prices: dict[str, Table]) -> None:
        self.plan, self.findings, self.x = plan, findings, x
        self.tables = {**findings.tables, **prices}
        self.carried = carried_values(plan.ledger, x)

    @functools.cached_property
    def violations(self) -> Floats:
        """Each node's largest violation."""
        return self.findings.violations()

    @functools.cached_property
    def terms(self) -> dict[str, Floats]:
        """Each node's rates in the objective, without the terminal value."""
        return term_rates(self.findings, self.plan.window.horizon.hours, earned=True)


@attrs.frozen(eq=False, slots=False, repr=False)
class Step:
    """One decision: the set-points and prices of the current step, and the plan ahead."""

    number: int
    """The step of the case, counted from 1."""
    warnings: tuple[str, ...]
    tree: ScenarioTree | None
    """The scenarios that a forecasting controller planned on."""
    _digest: Digest
    _node: int
    _state: State

    @property
    def status(self) -> str:
        """The window's status, as for a single solve; or `recovered`, if it had to break a limit."""
        return self._digest.plan.status

    @property
    def time(self) -> datetime | None:
        """When the step starts, if the case has dates."""
        return self._digest.plan.window.dataset.moment(self.number - 1)

    @property
    def objective(self) -> float:
        """The objective of the whole window."""
        return self._digest.plan.objective

    @property
    def gap(self) -> float | None:
        """How far that may lie above the window's optimum, as a share. None if nothing is proved."""
        return finite(gap_of(self._digest.plan))

    @property
    def shortfalls(self) -> tuple[Shortfall, ...]:
        """Every limit that the plan breaks, now or later in the window."""
        return self._digest.plan.shortfalls

    @property
    def qp(self) -> QP:
        """The window's QP, without its quadratic rows' products."""
        return self._digest.plan.problem.qp

    @functools.cached_property
    def set_points(self) -> dict[str, dict[str, float]]:
        """This step's value of every variable, by table and asset."""
        shown = (name for name, item in self._digest.plan.ledger.variables.items() if not item.hidden)
        return {name: self._now(name) for name in shown}

    @functools.cached_property
    def prices(self) -> dict[str, float]:
        """This step's price at each bus. It is NaN where the balance does not hold."""
        return self._now("price")

    @functools.cached_property
    def plan(self) -> Schedule:
        """The whole window."""
        return Schedule.of_plan(self._digest.plan)

    def _now(self, name: str) -> dict[str, float]:
        table = self._digest.tables[name]
        return dict(zip(table.assets, table.values[self._node].tolist(), strict=True))

    def __repr__(self) -> str:
        return f"Step({self.number}, {self.status}, {len(self.warnings)} warnings)"
