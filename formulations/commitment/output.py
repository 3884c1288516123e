"""What being online, starting and stopping mean for a unit's output.

The limits are those of Gentile, Morales-España and Ramos (2017), and the ramps those of Damcı-Kurt, Küçükyavuz, Rajan
and Atamtürk (2016). The climb after a start follows Pan and Guan (2016).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from dispatchqp.core import Expression, Firmness, Fleet, Floats, Indices, Limit, Mask, Model
from dispatchqp.formulations.commitment.past import LONG, Past, earlier, lagged
from dispatchqp.formulations.commitment.rules import rules_of

_CLIMB_STEPS = 6
"""The later steps of a long climb would add more entries than strength."""


def offer_output(units: Fleet[Any], model: Model) -> None:
    """`commitment.output`, the output as p_min·online and what is above it.

    Rows and costs are written on this. It makes p_min a bound, which the simplex method handles far faster than a row.
    """
    floor, span = units.p_min * units.online, (units.p_max - units.p_min) * units.online
    above = model.variable("commitment.above", units, Limit("p_min", 0.0, most=floor), span, hidden=True)
    model.share("commitment.output", units.p_min * model["online"] + above)


def limit_output(units: Fleet[Any], past: Past, model: Model) -> None:
    """Each unit's room, which its reserves share, and its ramps."""
    output = model["commitment.output"]
    model.require("commitment.output", model["output"] == output, firmness=Firmness.DEFINITION)
    model.carry("output", units, model["output"])
    upward, downward = model.pool("upward").of(units), model.pool("downward").of(units)
    # The climb after a start holds back the output, and only such reserve as has to fit within the ramp.
    climb, ramping = _climb(units, model), model.pool("ramping")
    is_all_ramped = len(ramping.entries) == len(model.pool("upward").entries)
    cap_output(units, model, "headroom", output + upward + (climb.cut if is_all_ramped else 0.0), units.p_max)
    if climb.applies.any() and not is_all_ramped:
        slow = np.flatnonzero(climb.applies)
        climbing = (output + ramping.of(units) + climb.cut)[:, slow]
        cap_output(units, model, "commitment.climb", climbing, units.p_max[:, slow], slow)
    model.carry("commitment.upward", units, upward)
    if (holds := units.holds(model, "downward")).any():
        model.require("footroom", model["commitment.above"] >= downward, where=holds, firmness=Firmness.LIMIT)
    _raise_floor(units, model)
    _limit_ramps(units, past, model)


def cap_output(
    units: Fleet[Any], model: Model, name: str, power: Expression, most: Floats, unit: Indices | None = None
) -> None:
    """power ≤ most·u − (most − start_max)·v − (most − stop_max)·w₊, for each column's `unit`.

    A node of a tree has several next steps, so the row with w₊ stands at each of those, and looks back.
    """
    names, unit = power.assets or units.names, np.arange(len(units)) if unit is None else unit
    rules, most = rules_of(model), np.broadcast_to(most, power.shape)
    online, start, stop = (model[key][:, unit] for key in ("online", "commitment.start", "commitment.stop"))
    at_start, at_stop = (np.maximum(most - limit[unit], 0) for limit in (rules.start_max, rules.stop_max))
    # A unit that may stop right after its start would have both cuts taken from one step.
    stays_on, stops_low = model.steps_in(rules.min_up[unit]) > 1, at_stop.any(axis=0)
    spare, rule = most * online - power, Firmness.DEFINITION
    stands_alone = model.leaves | ~(stays_on & stops_low)
    model.require(name, spare >= at_start * start, names, where=stands_alone, firmness=rule)
    if stops_low.any():
        spare = spare - np.where(stays_on, at_start, np.maximum(at_start - at_stop, 0)) * start
        before = model.previous(at_stop, 0, name=f"commitment.{name}_stop", assets=names) * units.online[:, unit]
        stopping = lagged(model, spare) >= before * stop
        model.require(f"commitment.{name}_stop", stopping, names, where=~model.first & stops_low, firmness=rule)


