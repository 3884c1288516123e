"""Online, start and stop, with minimum up and down times.

The turn-on and turn-off rows are those of Rajan and Takriti (2005), which give the convex hull of one unit's patterns.
"""

from typing import Any

import numpy as np

from dispatchqp.core import Firmness, Fleet, Mask, Model
from dispatchqp.formulations.commitment.past import INSTANT, LONG, Past, carry_status, earlier, lagged, must_run
from dispatchqp.formulations.commitment.rules import rules_of


def switch(units: Fleet[Any], past: Past, model: Model) -> None:
    """The variables `online`, `commitment.start` and `commitment.stop`, of which only the first needs to be whole."""
    rules, decides, is_available = rules_of(model), units.decides(), units.online == 1
    age, available_for = past.age(model), model.streak(is_available, LONG)
    is_resting = (past.online == 0) & (age < rules.min_down - INSTANT)
    is_ordered = must_run(units, past, model)
    may_run = is_available & ~is_resting
    has_to_run = is_ordered | ~decides | _cannot_stop_yet(units, past, model)
    has_to_run |= (past.online == 1) & (age < rules.min_up - INSTANT) & (available_for > LONG)
    online = model.variable("online", units, 1.0 * (has_to_run & may_run), 1.0 * may_run, unit="", integer=True)
    carry_status(units, past, model, online)
    if (is_overruled := is_ordered & is_resting).any():
        model.require("must_run", online >= 1, unit="", where=is_overruled, firmness=Firmness.CONTRACT)

    was_available = earlier(model, "commitment.available", units, is_available, 1) == 1
    switches = decides | model.first | (is_available != was_available)
    has_before = ~(model.first & np.isnan(past.online))
    start, stop = (
        model.variable(f"commitment.{name}", units, 0, 1.0 * has_before, unit="", where=switches, hidden=True)
        for name in ("start", "stop")
    )
    change = online - lagged(model, online) - model.first * (past.online == 1)
    # An outage ends a minimum up time, so the starts before one do not count.
    up_steps = np.minimum(model.steps_in(rules.min_up), np.minimum(available_for, 2 * LONG) / model.hours).round()
    recent_starts = model.rolling_sum(start, steps=np.maximum(up_steps, 1).astype(int), carried=False)
    recent_stops = model.rolling_sum(stop, steps=np.maximum(model.steps_in(rules.min_down), 1), carried=False)
    for name, relation, where in (
        ("commitment.switch", change == start - stop, switches & has_before),
        ("min_up", recent_starts <= online, switches),
        ("min_down", recent_stops + online <= 1, switches),
    ):
        model.require(name, relation, units, unit="", where=where, firmness=Firmness.DEFINITION)


def _cannot_stop_yet(units: Fleet[Any], past: Past, model: Model) -> Mask:
    """Where the measured output is no output to stop from. As a bound, this can forgive the last window's rounding."""
    rules, top = rules_of(model), past.output + model.initial("commitment.upward", units, 0.0)
    excess = np.fmax(top - rules.stop_max, rules.stop_min - past.output)
    is_held: Mask = model.first & (past.online == 1) & (excess > 1e-7 * np.maximum(np.abs(top), 1))
    return is_held
