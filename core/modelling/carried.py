"""The state that one window hands to the next: last values, deeper pasts, and what each period has used."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from dispatchqp.core.arrays import Floats, Indices, Numbers
from dispatchqp.core.case.calendar import Calendar
from dispatchqp.core.case.horizon import Horizon
from dispatchqp.core.case.settings import Period
from dispatchqp.core.modelling.expression import Expression
from dispatchqp.core.modelling.lags import known_part
from dispatchqp.core.modelling.terms import filled

_EARLIER = ".earlier"
"""After a state's name: its values two and more steps back."""


class Reading(NamedTuple):
    """One part of the state: a value per asset."""

    assets: tuple[str, ...]
    values: Floats

    def of(self, assets: tuple[str, ...], default: Numbers) -> Floats:
        """The values of these assets, with `default` for those that it does not know."""
        if assets == self.assets:
            return self.values
        known, defaults = dict(zip(self.assets, self.values, strict=True)), filled(default, (len(assets),))
        return np.array([known.get(asset, value) for asset, value in zip(assets, defaults, strict=True)])


State = Mapping[str, Reading]
"""What carries into a window, by name."""
Derived = Callable[[Callable[[Expression], Floats]], Floats]
"""Values over (node, asset), worked out from those of some expressions."""


class Carried(NamedTuple):
    """Something whose value at an executed node is part of the next window's state."""

    assets: tuple[str, ...]
    value: Expression | Floats | Derived
    author: str
    accumulates: bool = False
    period: Period | None = None
    """It starts again from zero with each of these."""
    start: Floats | None = None
    """For an expression: the value that this window started from."""
    depth: int = 1
    """How many steps are remembered."""

    def at(self, x: Floats) -> Floats:
        """Its value at every node."""
        if not isinstance(self.value, Expression):
            return self.value(lambda expression: expression.value(x)) if callable(self.value) else self.value
        return (self.value if self.accumulates else known_part(self.value)).value(x)

    def covers(self, other: "Carried") -> bool:
        """Whether `other` is the same thing, for all of its assets or for some."""
        position = {name: column for column, name in enumerate(self.assets)}
        if (self.accumulates, self.period) != (other.accumulates, other.period) or set(other.assets) - position.keys():
            return False
        if self.value is other.value:
            return True
        if callable(self.value) or callable(other.value):
            return False
        columns = np.array([position[name] for name in other.assets], dtype=np.intp)
        # Two polynomials that agree at a point of no pattern are the same.
        point = np.random.default_rng(0).uniform(1, 2, 1 + max(_last_column(item.value) for item in (self, other)))
        return np.allclose(self.at(point)[:, columns], other.at(point), rtol=1e-12, atol=0, equal_nan=True)


def advanced(
    carried: Mapping[str, Carried], values: Mapping[str, Floats], horizon: Horizon, node: int, before: State
) -> State:
    """The state once a node is executed. `values` are those of what is carried, at every node."""
    state, step = {}, int(horizon.steps[node])
    for name, item in carried.items():
        value = values[name][node].copy()
        if item.accumulates:
            value = horizon.hours * value + (before[name].of(item.assets, 0.0) if name in before else 0.0)
        if item.period is not None and not _share_period(horizon.calendar, item.period, step, step + 1):
            value = np.zeros(value.size)
        state[name] = Reading(item.assets, value)
        if item.depth > 1:
            state[name + _EARLIER] = _stored(item.assets, remembered(before, name, item.assets, item.depth - 1))
    return state


def idled(carried: Mapping[str, Carried], calendar: Calendar, state: State, first: int, later: int) -> State:
    """The state for step `first`, as it stands at a `later` one if no step between was decided.

    A period that has ended is forgotten, and each last value is taken to have held throughout.
    """
    result = dict(state)
    for name, item in carried.items():
        if name in state and item.period is not None and not _share_period(calendar, item.period, first, later):
            result[name] = Reading(item.assets, np.zeros(len(item.assets)))
        if name in state and item.depth > 1:
            lags = np.maximum(np.arange(1, item.depth) - (later - first), 0)
            result[name + _EARLIER] = _stored(item.assets, remembered(state, name, item.assets, item.depth)[lags])
    return result


def remembered(state: State, name: str, assets: tuple[str, ...], depth: int, default: Numbers = math.nan) -> Floats:
    """The last `depth` values as (lag, asset), the latest first, with `default` for what the state lacks."""
    past = filled(default, (depth, len(assets)))
    if name in state and depth:
        past[0] = state[name].of(assets, past[0])
    if name + _EARLIER in state and depth > 1:
        past[1:] = state[name + _EARLIER].of(_labels(assets, depth - 1), past[1:].ravel()).reshape(depth - 1, -1)
    return past


def _stored(assets: tuple[str, ...], earlier: Floats) -> Reading:
    labels, values = _labels(assets, len(earlier)), earlier.ravel()
    known: Indices = np.flatnonzero(~np.isnan(values))
    return Reading(labels if known.size == values.size else tuple(labels[i] for i in known.tolist()), values[known])


@functools.lru_cache(maxsize=32)
def _labels(assets: tuple[str, ...], count: int) -> tuple[str, ...]:
    return tuple(f"{asset}@{lag}" for lag in range(2, count + 2) for asset in assets)


def _share_period(calendar: Calendar, period: Period, first: int, second: int) -> bool:
    opened = calendar.stretch(np.array([first, second]), period)[0]
    return bool(opened[0] == opened[1])


def _last_column(value: object) -> int:
    terms = value.terms if isinstance(value, Expression) else ()
    indices = [index for term in terms for index in (term.index, term.partner) if index is not None]
    return max((int(index.max(initial=0)) for index in indices), default=0)
