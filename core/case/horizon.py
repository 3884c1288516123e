"""A horizon is a graph of nodes, each with a predecessor and a probability: a path, a ring or a tree."""

import functools
from datetime import timedelta
from typing import Self

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats, Indices, Mask
from dispatchqp.core.case.calendar import Calendar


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
        return bool(self.parent[0] >= 0)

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

    def period_of(self, step: Indices) -> Indices:
        """The period in which each step starts, named by its first step."""
        return self.calendar.stretch(step)[0]

    @functools.cached_property
    def periods(self) -> "Periods":
        """The stretches of each scenario that a period's limit applies to."""
        period, ends = self.calendar.stretch(self.steps)
        earlier = np.where(period[self.parent] == period, self.parent, -1)
        earlier[0] = -1
        closes = np.ones(len(self), dtype=bool)
        closes[earlier[earlier >= 0]] = False
        if np.array_equal(self.depth, np.arange(len(self))):
            member = np.arange(len(self))
            last = np.flatnonzero(closes)[np.cumsum(closes) - closes]
        else:
            last, member = _ancestry(np.flatnonzero(closes), earlier)
        share = np.ones(len(self))
        if self.case_steps is not None:
            opens = np.maximum(period, self.first_step)
            share = (self.steps + 1 - opens) / (np.minimum(ends, self.case_steps) - opens)
        return Periods(closes, last, member, period == period[0], share)


@attrs.frozen(eq=False)
class Periods:
    """Node `member[i]` counts towards the stretch that ends at node `last[i]`."""

    closes: Mask
    last: Indices
    member: Indices
    is_current: Mask
    """The nodes in the first node's period, part of whose limit may be spent already."""
    share: Floats
    """At a closing node: the part of what is left that a window may plan with."""


def _ancestry(last: Indices, earlier: Indices) -> tuple[Indices, Indices]:
    """Every pair of a node in `last` and a node on its chain through `earlier`, one generation at a time."""
    lasts, members, member = [], [], last
    while member.size:
        lasts.append(last)
        members.append(member)
        goes_on = earlier[member] >= 0
        last, member = last[goes_on], earlier[member[goes_on]]
    return np.concatenate(lasts), np.concatenate(members)
