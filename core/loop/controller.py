"""The receding-horizon controller. A simulation and a live plant both drive this one object."""

import functools
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats
from dispatchqp.core.case.case import Case
from dispatchqp.core.case.dataset import Dataset
from dispatchqp.core.diagnosis.shortfall import when
from dispatchqp.core.engine.engine import Engine, Plan
from dispatchqp.core.engine.schedule import Schedule
from dispatchqp.core.errors import InputError, SolveError
from dispatchqp.core.loop.fingerprint import fingerprint
from dispatchqp.core.loop.foresight import Foresight
from dispatchqp.core.loop.snapshot import CHECKPOINT_FORMAT, Snapshot, restored, state_table, stored_form
from dispatchqp.core.loop.state import Measurements, corrected, outside_limits, require_known, state_after
from dispatchqp.core.loop.step import Digest, Step
from dispatchqp.core.modelling.window import State, Window, validate_in_parts
from dispatchqp.core.storing import read_archive, write_archive
from dispatchqp.core.trees import Fan

_KIND = "controller state"


class Loop:
    """Decides one step at a time, and carries the state from each to the next."""

    def __init__(self, dataset: Dataset) -> None:
        self._original = dataset
        self.warnings: tuple[str, ...] = tuple(validate_in_parts(dataset))
        """What there is to say of the case itself."""
        with dataset.locating():
            self._foresight, self._engine = Foresight(dataset, {}), Engine(dataset)
        self.warnings += self._foresight.warnings
        self._now = Snapshot(dataset=dataset, prices=self._foresight.earlier_prices())
        self._followed: Digest | None = None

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
    ) -> Step:
        """Decide the current step, and move on. Whatever raises leaves the controller as it was.

        `measured`: the state, such as `{"output": {"G1": 300}}`; what it leaves out is taken to be as planned.
        `forecasts`: values of series from this step on, by key, for this window alone.
        `observed`: the latest values of uncertain series, which join their history.
        `changes`: keys of the case to replace from now on. `fan`: scenarios in place of the source's.
        """
        now, foresight, engine = self._now, self._foresight, self._engine
        for name, given in (("forecasts", forecasts), ("observed", observed), ("changes", changes)):
            if given is not None and not isinstance(given, Mapping):
                raise InputError('must be a dict by dotted key, such as {"load.town.demand": ...}', name)
        if changes:
            now, foresight, engine = self._changed(changes)
        if now.step >= foresight.case_steps:
            raise InputError(f"the case ends after {now.step} steps; to run on, raise time.steps or make it periodic")
        if measured is not None:
            now = attrs.evolve(now, state=corrected(now.state, measured), origin=None)
        seen = foresight.observations(now.step, observed) if observed else {}
        outlook = foresight.outlook(now.step, forecasts or {}, seen, fan, now.prices)
        if now.origin is None or forecasts:
            window = Window(now.dataset, outlook.horizon, now.state, outlook.revised, outlook.terminal_value)
            if forecasts:
                window.validate(only_revised=True)
            plan = engine.compile(window)
            require_known(measured or {}, plan.ledger, self._now.state)
            digest, node = self._solved(engine, plan, now), 0
        else:
            digest, node = self._followed or self._replanned(now, *now.origin), now.step - now.origin[0]
        warnings = outside_limits(digest.plan) if measured or now.step == 0 else []
        warnings += _mismatched_period(digest.plan) if now.step == 0 else []
        step = Step(
            now.step + 1, (*warnings, *_warnings(digest.plan, node, now)), outlook.tree, digest, node, now.state
        )

        follows = now.dataset.case.control.controller == "prescient" and not forecasts
        follows = follows and node + 1 < len(digest.plan.window.horizon)
        foresight.remember(seen)
        self._foresight, self._engine, self._followed = foresight, engine, digest if follows else None
        self._now = Snapshot(
            dataset=now.dataset,
            step=now.step + 1,
            state=state_after(digest.plan, digest.carried, node, now.state),
            observations=foresight.observed,
            prices=_with_latest_price(now.prices, foresight, digest, node) if foresight.needs_prices else now.prices,
            warned_until=max([now.warned_until, *(item.step for item in digest.plan.shortfalls)]),
            origin=(now.origin or (now.step, now.state)) if follows else None,
            memory=engine.memory,
            session=engine.stack.state(),
        )
        return step

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all that the controller has learnt to one file, atomically."""
        write_archive(Path(path), _KIND, CHECKPOINT_FORMAT, *stored_form(self._now, self._original, self._fingerprint))

    def restore(self, path: str | os.PathLike[str]) -> None:
        """Go on from what a controller of the same case saved."""
        header, arrays = read_archive(Path(path), _KIND, CHECKPOINT_FORMAT)
        try:
            self._adopt(restored(header, arrays, self._original, self._fingerprint))
        except InputError as error:
            raise error.within(file=str(path)) from None

    @functools.cached_property
    def _fingerprint(self) -> str:
        return fingerprint(self._original)

    def _adopt(self, snapshot: Snapshot) -> None:
        foresight, engine = Foresight(snapshot.dataset, snapshot.observations), Engine(snapshot.dataset)
        if snapshot.session is not None:
            engine.stack.restore(snapshot.session)
        self._now, self._foresight, self._engine, self._followed = snapshot, foresight, engine, None

    def _changed(self, changes: Mapping[str, Any]) -> tuple[Snapshot, Foresight, Engine]:
        before = self._now.dataset
        dataset = before.changed(changes)
        clocks = [(item.case.time.step, item.case.time.period, item.alignment.start) for item in (before, dataset)]
        if clocks[0] != clocks[1]:
            raise InputError("the step, the period and the start cannot change during a run", "changes")
        validate_in_parts(dataset)
        engine = self._engine if dataset.case.solver == before.case.solver else Engine(dataset)
        return attrs.evolve(self._now, dataset=dataset, origin=None), Foresight(dataset, self._now.observations), engine

    def _solved(self, engine: Engine, plan: Plan, now: Snapshot) -> Digest:
        control = now.dataset.case.control
        # A prescient plan starts cold, so that it can be made again exactly after a restart.
        engine.memory = None if control.controller == "prescient" else now.memory
        doubtful = now.warned_until > now.step and control.controller != "prescient"
        plan = engine.solve(plan, shift=1, recover=control.on_infeasible == "recover", doubtful=doubtful)
        if plan.findings is None:
            failure = Schedule.of_plan(plan)
            raise SolveError(f"{when(now.dataset, now.step)} has no schedule. {failure.explanation()}", failure)
        return Digest(plan, plan.findings, plan.x, plan.prices)

    def _replanned(self, now: Snapshot, step: int, state: State) -> Digest:
        outlook = self._foresight.outlook(step, {}, {}, None, now.prices)
        window = Window(now.dataset, outlook.horizon, state, {}, outlook.terminal_value)
        return self._solved(self._engine, self._engine.compile(window), now)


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
