"""The receding-horizon controller. A simulation and a live plant both drive this one object."""

import math
import os
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any, ClassVar

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats
from dispatchqp.core.case.case import Case
from dispatchqp.core.case.dataset import Dataset
from dispatchqp.core.case.horizon import Horizon
from dispatchqp.core.diagnosis.shortfall import when
from dispatchqp.core.engine.engine import Engine, Plan
from dispatchqp.core.engine.schedule import Schedule
from dispatchqp.core.errors import InputError, SolveError
from dispatchqp.core.loop.following import Followed
from dispatchqp.core.loop.foresight import Foresight, Observations, Outlook
from dispatchqp.core.loop.readings import Readings
from dispatchqp.core.loop.snapshot import CHECKPOINT_FORMAT, Archivist, Snapshot, state_table
from dispatchqp.core.loop.state import Measurements, corrected, outside_limits, require_known, state_after
from dispatchqp.core.loop.step import Digest, Step
from dispatchqp.core.loop.timekeeping import is_open_ended, moved_to, step_at, unreached_end, with_lost_state_named
from dispatchqp.core.modelling.window import Window, validate_in_parts
from dispatchqp.core.storing import read_archive, write_archive
from dispatchqp.core.trees import Fan

_KIND = "controller state"


class Loop:
    """Decides one step at a time, and carries the state from each to the next."""

    _is_live: ClassVar[bool] = True
    """Whether a real clock drives it, which does not stop where nothing in the case says that it ends."""

    def __init__(self, dataset: Dataset) -> None:
        self._archivist = Archivist(dataset)
        self.warnings: tuple[str, ...] = tuple(validate_in_parts(dataset))
        """What there is to say of the case itself."""
        with dataset.locating():
            self._foresight, self._engine = self._foresight_of(dataset, {}), Engine(dataset)
        self.warnings += self._foresight.warnings
        if self._is_live and is_open_ended(dataset):
            self.warnings += unreached_end(dataset)
        self._now = Snapshot(dataset=dataset, prices=self._foresight.earlier_prices())

    @property
    def case(self) -> Case:
        """The case, with the changes so far."""
        return self._now.dataset.case

    @property
    def steps_done(self) -> int:
        """How many steps have been decided."""
        return self._now.step

    @property
    def state(self) -> dict[str, dict[str, float]]:
        """What the next step starts from unless a measurement says otherwise, by name and asset."""
        return state_table(self._now.state)

    @property
    def statistics(self) -> dict[str, Any]:
        """Counts of solves and set-ups, and the seconds in each phase, so far."""
        return self._engine.statistics()

    def step(
        self,
        measured: Measurements | None = None,
        *,
        forecasts: Mapping[str, Any] | None = None,
        observed: Mapping[str, float] | None = None,
        changes: Mapping[str, Any] | None = None,
        fan: Fan | None = None,
        time: datetime | str | None = None,
    ) -> Step:
        """Decide the current step, and move on. Whatever raises leaves the controller as it was.

        `measured`: the state, such as `{"output": {"G1": 300}}`; what it leaves out is taken to be as planned.
        `forecasts`: values of series from this step on, or with dates, by key, for this window alone.
        `observed`: the latest values of uncertain series, which join their history.
        `changes`: keys of the case to replace from now on. `fan`: scenarios in place of the source's.
        `time`: what time it is. The step that it lies in is decided, be it later than the next, or the last again.
        """
        now, foresight, engine = self._now, self._foresight, self._engine
        for name, given in (("forecasts", forecasts), ("observed", observed), ("changes", changes)):
            if given is not None and not isinstance(given, Mapping):
                raise InputError('must be a dict by dotted key, such as {"load.town.demand": ...}', name)
        if changes:
            now, foresight, engine = self._changed(changes)
        number = now.step if time is None else step_at(now.dataset, time, now.step)
        if number >= foresight.case_steps:
            advice = "raise time.steps, give longer series, or make it periodic"
            raise InputError(f"the case ends after {foresight.case_steps} steps; to run on, {advice}")
        if number != now.step:
            now = moved_to(now, number, foresight.case_steps)
        expected, readings = now.state, Readings(now.dataset, number)
        if measured is not None:
            now = attrs.evolve(now, state=corrected(now.state, measured))
        seen = foresight.observations(number, readings.observed(observed)) if observed else {}
        followed, tree, of_tree = now.followed, None, tuple[str, ...]()
        if followed is None or measured or forecasts or fan is not None:
            fresh = readings.forecasts(forecasts, foresight.window_steps(number)) if forecasts else {}
            outlook = foresight.outlook(number, fresh, seen, fan, now.prices)
            plan = self._compiled(engine, now, outlook, given=tuple(fresh))
            require_known(measured or {}, plan.ledger, expected)
            digest, tree, of_tree = _solved(engine, plan, now), outlook.tree, outlook.warnings
            steps = plan.window.executed or (1 if forecasts else len(plan.window.horizon))
            followed = Followed(number, now.state, number + steps, digest)
        elif followed.digest is None:
            followed = self._solved_again(now, followed)
        assert followed.digest is not None
        digest, node = followed.digest, number - followed.step

        warnings = [*now.notices, *readings.warnings, *of_tree]
        warnings += outside_limits(digest.plan) if measured or self._now.step == 0 else []
        warnings += _mismatched_period(digest.plan) if self._now.step == 0 else []
        step = Step(number + 1, (*warnings, *_warnings(digest.plan, node, now)), tree, digest, node, now.state)
        foresight.remember(seen)
        self._foresight, self._engine = foresight, engine
        self._now = Snapshot(
            dataset=now.dataset,
            step=number + 1,
            state=state_after(digest.plan, digest.carried, node, now.state),
            earlier_state=now.state,
            observations=foresight.observed,
            prices=_with_latest_price(now.prices, foresight, digest, node) if foresight.needs_prices else now.prices,
            warned_until=max([now.warned_until, *(item.step for item in digest.plan.shortfalls)]),
            followed=followed if number + 1 < followed.until else None,
            memory=now.memory if node else engine.memory,
            solved_at=followed.step,
            session=engine.stack.state(),
        )
        return step

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all that the controller has learnt to one file, atomically."""
        write_archive(Path(path), _KIND, CHECKPOINT_FORMAT, *self._archivist.stored_form(self._now))

    def restore(self, path: str | os.PathLike[str], *, allow_changes: bool = False) -> None:
        """Go on from what a controller of the same case saved, or with `allow_changes` of one edited since."""
        header, arrays = read_archive(Path(path), _KIND, CHECKPOINT_FORMAT)
        try:
            snapshot = self._archivist.restored(header, arrays, allow_changes=allow_changes)
            self._adopt(with_lost_state_named(snapshot) if allow_changes else snapshot)
        except InputError as error:
            raise error.within(file=str(path)) from None

    def _adopt(self, snapshot: Snapshot) -> None:
        foresight, engine = self._foresight_of(snapshot.dataset, snapshot.observations), Engine(snapshot.dataset)
        if snapshot.session is not None:
            engine.stack.restore(snapshot.session)
        self._now, self._foresight, self._engine = snapshot, foresight, engine

    def _foresight_of(self, dataset: Dataset, observations: Observations) -> Foresight:
        foresight, control = Foresight(dataset, observations), dataset.case.control
        if self._is_live and is_open_ended(dataset):
            foresight.case_steps = math.inf
        if control.controller != "prescient" and min(control.execute, foresight.case_steps) > foresight.window_steps(0):
            problem = f"is {control.execute}, but a window has {foresight.window_steps(0)} steps; raise control.horizon"
            raise InputError(problem, "control.execute")
        return foresight

    def _changed(self, changes: Mapping[str, Any]) -> tuple[Snapshot, Foresight, Engine]:
        before = self._now.dataset
        dataset = before.changed(changes)
        clocks = [(item.case.time.step, item.case.time.period, item.alignment.start) for item in (before, dataset)]
        if clocks[0] != clocks[1]:
            raise InputError("the step, the period and the start cannot change during a run", "changes")
        validate_in_parts(dataset)
        engine = self._engine if dataset.case.solver == before.case.solver else Engine(dataset)
        foresight = self._foresight_of(dataset, self._now.observations)
        return attrs.evolve(self._now, dataset=dataset, followed=None), foresight, engine

    def _compiled(self, engine: Engine, now: Snapshot, outlook: Outlook, *, given: tuple[str, ...] = ()) -> Plan:
        """The series that were `given` are validated. What the controller drew itself is never refused."""
        dataset, horizon, revised = now.dataset, outlook.horizon, outlook.revised
        if self._is_live and horizon.case_steps == math.inf and dataset.clock_series:
            tariffs = {key: series.at(dataset.calendar, horizon.steps) for key, series in dataset.clock_series.items()}
            revised, given = tariffs | revised, (*given, *tariffs)
        window = Window(dataset, horizon, now.state, revised, outlook.terminal_value, _executed(dataset, horizon))
        if given:
            window.validate(only=given)
        return engine.compile(window)

    def _solved_again(self, now: Snapshot, followed: Followed) -> Followed:
        then = attrs.evolve(now, step=followed.step, state=followed.state)
        plan = self._compiled(self._engine, then, self._foresight.outlook(then.step, {}, {}, None, now.prices))
        return followed._replace(until=then.step + len(plan.window.horizon), digest=_solved(self._engine, plan, then))


def _executed(dataset: Dataset, horizon: Horizon) -> int | None:
    """How many of a window's steps are executed: those up to the next multiple of `control.execute`, or else all."""
    control = dataset.case.control
    if control.controller == "prescient":
        return None
    if control.execute == 1:
        return 1
    steps = min(control.execute - horizon.first_step % control.execute, int(horizon.depth.max()) + 1)
    if np.count_nonzero(horizon.depth < steps) > steps:
        problem = f"is {control.execute}, but the scenarios part before that, so there is no one schedule to execute"
        raise InputError(problem, "control.execute")
    return steps


