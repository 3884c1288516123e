"""A live controller's clock: which step a time lies in, the steps that it missed, and a case with no end."""

import math
from datetime import datetime
from typing import Any

import attrs
import numpy as np

from dispatchqp.core.case.dataset import Dataset
from dispatchqp.core.case.horizon import Horizon
from dispatchqp.core.diagnosis.shortfall import when
from dispatchqp.core.errors import InputError
from dispatchqp.core.loop.snapshot import Snapshot
from dispatchqp.core.modelling.carried import idled
from dispatchqp.core.modelling.ledger import Ledger
from dispatchqp.core.modelling.model import write_model
from dispatchqp.core.modelling.window import State, Window


def step_at(dataset: Dataset, time: Any, expected: int) -> int:
    """The step, from 0, in which a time lies. It may be the one before `expected`, but no earlier."""
    start = dataset.alignment.start
    if start is None:
        raise InputError("needs a case with dates; give time.start", "time")
    try:
        moment = datetime.fromisoformat(time.isoformat() if isinstance(time, datetime) else str(time))
    except ValueError:
        raise InputError(f'is {time!r}, but must be a date and time, such as "2026-01-31T17:15"', "time") from None
    if moment.tzinfo and not start.tzinfo:
        raise InputError("has a zone, but the case has none; set time.timezone", "time")
    # In the hour that the clocks repeat, a time without a zone means the first pass that is not over yet.
    folds = (getattr(time, "fold", 0), 1)
    steps = [math.floor(round(dataset.calendar.step_at(moment.replace(fold=fold)), 9)) for fold in folds]
    earliest = max(expected - 1, 0)
    for step in steps:
        if step >= earliest:
            return step
    bound = "the case begins with" if expected == 0 else "the controller has already decided"
    raise InputError(f"is {moment:%Y-%m-%d %H:%M:%S}, but {bound} {when(dataset, earliest)}", "time")


def moved_to(now: Snapshot, step: int, case_steps: float) -> Snapshot:
    """The controller before a later step than it expected, or before its last step once more."""
    followed = now.followed
    if step < now.step:
        if now.earlier_state is None:
            raise InputError(f"lies in {when(now.dataset, step)}, which was decided before the restart", "time")
        followed = followed if followed and followed.digest else None
        return attrs.evolve(now, step=step, state=now.earlier_state, followed=followed)
    if not (now.step or now.state):
        return attrs.evolve(now, step=step)
    ledger = _one_step(now.dataset, now.step, case_steps, now.state)
    state = idled(ledger.carried, now.dataset.calendar, now.state, now.step, step)
    missed = f"{step - now.step:,} steps were" if step - now.step > 1 else "1 step was"
    notice = f"{when(now.dataset, step)}: {missed} missed. What is not measured is taken to be as it was left."
    return attrs.evolve(now, step=step, state=state, followed=None, notices=(*now.notices, notice))


def with_lost_state_named(now: Snapshot) -> Snapshot:
    """A snapshot in an edited case, with a notice of each asset whose state has no place there."""
    carried = _one_step(now.dataset, 0, math.inf, {}).carried
    kept = {asset for item in carried.values() for asset in item.assets}
    lost = [(name, asset) for name, item in now.state.items() for asset in item.assets if asset not in kept]
    notices = (
        f"The edited case has no place for the saved {name} of {asset}, so it is dropped." for name, asset in lost
    )
    return attrs.evolve(now, notices=(*now.notices, *notices))


def is_open_ended(dataset: Dataset) -> bool:
    """Whether a case is meant to run on, and neither `time.steps` nor a series says how far."""
    time, control = dataset.case.time, dataset.case.control
    runs_on = (time.start is not None or control.horizon is not None) and control.controller != "prescient"
    if not runs_on or time.steps is not None or dataset.sources:
        return False
    return not any(isinstance(place.given, np.ndarray) for place in dataset.places.values())


def unreached_end(dataset: Dataset) -> tuple[str, ...]:
    """A warning for each limit that holds only where a case ends."""
    ending, endless = (_one_step(dataset, 0, case_steps, {}).rows for case_steps in (1, math.inf))
    advice = "so it never applies; give time.steps for an end"
    return tuple(f"{name} holds where the case ends, {advice}." for name in ending if name not in endless)


def _one_step(dataset: Dataset, step: int, case_steps: float, state: State) -> Ledger:
    return write_model(Window(dataset, Horizon.path(1).placed(dataset.calendar, step, case_steps), state))[0]
