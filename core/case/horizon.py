"""A horizon is a graph of nodes, each with a predecessor and a probability: a path, a ring or a tree."""

import functools
from datetime import timedelta
from typing import Self

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats, Indices, Mask
from dispatchqp.core.case.calendar import Calendar
from dispatchqp.core.case.periods import Periods
from dispatchqp.core.case.settings import Period


@attrs.frozen(eq=False, slots=False)
class Horizon:
    """The nodes that one QP covers. Parents come before their children, but for a ring's first node."""

    parent: Indices
    probability: Floats
    depth: Indices
    calendar: Calendar = attrs.Factory(Calendar)
    first_step: int = 0
    """The step of the case that the first node stands for."""
    case_steps: float | None = None
    """For a window of a closed loop: the length of the case, infinite if it repeats. None for a whole case."""

    @classmethod
    def path(cls, steps: int) -> Self:
        """Steps that follow one another."""
        depth = np.arange(steps)
        return cls(depth - 1, np.ones(steps), depth)

    @classmethod
    def ring(cls, steps: int) -> Self:
        """A path whose last step precedes its first."""
        depth = np.arange(steps)
        return cls((depth - 1) % steps, np.ones(steps), depth)

    @classmethod
    def tree(cls, parent: Indices, probability: Floats) -> Self:
        """A tree from each node's parent and unconditional probability."""
        depth, ancestor = (parent >= 0).astype(np.int64), np.maximum(parent, 0)
        while ancestor.any():  # each pass doubles the distance that `ancestor` spans
            depth, ancestor = depth + depth[ancestor], ancestor[ancestor]
        return cls(parent, probability, depth)

    def placed(self, calendar: Calendar, first_step: int = 0, case_steps: float | None = None) -> Self:
        """The same graph at a place in a case."""
        return type(self)(self.parent, self.probability, self.depth, calendar, first_step, case_steps)

    def __len__(self) -> int:
        return len(self.parent)

    @property
    def step(self) -> timedelta:
        """The length of a step."""
        return self.calendar.step

    @functools.cached_property
    def hours(self) -> float:
        """The length of a step in hours."""
        return self.step.total_seconds() / 3600

    @functools.cached_property
    def weight(self) -> Floats:
        """π·Δ as a column: what turns a node's rate into its part of a total."""
        return self.hours * self.probability[:, None]

    @property
    def is_ring(self) -> bool:
        """Whether the first node has a predecessor."""
        return bool(self.parent.item(0) >= 0)

    @functools.cached_property
    def steps(self) -> Indices:
        """Each node's step of the case, from 0."""
        return self.depth + self.first_step

    @functools.cached_property
    def leaves(self) -> Mask:
        """The nodes that nothing follows."""
        leaves = np.ones(len(self), dtype=bool)
        leaves[self.parent if self.is_ring else self.parent[1:]] = False
        return leaves

    @functools.cached_property
    def final(self) -> Mask:
        """The leaves at which the case ends."""
        return self.leaves if self.case_steps is None else self.leaves & (self.steps == self.case_steps - 1)

    def ancestors(self, lags: Indices) -> Indices:
        """(node, lag): the node that many steps back, or -1 if that is before the horizon."""
        nodes = np.arange(len(self))[:, None]
        if self.is_ring:
            return (nodes - lags) % len(self)
        if self.depth[-1] == len(self) - 1:
            return np.where(nodes >= lags, nodes - lags, -1)
        found, jump = nodes.repeat(lags.size, axis=1), np.append(self.parent, -1)
        for bit in range(int(lags.max(initial=0)).bit_length()):
            found, jump = np.where(lags >> bit & 1, jump[found], found), jump[jump]
        return found

    @property
    def periods(self) -> Periods:
        """The horizon, cut into the case's own periods."""
        return self.periods_of(self.calendar.period)

    def periods_of(self, period: Period) -> Periods:
        """The horizon, cut into periods of this kind."""
        if period not in self._periods:
            opened, ends = self.calendar.stretch(self.steps, period)
            earlier = np.where(opened[self.parent] == opened, self.parent, -1)
            earlier[0] = -1
            share, remaining = np.ones(len(self)), np.zeros(len(self))
            if self.case_steps is not None:
                done = self.steps + 1 - np.maximum(opened, self.first_step)
                remaining += np.minimum(ends, float(self.case_steps)) - self.steps - 1
                share = done / (done + remaining)
            self._periods[period] = Periods(earlier, opened, share, remaining)
        return self._periods[period]

    @functools.cached_property
    def scenarios(self) -> Periods:
        """The whole horizon as one period."""
        nodes = len(self)
        return Periods(np.append(-1, self.parent[1:]), np.zeros(nodes, dtype=np.intp), np.ones(nodes), np.zeros(nodes))

    @functools.cached_property
    def _periods(self) -> dict[Period, Periods]:
        return {}