def _solved(engine: Engine, plan: Plan, now: Snapshot) -> Digest:
    control = now.dataset.case.control
    is_prescient = control.controller == "prescient"
    engine.memory = None if is_prescient else now.memory
    doubtful = now.warned_until > now.step and not is_prescient
    recover = control.on_infeasible == "recover"
    plan = engine.solve(plan, shift=now.step - now.solved_at, recover=recover, doubtful=doubtful)
    if plan.findings is None:
        failure = Schedule.of_plan(plan)
        raise SolveError(f"{when(now.dataset, now.step)} has no schedule. {failure.explanation()}", failure)
    return Digest(plan, plan.findings, plan.x, plan.prices)


def _warnings(plan: Plan, node: int, now: Snapshot) -> list[str]:
    """This step's shortfalls, and the first one ahead that has not been announced."""
    warnings = [str(item) for item in plan.shortfalls if item.node == node]
    ahead = next((item for item in plan.shortfalls if item.step > max(now.warned_until, now.step + 1)), None)
    notes = [*(plan.notes if node == 0 else ()), *([f"ahead, at {ahead}"] if ahead and not warnings else [])]
    return [*plan.warnings, *warnings, *(f"{when(now.dataset, now.step)}: {note}" for note in notes)]


def _with_latest_price(prices: Floats, foresight: Foresight, digest: Digest, node: int) -> Floats:
    """The market's price where there is one, else the system's own."""
    window, key = digest.plan.window, foresight.price_key
    if key is None:
        latest = digest.tables["price"].values[node].mean()
    else:
        step = int(window.horizon.steps[node])
        latest = window.revised[key][node] if key in window.revised else window.dataset.series(key, step, 1)[0]
    return foresight.recent(np.append(prices, latest)) if np.isfinite(latest) else prices


def _mismatched_period(plan: Plan) -> list[str]:
    steps, time = plan.window.dataset.steps, plan.window.dataset.case.time
    if not (time.periodic and plan.ledger.period_limits and steps * time.step % time.period_length):
        return []
    return ["The case repeats within a period, so the loop spreads each limit over more steps than `solve` does."]
