"""What the forecasts said at each step, laid out by lead time for a scenario source."""

import numpy as np

from dispatchqp.core.arrays import Floats
from dispatchqp.core.case.dataset import Dataset
from dispatchqp.core.case.knowledge import forecast_at, forecasts_of

_ROWS_AHEAD = 64


class ForecastArchive:
    """Row r is what was forecast for the steps after r, at the decision for which r was the latest known step."""

    def __init__(self, dataset: Dataset) -> None:
        self._dataset, self.keys = dataset, tuple(forecasts_of(dataset))
        self._first, self._rows = 0, np.empty((len(self.keys), 0, 0))

    def until(self, known: int, rows: int, leads: int) -> dict[str, Floats]:
        """By key, a copy of the last `rows` rows up to that of the step `known`."""
        first, (_, held, width) = known + 1 - rows, self._rows.shape
        if leads > width or not self._first <= first <= self._first + held:
            self._first, self._rows = first, self._made(first, rows, leads)
        elif known >= self._first + held:
            fresh = self._made(self._first + held, known - self._first - held + _ROWS_AHEAD, width)
            self._first, self._rows = first, np.concatenate((self._rows[:, first - self._first :], fresh), axis=1)
        chosen = self._rows[:, first - self._first : known + 1 - self._first, :leads]
        return dict(zip(self.keys, chosen.copy(), strict=True))

    def _made(self, first: int, rows: int, leads: int) -> Floats:
        known = np.arange(first, first + rows)[:, None]
        now, steps = known + (not self._dataset.case.control.measure_current), known + np.arange(1, leads + 1)
        return np.array([forecast_at(self._dataset, key, now, steps) for key in self.keys])
