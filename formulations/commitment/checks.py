"""The check of a commitment. It counts the hours online and offline, and knows nothing of the rows' start and stop."""

import math
from typing import Any

import numpy as np

from dispatchqp.core import Audit, Fleet, Mask
from dispatchqp.formulations.commitment.past import INSTANT, Past, must_run
from dispatchqp.formulations.commitment.rules import rules_of
from dispatchqp.formulations.commitment.start_costs import start_cost


def check(deciding: Fleet[Any], audit: Audit) -> None:
    units = deciding.base
    rules, past, status = rules_of(audit), Past.of(units, audit), audit["online"]
    # Where a closed loop lets the decisions ahead be fractional, there are no starts and stops to judge.
    is_judged, is_on, is_available = audit.whole(), status > 0.5, units.online == 1
    audit.equal("online", units, np.where(is_judged, status, math.nan), is_on)
    audit.at_least("online", units, status, is_available & ~units.decides())
    audit.at_most("outage", units, status, units.online)
    audit.at_least("must_run", units, status, must_run(units, past, audit))

    was_on = audit.previous("commitment.was_online", units, is_on, past.online)
    starts, stops = is_judged & is_on & (was_on == 0), is_judged & ~is_on & (was_on == 1) & is_available
    hours_up, hours_down = (
        audit.previous("commitment.hours", units, past.streak(audit, is_on, side), past.hours) for side in (1, 0)
    )
    audit.at_least("min_up", units, np.where(stops, hours_up + INSTANT, math.nan), rules.min_up)
    audit.at_least("min_down", units, np.where(starts, hours_down + INSTANT, math.nan), rules.min_down)
    audit.cost((starts * start_cost(units, hours_down) + stops * rules.stop_cost) / audit.hours, "start_cost", units)
    audit.total("starts", starts * units.decides() / audit.hours)
    audit.at_end(lambda: _check_output(units, past, audit, starts, stops, is_judged & is_on & (was_on == 1)))


def _check_output(units: Fleet[Any], past: Past, audit: Audit, starts: Mask, stops: Mask, runs_on: Mask) -> None:
    rules, output, upward = rules_of(audit), audit["output"], audit.pool("upward").of(units)
    before = audit.previous("commitment.output", units, output, past.output)
    top_before = before + audit.previous("commitment.upward", units, upward, 0.0)
    audit.at_most("start_max", units, np.where(starts, output + upward, math.nan), rules.start_max)
    audit.at_most("stop_max", units, np.where(stops, top_before, math.nan), rules.stop_max)
    audit.at_least("start_min", units, np.where(starts, output, math.nan), rules.start_min)
    audit.at_least("stop_min", units, np.where(stops, before, math.nan), rules.stop_min)
    rise = np.where(runs_on, output - before, math.nan)
    audit.at_most("ramp_up", units, rise + audit.pool("ramping").of(units), units.ramp_up * audit.hours)
    audit.at_most("ramp_down", units, -rise, units.ramp_down * audit.hours)
