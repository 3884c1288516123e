"""The solve pipeline: build, assemble, solve, repair, and check against the case. Believe no solver."""

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter
from typing import Any

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats
from dispatchqp.core.case.dataset import Dataset
from dispatchqp.core.case.settings import SolverSettings
from dispatchqp.core.diagnosis.elastic import SHARE, Slacks
from dispatchqp.core.diagnosis.explanation import explain
from dispatchqp.core.diagnosis.least_violation import Relaxation, Relaxer
from dispatchqp.core.diagnosis.recovery import cheapest
from dispatchqp.core.diagnosis.shortfall import Shortfall, breaches_now, crossed_limits, shortfalls_of, when
from dispatchqp.core.engine.pricing import pricing
from dispatchqp.core.engine.toolbox import solvers_for, sturdy, toolbox_of
from dispatchqp.core.ir.problem import Outcome, Problem
from dispatchqp.core.methods.exclusive_pairs import held_apart
from dispatchqp.core.methods.method import Progress
from dispatchqp.core.methods.stack import Stack
from dispatchqp.core.methods.warm_start import Guess, Memory
from dispatchqp.core.modelling.assembly import Assembler
from dispatchqp.core.modelling.audit import TOLERANCE, Findings, Table
from dispatchqp.core.modelling.ledger import Firmness, Ledger
from dispatchqp.core.modelling.model import write_model
from dispatchqp.core.modelling.readback import prices, review
from dispatchqp.core.modelling.window import Window


@attrs.define(eq=False)
class Plan:
    """One solved window. With no `findings` there is no schedule, and the rest says why."""

    window: Window
    ledger: Ledger
    problem: Problem
    status: str
    notes: tuple[str, ...] = ()
    shortfalls: tuple[Shortfall, ...] = ()
    x: Floats = attrs.Factory(lambda: np.empty(0))
    findings: Findings | None = None
    prices: dict[str, Table] = attrs.Factory(dict)
    objective: float = np.nan
    bound: float = np.nan
    """The proved lower limit of the objective, or NaN if there is no proof."""
    warnings: tuple[str, ...] = ()
    """What the formulations said, which is mostly the same from window to window."""


