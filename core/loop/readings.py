"""What a real site tells its controller, made fit for a window: dated forecasts, and imperfect readings."""

import numbers
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats
from dispatchqp.core.case.clock_series import ClockSeries
from dispatchqp.core.case.dataset import Dataset
from dispatchqp.core.case.dated_index import stamps_of
from dispatchqp.core.case.fields import Key
from dispatchqp.core.case.series import DatedSeries, SeriesFile, as_one_column, as_series
from dispatchqp.core.diagnosis.shortfall import when
from dispatchqp.core.errors import InputError

_SENSOR_ERROR = 0.05
"""Of a series' size: how far outside its range a reading may lie, and still be taken for the nearest value in it."""
_LEAST_POWER = 10.0
"""The size of a series of power or energy that is all but zero, as the sun is at night."""
_RESAMPLING = ("averaged", "held")
"""How the notes begin that a forecast of another step would bring at every step."""


class Readings:
    """Prepares the inputs of one step. What it does not understand passes through, to be refused where it is used."""

    def __init__(self, dataset: Dataset, step: int) -> None:
        self._dataset, self._step = dataset, step
        self.warnings: list[str] = []

    def forecasts(self, given: Mapping[str, Any], stages: int) -> dict[str, Any]:
        """Each as one number, or as values from this step on."""
        prepared = dict(given)
        for key in filter(self._dataset.places.__contains__, given):
            try:
                prepared[key] = self._clipped(key, self._on_steps(key, given[key], stages), "forecast")
            except InputError as error:
                raise error.within(f"forecasts.{key}") from None
        return prepared

    def observed(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Each within its series' range, if it is near enough."""
        known = self._dataset.places
        return {key: self._clipped(key, value, "reading") if key in known else value for key, value in given.items()}

    def _on_steps(self, key: str, given: Any, stages: int) -> Any:
        if isinstance(given, numbers.Real):
            return given
        if type(given) is np.ndarray and given.ndim == 1 and given.dtype.kind == "f":
            return given[:stages]
        dataset = self._dataset
        try:
            given = as_one_column(given)
            if hasattr(given, "dropna") and dataset.alignment.start is not None and stamps_of(given.index) is not None:
                given = given.dropna()  # a gap matters only within the window
            series = as_series(given, Key(absent=dataset.places[key].declared.absent))
        except ValueError as error:
            raise InputError(str(error)) from None
        if isinstance(series, np.ndarray):
            return series[:stages]
        start = dataset.moment(self._step)
        if start is None:
            if not isinstance(series, DatedSeries):
                raise InputError("needs a case with dates; give time.start")
            self._warn(f"the case has no dates, so those of the forecast of {key} were not used; give time.start")
            return series.values[:stages]
        if isinstance(series, ClockSeries):
            return series.at(dataset.calendar, self._step + np.arange(stages))
        assert isinstance(series, DatedSeries | SeriesFile)
        return self._aligned(key, series, start, stages)

    def _aligned(self, key: str, series: DatedSeries | SeriesFile, start: datetime, stages: int) -> Floats:
        dataset, zone = self._dataset, getattr(start.tzinfo, "key", None)
        unit = dataset.units.label(dataset.places[key].declared.unit)
        # Files may have lent the case its zone. An instant is the same in both passes of a repeated hour.
        time = attrs.evolve(dataset.case.time, start=start.astimezone(UTC) if zone else start, timezone=zone)
        try:
            alignment = dataset.catalogue.align({key: series}, time, stages, dataset.case.origin.folder, {key: unit})
        except InputError as error:
            window = f"The window has {stages} steps from {when(dataset, self._step)}, as control.horizon sets"
            problem = error.problem.partition(". Set `time.start`")[0]  # that advice is for a case's own series
            raise InputError(f"{problem.rstrip('.')}. {window}") from None
        if start.tzinfo is None and alignment.start is not None and alignment.start.tzinfo is not None:
            self._warn(
                f"the case has no zone, so it was taken to be in that of the forecast of {key}; set time.timezone"
            )
        for repair in alignment.series[key].repairs:
            if not repair.startswith(_RESAMPLING):
                self._warn(f"in the forecast of {key}, {repair}")
        return alignment.series[key].values

    def _clipped(self, key: str, values: Any, kind: str) -> Any:
        place = self._dataset.places[key]
        declared = place.declared
        if isinstance(values, bool) or not isinstance(values, numbers.Real | np.ndarray):
            return values
        if declared.minimum == -np.inf and declared.maximum == np.inf:
            return values
        given = np.asarray(values, dtype=float)
        if not np.count_nonzero((given < declared.minimum) | (given > declared.maximum)):
            return values
        clipped = np.clip(given, declared.minimum, declared.maximum)
        is_moved = clipped != given
        known = np.append(place.columns.series[place.field][:, place.column], clipped)
        size = np.abs(known[np.isfinite(known)]).max(initial=_LEAST_POWER if declared.unit.startswith("MW") else 1.0)
        errors = np.abs(given[is_moved] - clipped[is_moved])
        if not errors.max() <= _SENSOR_ERROR * size:
            return values
        worst, taken = (array[is_moved][errors.argmax()] for array in (given, clipped))
        amount = f"{worst:,.6g} {self._dataset.units.label(declared.unit)}".strip()
        self._warn(f"the {kind} of {key} holds {amount}, a little outside its range, and was clipped to {taken:g}")
        return clipped if clipped.ndim else float(clipped)

    def _warn(self, text: str) -> None:
        self.warnings.append(f"{when(self._dataset, self._step)}: {text}")
