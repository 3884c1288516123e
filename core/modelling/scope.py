"""What a model and an audit have in common: who is writing, the pools, the past, and the periods."""

import functools
from collections import deque
from collections.abc import Callable
from typing import Generic

import numpy as np

from dispatchqp.core.arrays import Floats, Indices, Mask, Numbers
from dispatchqp.core.case.catalogue import Section
from dispatchqp.core.case.dataset import blame
from dispatchqp.core.case.periods import Periods
from dispatchqp.core.case.settings import Period, as_period
from dispatchqp.core.errors import InputError
from dispatchqp.core.modelling.carried import remembered
from dispatchqp.core.modelling.fleet import Assets
from dispatchqp.core.modelling.lags import Lags
from dispatchqp.core.modelling.pools import Pool, Turn, Value
from dispatchqp.core.modelling.terms import filled
from dispatchqp.core.modelling.window import Context, Window

Steps = int | Indices | Floats


class Scope(Context, Generic[Value]):
    """The formulations take their turns on it, and then each runs what it left for the end."""

    def __init__(self, window: Window) -> None:
        super().__init__(window)
        self._author, self._turn = "", Turn()
        self._zeros_of: Callable[[int], Value] = functools.partial(self._zeros, self.nodes)
        self._pools: dict[str, Pool[Value]] = {}
        self._deferred: tuple[deque[tuple[str, Callable[[], None]]], ...] = (deque(), deque())

    def pool(self, name: str) -> Pool[Value]:
        """The pool of this name. Any formulation may add to it, and any may read it in `at_end`."""
        if name not in self._pools:
            self._pools[name] = Pool(name, self._zeros_of, self._turn)
        return self._pools[name]

    def at_end(self, finish: Callable[[], None], *, last: bool = False) -> None:
        """Call `finish` once every formulation has had its turn. With `last`, after the others' calls as well."""
        self._deferred[last].append((self._author, finish))

    @staticmethod
    def _zeros(nodes: int, width: int) -> Value:
        raise NotImplementedError

    def _take_turns(self, action: str, turn: Callable[[Section], None]) -> None:
        dataset, (soon, last) = self._window.dataset, self._deferred
        try:
            for formulation in dataset.formulations:
                self._author = self._turn.author = formulation.section
                turn(formulation)
            while soon or last:
                author, finish = (soon or last).popleft()
                self._author = self._turn.author = author
                finish()
        except InputError as error:
            raise error.within(file=dataset.case.origin.file) from None
        except Exception as error:
            raise blame(dataset.catalogue.formulations[self._author], action, error) from error
        self._author = self._turn.author = ""

    def _lags(
        self, width: int, skip: Steps, steps: Steps | None, hours: Numbers | None = None, has_past: bool = True
    ) -> Lags:
        if steps is None and hours is not None:
            return Lags(self._horizon, width, skip, self.steps_in(hours), has_past)
        if steps is None or hours is not None:
            raise ValueError("give the length of a rolling sum as either steps= or hours=")
        return Lags(self._horizon, width, skip, steps, has_past)

    def _past(self, name: str, assets: tuple[str, ...], initial: Numbers, depth: int) -> Floats:
        """(lag, asset) before the first node: from the closed loop as far as it has run, and else from `initial`."""
        given = np.atleast_2d(np.asarray(initial, dtype=float))
        lag = np.arange(depth) - self._horizon.first_step
        default = given[np.where(lag < 0, -1, np.minimum(lag, len(given) - 1))]
        return remembered(self._window.state, name, assets, depth, default)

    def _before(self, name: str, assets: tuple[str, ...], values: Floats, initial: Numbers, steps: Steps) -> Floats:
        if not is_one_step(steps, initial):
            lags = self._lags(len(assets), steps, 1)
            return lags.of_values(values, self._past(name, assets, initial, lags.depth))
        before = values.take(self._horizon.parent, axis=0)
        if not self._horizon.is_ring:
            before[0] = self.initial(name, assets, initial)
        return before

    def _period(self, period: Period | None) -> Period:
        return self._horizon.calendar.period if period is None else as_period(period)

    def _left(self, name: str, assets: Assets, limit: Numbers, periods: Periods) -> Floats:
        """At each node, what is left of its period's limit."""
        spent = self.initial(name, assets, 0.0) * periods.is_current[:, None]
        left = limit - spent
        # Spending a limit to the last digit may overshoot it by the solver's rounding.
        return np.where((left < 0) & (left > -1e-6 * np.maximum(1, np.abs(spent))) & (spent != 0), 0.0, left)

    def _peak_levels(
        self, name: str, assets: tuple[str, ...], periods: Periods, initial: Numbers
    ) -> tuple[Floats, Floats]:
        """At each node, the peak that earlier windows have paid for, and the least that its period pays for."""
        paid = self.initial(name, assets, 0.0) * periods.is_current[:, None]
        return paid, np.maximum(paid, initial * (periods.opened == 0)[:, None])

    def _end_value(self, final_value: Numbers) -> Floats:
        """At each node, what a stored MWh is worth there."""
        return np.where(self.final, final_value, self._window.terminal_value * self._horizon.leaves[:, None])

    def _spread(self, values: Numbers | Mask, width: int) -> Floats:
        return filled(values, (self.nodes, width))


def is_one_step(steps: Steps, initial: Numbers) -> bool:
    """Whether a lag is the plain predecessor."""
    return isinstance(steps, int) and steps == 1 and getattr(initial, "ndim", 0) < 2
