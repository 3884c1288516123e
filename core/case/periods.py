"""The stretches of each scenario that a limit or a peak applies to."""

import functools

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats, Indices, Mask


@attrs.frozen(eq=False, slots=False)
class Periods:
    """A horizon cut into periods. Node `member[i]` counts towards the stretch that ends at node `last[i]`."""

    earlier: Indices
    """Each node's predecessor within its period, or -1."""
    opened: Indices
    """The first step of each node's period."""
    share: Floats
    """At a closing node: the part of what is left that a window may plan with."""
    remaining: Floats
    """The steps of a node's period that follow it in a closed loop."""

    @functools.cached_property
    def is_current(self) -> Mask:
        """The nodes in the first node's period, part of whose limit may be spent already."""
        is_current: Mask = self.opened == self.opened[0]
        return is_current

    @functools.cached_property
    def closes(self) -> Mask:
        """The nodes that nothing follows within their period."""
        closes = np.ones(self.earlier.size + 1, dtype=bool)
        closes[self.earlier] = False
        return closes[:-1]

    @property
    def last(self) -> Indices:
        """The closing node of each pair."""
        return self._pairs[0]

    @property
    def member(self) -> Indices:
        """The node of each pair that counts towards it."""
        return self._pairs[1]

    def totals(self, values: Floats) -> Floats:
        """The sum over each stretch, at its closing node. Other nodes have NaN."""
        total = np.zeros(values.shape)
        np.add.at(total, self.last, values[self.member])
        return np.where(self.closes[:, None], total, np.nan)

    def running_max(self, values: Floats) -> Floats:
        """At each node, the greatest value so far in its period."""
        own = np.arange(self.earlier.size)
        reach = np.where(self.earlier >= 0, self.earlier, own)
        for _ in range(own.size.bit_length()):  # each pass doubles the distance that `reach` spans
            values, reach = np.maximum(values, values[reach]), reach[reach]
        return values

    @functools.cached_property
    def _pairs(self) -> tuple[Indices, Indices]:
        closes, earlier = self.closes, self.earlier
        last, every = np.flatnonzero(closes), np.arange(earlier.size)
        if ((earlier < 0) | (earlier == every - 1)).all():
            return last[np.cumsum(closes) - closes], every
        lasts, members, member = [], [], last
        while member.size:  # one generation at a time
            lasts.append(last)
            members.append(member)
            goes_on = earlier[member] >= 0
            last, member = last[goes_on], earlier[member[goes_on]]
        return np.concatenate(lasts), np.concatenate(members)