def _raise_floor(units: Fleet[Any], model: Model) -> None:
    """`start_min` and `stop_min`, where they are above p_min."""
    rules, above = rules_of(model), model["commitment.above"]
    if (at_start := np.maximum(rules.start_min - units.p_min, 0)).any():
        starting = above >= at_start * model["commitment.start"]
        model.require("start_min", starting, where=at_start > 0, firmness=Firmness.LIMIT)
    if (at_stop := np.maximum(rules.stop_min - units.p_min, 0)).any():
        at_stop = earlier(model, "commitment.stop_min", units, at_stop, 0) * units.online * ~model.first
        stopping = lagged(model, above) >= at_stop * model["commitment.stop"]
        model.require("stop_min", stopping, where=at_stop > 0, firmness=Firmness.LIMIT)


class _Climb(NamedTuple):
    cut: Expression | float
    """What a unit that started some steps ago cannot have reached of its p_max."""
    applies: Mask


def _climb(units: Fleet[Any], model: Model) -> _Climb:
    """Whole decisions imply this through the ramps. Fractional ones do not, so it raises the bound."""
    rules, start = rules_of(model), model["commitment.start"]
    # Within min_up there is one start at most, and no stop.
    steps_on = np.minimum(model.steps_in(rules.min_up) - 1, model.streak(units.online == 1, LONG) / model.hours)
    cut: Expression | float = 0.0
    applies = np.zeros(len(units), dtype=bool)
    for lag in range(1, _CLIMB_STEPS + 1):
        unreached = np.maximum(units.p_max - rules.start_max - lag * model.hours * units.ramp_up, 0)
        unreached *= steps_on > lag + 0.5
        if not (slow := np.flatnonzero(unreached.any(axis=0))).size:
            break
        cut += (lagged(model, start[:, slow], lag) * unreached[:, slow]).sum_by(slow, units.names)
        applies[slow] = True
    return _Climb(cut, applies)


def _limit_ramps(units: Fleet[Any], past: Past, model: Model) -> None:
    """Between two online steps. At a start or a stop the rows say no more than the unit's limits do."""
    rules, output = rules_of(model), model["commitment.output"]
    start, stop = model["commitment.start"], model["commitment.stop"]
    running = model["online"] - start
    before = lagged(model, output) + model.first * np.nan_to_num(past.output)
    # The step before the window is a fact, and may lie outside the unit's limits.
    least_before = np.where(model.first, past.output, earlier(model, "commitment.p_min", units, units.p_min, 0))
    most_before = np.where(model.first, past.output, earlier(model, "commitment.p_max", units, units.p_max, 0))
    applies = (units.online == 1) & (~model.first | ((past.online == 1) & ~np.isnan(past.output)))
    climbing_from = np.where(past.online == 1, past.output, math.nan)
    least_before, most_before = np.nan_to_num(np.fmin(least_before, climbing_from)), np.nan_to_num(most_before)

    def require(name: str, change: Expression, ramp: Floats, widest: Floats, switching: Expression) -> None:
        most = ramp * model.hours
        binds = applies & np.isfinite(most) & ((most < widest) | model.first)
        within = change <= np.where(np.isfinite(most), most, 0) * running + switching
        model.require(name, within, units, where=binds, firmness=Firmness.PHYSICAL, lazy=True)

    at_start = np.minimum(rules.start_max, units.p_max) * start - least_before * stop
    rise = output + model.pool("ramping").of(units) - before
    require("ramp_up", rise, units.ramp_up, units.p_max - least_before, at_start)
    at_stop = np.where(model.first, most_before, np.minimum(rules.stop_max, most_before)) * stop - units.p_min * start
    require("ramp_down", before - output, units.ramp_down, most_before - units.p_min, at_stop)
