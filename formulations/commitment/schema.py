"""The keys of `generator.commitment`, and what they may not say."""

import math
import numbers
from typing import Any

import attrs
import numpy as np

from dispatchqp.core import Context, Expression, Fleet, Floats, Indices, InputError, Mask, Model, Series, keys
from dispatchqp.formulations.commitment.output import cap_output
from dispatchqp.formulations.commitment.past import LONG

Tiers = tuple[tuple[float, float], ...]


def _as_start_cost(value: Any) -> float | Tiers:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    tiers = np.array([[0, value]] if is_number else value, dtype=object)
    is_table = tiers.ndim == 2 and tiers.shape[1] == 2 and len(tiers) > 0
    if not is_table or not all(isinstance(item, numbers.Real) and not isinstance(item, bool) for item in tiers.flat):
        raise ValueError("must be money per start, or tiers: [[hours offline, money], ...]")
    hours, money = tiers.astype(float).T
    if not ((hours >= 0) & (hours <= LONG) & (money >= 0) & (money < 1e15)).all():
        raise ValueError(f"must hold finite numbers of at least 0, and hours of at most {LONG:,.0f}")
    if (np.diff(hours) <= 0).any():
        raise ValueError("the hours offline must rise from tier to tier")
    if (falls := np.flatnonzero(np.diff(money) < 0)).size:
        at = falls[0]
        raise ValueError(
            f"a colder start must not cost less, and it falls from {money[at]:g} to {money[at + 1]:g} "
            f"after {hours[at + 1]:g} hours"
        )
    return float(value) if is_number else tuple(zip(hours.tolist(), money.tolist(), strict=True))


@attrs.frozen(kw_only=True)
class Commitment:
    """What limits a unit's starts and stops, and what they cost."""

    min_up: float = keys.number("h", 0.0, minimum=0, maximum=LONG, doc="Least time online after a start")
    min_down: float = keys.number("h", 0.0, minimum=0, maximum=LONG, doc="Least time offline after a stop")
    start_cost: float | Tiers = keys.custom(
        _as_start_cost, 0.0, unit="money", doc="Per start, or rising tiers: `[[hours offline, money], ...]`"
    )
    stop_cost: float = keys.number("money", 0.0, minimum=0, doc="Per stop")
    start_max: float | None = keys.number(
        "MW", None, absent=math.inf, doc="Most output and upward reserve in the first step online; else `p_max`"
    )
    stop_max: float | None = keys.number("MW", None, absent=math.inf, doc="The same in the last step online")
    start_min: float | None = keys.number(
        "MW", None, absent=-math.inf, doc="Least output in the first step online; else `p_min`"
    )
    stop_min: float | None = keys.number("MW", None, absent=-math.inf, doc="The same in the last step online")
    initial_hours: float | None = keys.number(
        "h", None, doc="Time online before the first step, negative for offline; else long, as `initial` shows"
    )
    must_run: Series = keys.series("", 0.0, minimum=0, maximum=1, absent=0.0, doc="1 forces it online")

    def __attrs_post_init__(self) -> None:
        if self.initial_hours == 0:
            raise InputError("is 0, but must be positive for online, or negative for offline", "initial_hours")

    @keys.fleet_method
    def cap(
        deciding: Any, model: Model, name: str, power: Expression, most: Floats, unit: Indices | None = None
    ) -> None:
        """power ≤ most·online, and within `start_max` and `stop_max`. `unit` gives each column's generator."""
        cap_output(deciding.base, model, name, power, most, unit)


def _is_forced_by_forecast(tables: tuple[Commitment, ...]) -> Mask:
    return np.array([getattr(table.must_run, "uncertain", False) for table in tables])


def validate(deciding: Fleet[Commitment], context: Context) -> None:
    power = context.units.power
    deciding.refuse("must_run", (deciding.must_run != 0) & (deciding.must_run != 1), "must be 0 or 1")
    advice = "it is marked uncertain; a unit is ordered to run, and that cannot be forecast"
    deciding.refuse("must_run", deciding.derived(_is_forced_by_forecast), advice)
    for key, event in (("start_max", "start"), ("stop_max", "stop")):
        too_low = (getattr(deciding, key) < deciding.p_min) & (deciding.online == 1)
        advice = f"must be at least p_min, which is {{}}, or the unit could never {event}"
        deciding.refuse(key, too_low, advice, deciding.p_min)
    hours, output = deciding.initial_hours, deciding.initial
    advice = f"that means offline, and the unit's `initial` output is {{}} {power}"
    deciding.refuse("initial_hours", (hours < 0) & (np.abs(output) > 0), advice, output)
    advice = f"that means online, and the unit's `initial` output is 0, with a p_min of at least {{}} {power}"
    floor = deciding.p_min.min(axis=0)
    deciding.refuse("initial_hours", (hours > 0) & (output == 0) & (floor > 0), advice, floor)