class Engine:
    """Solves one window after another, and keeps the patterns, the solver and the last solution between them."""

    def __init__(
        self, dataset: Dataset, settings: SolverSettings | None = None, progress: Progress | None = None
    ) -> None:
        self.settings = settings = settings or dataset.case.solver
        self._toolbox = toolbox_of(dataset)
        with dataset.locating():
            self.stack = Stack(solvers_for(settings, self._toolbox, progress=progress))
        self.memory: Memory | None = None
        self._assembler = Assembler()
        self._seconds = dict.fromkeys(("assembly", "checks", "diagnosis"), 0.0)

    def compile(self, window: Window) -> Plan:
        """The window's problem, not yet solved."""
        began = perf_counter()
        ledger, warnings = write_model(window)
        problem = self._assembler.assemble(ledger, window.horizon, **pricing(ledger, window))
        self._seconds["assembly"] += perf_counter() - began
        return Plan(window, ledger, problem, "failed", warnings=tuple(warnings))

    def solve(self, plan: Plan, *, shift: int = 0, recover: bool = False, doubtful: bool = False) -> Plan:
        """Solve a compiled window that begins `shift` steps after the last.

        If it is infeasible, the plan has shortfalls. With `recover` it also has the schedule of least violation,
        and the status `recovered`. A `doubtful` window is likely to be infeasible, so no time goes into finding out.
        """
        parent, qp = plan.window.horizon.parent, plan.problem.qp
        guess = self.memory.guess(qp, parent, shift) if self.memory and self.settings.warm_start else None
        outcome = self.find_point(plan, guess, recover=recover, doubtful=doubtful)
        plan.status, plan.notes = outcome.status, (*outcome.notes, *plan.notes)
        if outcome.status == "unbounded":
            plan.notes += ("The objective can fall without end. Look for a missing limit, such as a market's.",)
        if outcome.found or outcome.status == "recovered":
            began = perf_counter()
            self._check(plan, outcome)
            self._seconds["checks"] += perf_counter() - began
            if outcome.y.size:
                self.memory = Memory.of(qp, outcome, parent)
        return plan

    def find_point(self, plan: Plan, guess: Guess | None = None, *, recover: bool, doubtful: bool = False) -> Outcome:
        """The solve alone, before any check against the case."""
        if doubtful and (outcome := self._relax(plan, Outcome("failed"), recover, guess)).status != "failed":
            return outcome
        deadline = perf_counter() + (self.settings.time_limit or np.inf)
        outcome = self.stack.solve(plan.problem, guess)
        if outcome.status == "failed" and plan.problem.qp.integer.any() and not recover and perf_counter() > deadline:
            return outcome  # A diagnosis would be another search, and the time is up.
        return self._relax(plan, outcome, recover, guess) if outcome.status in ("infeasible", "failed") else outcome

    def statistics(self) -> dict[str, Any]:
        """Counts of solves and set-ups, and the seconds in each phase, so far."""
        counts = attrs.asdict(self.stack.solvers.statistics)
        counts |= counts.pop("counts")
        counts["diagnosis_qps"] = self._elastic.solvers.statistics.qps if "_elastic" in vars(self) else 0
        seconds = {**counts["seconds"], **self._seconds}
        return {**counts, "seconds": seconds}

    @functools.cached_property
    def _elastic(self) -> Stack:
        """Elastic problems have a solver of their own, so that the kept one holds on to its pattern."""
        return Stack(solvers_for(sturdy(self.settings, self._toolbox), self._toolbox, is_side_problem=True))

    def _relax(self, plan: Plan, failure: Outcome, recover: bool, guess: Guess | None) -> Outcome:
        window, problem = plan.window, plan.problem.without_implied()
        # An explanation blames a period's limit early. A controller keeps to it for as long as it can.
        slacks = Slacks.of(plan.ledger, problem.qp, Firmness.CONTRACT if recover else Firmness.REQUIREMENT)
        relaxer = Relaxer(problem, slacks, window.horizon, self._elastic.solve, recover)
        with self._diagnosing():
            least, others = (
                (relaxer.least(Firmness.PHYSICAL), ())
                if recover
                else explain(window, plan.ledger, problem, slacks, relaxer)
            )
        if least is None:
            plan.shortfalls = crossed_limits(window, problem)
            if plan.shortfalls or failure.status == "failed":
                return Outcome("infeasible" if plan.shortfalls else "failed", notes=failure.notes)
            return Outcome("infeasible", notes=(*failure.notes, "No relaxation of the named rows mends it."))
        plan.shortfalls = shortfalls_of(window, slacks, least.amounts)
        if plan.shortfalls and not recover and not least.is_proved and failure.status == "failed":
            plan.shortfalls = ()  # neither solve proves that they are needed
            return failure
        if plan.shortfalls and not recover:
            doubt = () if least.is_proved else ("These shortfalls suffice, but smaller ones may exist.",)
            return Outcome("infeasible", notes=(*others, *doubt))
        outcome = self._recovered(plan, slacks, least) if least.count else self._from_feasible(problem, least.x, guess)
        if outcome.status not in ("infeasible", "failed"):
            return outcome
        if recover:
            return Outcome("recovered", least.x, notes=(*outcome.notes, "No optimum was found, so cost was ignored."))
        return Outcome("failed", notes=(*outcome.notes, "The case is feasible, but no optimum was found."))

    def _from_feasible(self, problem: Problem, x: Floats, guess: Guess | None) -> Outcome:
        """Try again where a poor tangent, or a poor choice among exclusive pairs, hid a feasible point."""
        problem = attrs.evolve(problem, start=x)
        outcome = self.stack.solve(problem, guess)
        if outcome.found or problem.pairs is None:
            return outcome
        return self.stack.solve(held_apart(problem, x), guess).unproved()

    def _recovered(self, plan: Plan, slacks: Slacks, least: Relaxation) -> Outcome:
        with self._diagnosing():
            outcome, amounts = cheapest(plan.problem.without_implied(), slacks, least, self._elastic.solve)
        plan.shortfalls = shortfalls_of(plan.window, slacks, amounts)
        if borrowed := amounts[slacks.firmness == SHARE].sum():
            plan.notes += (f"The window needs {borrowed:,.6g} more of a period's limit than its share, and takes it.",)
        status = "recovered" if outcome.found and plan.shortfalls else outcome.status
        return attrs.evolve(outcome, status=status, unpriced=slacks.row[amounts > 0])

    def _check(self, plan: Plan, outcome: Outcome) -> None:
        window, horizon = plan.window, plan.window.horizon
        y = outcome.y.copy() if outcome.y.size else np.full(plan.problem.qp.l.size, np.nan)
        y[outcome.unpriced] = np.nan
        priced = prices(plan.ledger, horizon, y)
        findings = review(window, plan.ledger, outcome.x, priced)
        rates = findings.objective_rates(horizon.hours)
        objective = float(rates @ horizon.weight[:, 0])
        faults = []
        if outcome.status != "recovered" and np.count_nonzero(findings.violations() > TOLERANCE):
            faults = [
                f"{when(window.dataset, int(horizon.steps[node]))}: {limit} of {asset} fails its check by {amount:.3g}"
                for limit, asset, node, amount in findings.breaches(TOLERANCE)
            ]
        apart = abs(objective - outcome.objective)
        if plan.ledger.loosened and outcome.y.size:  # a check cannot redo what fractions of decisions cost
            objective = outcome.objective
        elif outcome.y.size and not (apart <= TOLERANCE or apart <= TOLERANCE * _objective_scale(plan, outcome.x)):
            faults.append(f"The checks find an objective of {objective:.10g}, the equations {outcome.objective:.10g}.")
        if faults:
            plan.status, plan.notes = "failed", (*plan.notes, *faults[:10])
            return
        if outcome.status == "recovered":
            # A period's row stands at its last step, which a run may never reach.
            rows = [plan.ledger.rows[name] for name in plan.ledger.period_limits]
            still_open = [item.name for item in rows if item.periods and not item.periods.closes[0]]
            plan.shortfalls = (*breaches_now(window, plan.ledger, findings, still_open), *plan.shortfalls)
        plan.x, plan.findings, plan.objective = plan.ledger.tightened(outcome.x), findings, objective
        plan.bound = min(outcome.proved_bound, objective)
        plan.prices = priced

    @contextmanager
    def _diagnosing(self) -> Iterator[None]:
        began = perf_counter()
        yield
        self._seconds["diagnosis"] += perf_counter() - began


def _objective_scale(plan: Plan, x: Floats) -> float:
    qp = plan.problem.qp
    return 1 + abs(qp.constant) + float(np.abs(qp.q) @ (np.abs(x) + 1) + abs(x @ (qp.P @ x)))
