"""A simulation: the controller and the simulated plant, step by step."""

import math
from collections.abc import Callable
from pathlib import Path
from time import perf_counter

import attrs
import numpy as np

from dispatchqp.core.arrays import SYSTEM
from dispatchqp.core.case.dataset import Dataset
from dispatchqp.core.case.horizon import Horizon
from dispatchqp.core.engine.engine import Engine
from dispatchqp.core.engine.schedule import Schedule, finite, labelled, terms_of, totals_of
from dispatchqp.core.engine.toolbox import sturdy, toolbox_of
from dispatchqp.core.errors import InputError, SolveError
from dispatchqp.core.limits import MOST_SERIES_VALUES
from dispatchqp.core.loop.checkpoint import Checkpoints
from dispatchqp.core.loop.controller import Loop
from dispatchqp.core.loop.plant import Plant
from dispatchqp.core.loop.record import Record
from dispatchqp.core.loop.step import Step
from dispatchqp.core.modelling.audit import Table
from dispatchqp.core.modelling.window import Window

Progress = Callable[[int, int], None]
"""Called with the steps done and the steps in all."""

_CHECKPOINT_SECONDS = 1.0
_SMALL_CASE = 50_000
"""Up to this many values in a case's tables, solving it at once for comparison costs next to nothing."""


class _Simulated(Loop):
    _is_live = False


