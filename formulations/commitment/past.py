"""What a window knows of each unit's past: whether it was online, and for how long.

One age per unit stands for its whole history of starts and stops, so a measurement can overrule it.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from dispatchqp.core import Audit, Context, Expression, Fleet, Floats, Indices, InputError, Mask, Model
from dispatchqp.formulations.commitment.rules import rules_of

LONG = 1e6
"""Hours that outlast every minimum time and start-cost tier."""
INSTANT = 1e-6
"""Hours by which a sum of step lengths may be off."""


class Past(NamedTuple):
    """Per generator, the step before the first."""

    online: Floats
    """1, 0, or NaN if nothing tells."""
    hours: Floats
    """How long it had been so."""
    output: Floats
    """NaN if it is not known."""
    tripped: Mask
    """Whether it was planned to be online, and was found offline."""

    @classmethod
    def of(cls, units: Fleet[Any], context: Context) -> Self:
        """From the case's keys, the last window's plan, and what was measured since."""
        given = rules_of(context).initial_hours
        stated = np.where(np.isnan(given), np.sign(np.abs(units.initial)), given > 0)
        planned_hours = context.initial("commitment.planned", units, math.nan)
        planned = np.where(np.isnan(planned_hours), np.where(units.decides(), stated, 1), planned_hours > 0)
        online = context.initial("online", units, planned)
        if (np.abs(online * (1 - online)) > 0).any():
            raise InputError("must be 0 or 1 for each unit", "measured.online")
        hours = context.initial("online_hours", units, given)
        # A live controller may have skipped steps, over which each unit stayed as it was.
        skipped = np.fmax(context.clock[0] - context.initial("commitment.clock", units, math.nan), 0)
        hours = np.where(hours == planned_hours, hours + np.sign(hours) * skipped, hours)
        output, floor = context.initial("output", units, units.initial), context.initial("p_min", units, units.p_min[0])

        # The state is as planned unless it was measured, so any reading that contradicts the plan is a measurement.
        is_still = (floor > 0) & (output == 0)
        is_running = (floor > 0) & (output > floor / 2)
        is_on, is_off = (online == 1) | (hours > 0) | is_running, (online == 0) | (hours < 0) | is_still
        first_known = np.where(is_on | is_off, ~is_off, np.sign(np.abs(output)))
        online = np.select([planned == 1, planned == 0], [~is_off, is_on], first_known)
        is_timed = np.where(online == 1, hours > 0, hours < 0)
        has_flipped = np.abs(online - planned) == 1
        hours = np.where(is_timed, np.minimum(np.abs(hours), LONG), np.where(has_flipped, context.hours, LONG))
        output = np.where(online == 0, 0.0, np.where(is_still, math.nan, output))
        return cls(online, hours, output, has_flipped & (online == 0))

    def age(self, context: Context) -> Floats:
        """Hours since the unit last switched before the window, at each node's start. A ring has no such time."""
        return context.streak(np.ones((context.nodes, len(self.hours)), dtype=bool), self.hours) - context.hours

    def streak(self, context: Context, online: Mask, status: int) -> Floats:
        """Hours for which each unit has had this status at each node's end, and 0 where it has the other."""
        before = np.where(self.online == 1 - status, 0.0, self.hours)
        return context.streak(online == status, before)


def carry_status(units: Fleet[Any], past: Past, model: Model, online: Expression) -> None:
    """Leave what the next window's `Past` is made of."""

    def status(evaluate: Callable[[Expression], Floats]) -> Floats:
        return (evaluate(online) > 0.5).astype(float)

    def hours(evaluate: Callable[[Expression], Floats]) -> Floats:
        is_on = status(evaluate) == 1
        return np.clip(past.streak(model, is_on, 1) - past.streak(model, is_on, 0), -LONG, LONG)

    model.carry("online", units, status)
    model.carry("commitment.planned", units, hours)
    model.carry("commitment.clock", units, model.clock + model.hours)
    model.carry("online_hours", units, hours)
    model.carry("p_min", units, units.p_min)


def must_run(units: Fleet[Any], past: Past, context: Model | Audit) -> Mask:
    """Where a unit is ordered online. The order does not cut short an outage, nor the rest that follows one."""
    is_available = units.online == 1
    ordered: Mask = is_available & (rules_of(context).must_run == 1)
    was_ordered = earlier(context, "commitment.ordered", units, ordered, past.online == 1) == 1
    since = np.where(past.tripped, 0.0, context.initial("commitment.since_outage", units, LONG))
    since = np.minimum(context.streak(is_available | ~was_ordered, since), LONG)
    if isinstance(context, Model):
        context.carry("commitment.since_outage", units, since)
    return ordered & (since >= rules_of(context).min_down - INSTANT)


def earlier(context: Model | Audit, name: str, units: Fleet[Any], values: Floats | Mask, initial: Any) -> Floats:
    """Data at each node's predecessor, in a build or in a check."""
    if isinstance(context, Model):
        return context.previous(values, initial, name=name, assets=units)
    return context.previous(name, units, values, initial)


def lagged(model: Model, value: Expression, steps: int | Indices = 1) -> Expression:
    """The value some steps earlier, and 0 where that is before the window: `Past` speaks for that time."""
    return model.rolling_sum(value, steps=1, skip=steps, carried=False)
