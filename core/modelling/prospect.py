"""The whole case as a window of the closed loop may see it, to work out what it has to leave for later steps."""

import math
from collections.abc import Callable, Collection

import numpy as np

from dispatchqp.core.arrays import Floats
from dispatchqp.core.case.dataset import Dataset
from dispatchqp.core.case.horizon import Horizon
from dispatchqp.core.modelling.ledger import Ledger, bound_value
from dispatchqp.core.modelling.terms import filled
from dispatchqp.core.modelling.window import Context, Window

_CELLS_AT_ONCE = 200_000


class Prospect(Context):
    """Every step of a case, in order. A series whose future is hidden stays at the mean of its past."""

    def __init__(self, dataset: Dataset, hidden: Collection[str], write: Callable[[Window], Ledger]) -> None:
        stand_ins = {}
        for key in hidden:
            history = dataset.alignment.series[key].history
            stand_ins[key] = np.full(dataset.steps, history.mean() if history.size else dataset.series(key, 0, 1)[0])
        super().__init__(Window(dataset, None, None, stand_ins, is_solved=False))
        self._write = write

    def injection_without(self, section: str) -> tuple[Floats, Floats]:
        """Columns of the least and the most that all other sections can inject, net, by their variables' bounds.

        They are infinite if that rests on a hidden series.
        """
        dataset, limits = self._window.dataset, np.tile([-math.inf, math.inf], (self.nodes, 1))
        others = (key for key in self._window.revised if key.partition(".")[0] != section)
        if all("money" in dataset.places[key].declared.unit for key in others):
            size = max(1, _CELLS_AT_ONCE // dataset.width)
            for first in range(0, self.nodes, size):
                part = Horizon.path(min(size, self.nodes - first)).placed(dataset.calendar, first)
                ledger = self._write(Window(dataset, part))
                limits[first : first + size] = _injection_range(ledger, len(part), section)
        return limits[:, :1], limits[:, 1:]


def _injection_range(ledger: Ledger, nodes: int, without: str) -> Floats:
    """(node, 2). What one variable takes from one bus and gives to another, as a line's flow does, cancels."""
    size = ledger.column_count + 1  # the spare entry takes the index -1
    limits, cells, factors = np.zeros((nodes, 2)), [np.empty(0, dtype=np.int64)], [np.empty(0)]
    for power in (item.power for item in ledger.injections if item.author != without):
        limits += filled(power.constant, power.shape).sum(axis=1, keepdims=True)
        for term in power.terms:
            if term.partner is not None:
                return np.tile([-math.inf, math.inf], (nodes, 1))
            cells.append((np.arange(nodes)[:, None] * size + term.index % size).ravel())
            factors.append(filled(term.coefficient, term.index.shape).ravel())
    distinct, which = np.unique(np.concatenate(cells), return_inverse=True)
    factor = np.bincount(which, np.concatenate(factors))
    node, column = np.divmod(distinct[factor != 0], size)
    bounds = np.empty((2, size))
    for variables in ledger.variables.values():
        bounds[0][variables.position], bounds[1][variables.position] = map(
            bound_value, (variables.lower, variables.upper)
        )
    bounds = np.where(np.isnan(bounds), [[-math.inf], [math.inf]], bounds)
    bounds[:, -1] = 0
    ends = np.sort(bounds[:, column] * factor[factor != 0], axis=0)
    return limits + np.column_stack([np.bincount(node, end, nodes) for end in ends])