class Run:
    """One run of a case in closed loop."""

    def __init__(self, dataset: Dataset) -> None:
        self._dataset, self._loop = dataset, _Simulated(dataset)
        self._plant, self._steps = Plant(self._loop._foresight), self._loop._foresight.run_steps
        if self._steps * dataset.width > MOST_SERIES_VALUES:
            size = f"{self._steps:,} steps of {dataset.width:,} assets"
            problem = f"{size} pass the limit of {MOST_SERIES_VALUES:,} values in a table of results"
            raise InputError(problem, "control.steps", dataset.case.origin.file)
        self._record = Record(self._steps)
        self._first: Step | None = None
        self._last: Step | None = None
        self._resumed_at = 0
        self._checkpoints: Checkpoints | None = None

    def keep_checkpoints(self, folder: Path, *, resume: bool, before_first: Callable[[], None] | None) -> None:
        """Write checkpoints into a folder, and with `resume` go on from the one that is there."""
        self._checkpoints = Checkpoints(folder, self._loop, self._record, before_first)
        if resume:
            self._checkpoints.resume()
            self._resumed_at = self._record.steps

    def finish(self, progress: Progress | None = None) -> Schedule:
        """Run to the end, or to a step that has no schedule."""
        settled, due, failure = self._loop._now, perf_counter() + _CHECKPOINT_SECONDS, None
        try:
            while settled.step < self._steps:
                self._advance()
                settled = self._loop._now
                if self._checkpoints and (perf_counter() > due or settled.step == 1):
                    self._checkpoints.write(settled)
                    due = perf_counter() + _CHECKPOINT_SECONDS
                if progress:
                    progress(settled.step, self._steps)
        except SolveError as error:
            failure = error
        finally:
            if self._checkpoints:
                self._checkpoints.write(settled)
        schedule = self._schedule()
        return self._compared(schedule) if failure is None else _stopped(schedule, failure)

    def _advance(self) -> None:
        loop, began = self._loop, perf_counter()
        with self._dataset.locating():
            step = loop.step(**self._plant.inputs(loop.steps_done))
            seconds = perf_counter() - began
            executed = self._plant.execute(step)
        if executed.state is not None:
            # A prescient controller plans anew after a surprise. Any other keeps to what it has committed.
            followed = None if self._dataset.case.control.controller == "prescient" else loop._now.followed
            loop._now = attrs.evolve(loop._now, state=executed.state, followed=followed)
        self._record.add(step, executed, seconds)
        self._first, self._last = self._first or step, step

    def _schedule(self) -> Schedule:
        record, steps, time = self._record, self._record.steps, self._dataset.case.time
        horizon = Horizon.path(steps).placed(self._dataset.calendar)
        warnings = (*self._loop.warnings, *(warning for listed in record.warnings.values() for warning in listed))
        if unbalanced := np.count_nonzero(record.rates.get("imbalance", np.zeros(0))[:steps] > 1e-4):
            warnings += (f"The unforeseen left {unbalanced:,} of {steps:,} steps unbalanced; see `imbalance`.",)
        is_open = (record.figures["gap"] > self._dataset.case.solver.gap) & (record.figures["is_proved"] == 0)
        if unfinished := np.count_nonzero(is_open[:steps]):
            warnings += (f"{unfinished:,} of {steps:,} steps come from a search that ended short of solver.gap.",)
        schedule = Schedule(
            status="completed",
            dataset=self._dataset,
            horizon=horizon,
            warnings=tuple(dict.fromkeys(warnings)),
            shortfalls=tuple(item for listed in record.shortfalls.values() for item in listed),
        )
        if not steps:
            return schedule
        rates = {name: rate[:steps] for name, rate in record.rates.items()}
        figures = {name: values[:steps] for name, values in record.figures.items()}
        tree = self._first.tree if self._first else None
        objective = float(figures["objective"].sum() * time.hours)
        tables = {name: item._replace(values=item.values[:steps]) for name, item in record.tables.items()}
        return attrs.evolve(
            schedule,
            objective=objective,
            bound=self._bound(objective),
            gap=finite(figures["gap"].max()),
            objective_terms=terms_of({name: rate[:steps] for name, rate in record.terms.items()}, horizon, objective),
            postings=tuple(item._replace(values=item.values[:steps]) for item in record.postings.values()),
            max_violation=float(figures["violation"].max()),
            totals=totals_of(rates, horizon),
            rates=rates,
            arrays=labelled(tables, self._dataset),
            scenarios=None if tree is None else (self._loop._foresight.hidden, tree),
            statistics={
                **self._loop.statistics,
                "steps": steps,
                "resumed_at": self._resumed_at,
                "steps_proved_optimal": int(figures["is_proved"].sum()),
                "mean_nodes": float(figures["nodes"].mean()),
                "seconds_per_step": float(figures["seconds"].mean()),
            },
        )

    def _bound(self, objective: float) -> float | None:
        """That of the last window, if it was the whole run and came true."""
        plan = self._last._digest.plan if self._last else None
        if plan is None or plan.window.horizon.first_step or len(plan.window.horizon) != self._record.steps:
            return None
        came_true = "imbalance" not in self._record.rates and math.isclose(objective, plan.objective, abs_tol=1e-9)
        return finite(min(plan.bound, objective)) if came_true else None

    def _compared(self, schedule: Schedule) -> Schedule:
        """The run beside the case solved at once: the periodic optimum, if it is periodic."""
        dataset, control = self._dataset, self._dataset.case.control
        size = dataset.steps * sum(len(table.assets) for table in schedule.arrays.values())
        is_disturbed = control.disturbance != type(control.disturbance)()
        wanted = (dataset.case.time.periodic or is_disturbed) and size <= _SMALL_CASE
        if not (wanted if control.optimum is None else control.optimum):
            return schedule
        engine = Engine(dataset, sturdy(dataset.case.solver, toolbox_of(dataset)))
        plan = engine.solve(engine.compile(Window(dataset)))
        optimum = Schedule.of_plan(plan)
        if not optimum.ok:
            note = f"The case solved at once is {optimum.status}, so there is no distance from its optimum."
            return attrs.evolve(schedule, warnings=(*schedule.warnings, note))
        rows, distance = schedule.horizon.steps % dataset.steps, np.zeros(len(schedule.horizon))
        for name, item in plan.ledger.variables.items():
            if item.unit == "MW" and not item.hidden and not item.settles and name in schedule.arrays:
                apart = np.abs(schedule.arrays[name].values - optimum.arrays[name].values[rows])
                distance = np.maximum(distance, apart.max(axis=1, initial=0))
        arrays = {**schedule.arrays, "distance": Table(SYSTEM, distance[:, None], dataset.units.power)}
        return attrs.evolve(schedule, arrays=arrays, optimum=optimum)


def _stopped(schedule: Schedule, error: SolveError) -> Schedule:
    """The steps so far, with the status and the shortfalls of the window that had no schedule."""
    failure: Schedule | None = error.result
    note = f"The run stopped after {len(schedule.horizon)} steps: {str(error).splitlines()[0]}"
    return attrs.evolve(
        schedule,
        status=failure.status if failure else "failed",
        warnings=(*schedule.warnings, note, *(failure.warnings if failure else ())),
        shortfalls=failure.shortfalls if failure else (),
    )
