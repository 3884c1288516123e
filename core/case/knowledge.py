"""What a case's controller knows: which one it is, what it reads ahead of time, and how wrong its forecasts are."""

import math
from typing import Any

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats, Indices
from dispatchqp.core.case.control import FORECASTING
from dispatchqp.core.case.dataset import Dataset
from dispatchqp.core.case.forecast import Vintages

_MOST_NAMED = 8
_MOST_PAIRS = 1_000_000
"""Errors by lead time are taken over evenly spread windows, of about this many steps together."""


def uncertain_keys(dataset: Dataset) -> tuple[str, ...]:
    """The series whose future is not known."""
    return tuple(key for key, source in dataset.sources.items() if source.uncertain)


def forecasts_of(dataset: Dataset) -> dict[str, Vintages]:
    """The forecasts of the uncertain series that have one."""
    series = dataset.alignment.series
    return {key: forecast for key in uncertain_keys(dataset) if (forecast := series[key].forecast) is not None}


def controller_of(dataset: Dataset) -> str:
    """The controller that the case names; else `forecast` where a series has one, else `mpc`."""
    control = dataset.case.control
    return control.controller if control.names_controller or not forecasts_of(dataset) else "forecast"


def looked_ahead(dataset: Dataset) -> tuple[str, ...]:
    """The uncertain series whose true future the controller reads."""
    return () if controller_of(dataset) in FORECASTING else uncertain_keys(dataset)


def listed(keys: tuple[str, ...]) -> str:
    """Some series, for a message."""
    return ", ".join(keys[:_MOST_NAMED]) + (f" and {len(keys) - _MOST_NAMED} more" if len(keys) > _MOST_NAMED else "")


def window_length(dataset: Dataset) -> int:
    """The steps in a full window."""
    time = dataset.case.time
    return dataset.case.control.horizon or math.ceil(time.period_length / time.step)


def forecast_at(dataset: Dataset, key: str, now: Indices, steps: Indices) -> Floats:
    """A series' forecast of `steps` at the start of the steps `now`, within the key's range. NaN where there is none.

    A periodic case repeats its forecasts.
    """
    vintages, declared = dataset.alignment.series[key].forecast, dataset.places[key].declared
    assert vintages is not None
    if dataset.case.time.periodic:
        laps = np.maximum(steps // dataset.steps, 0) * dataset.steps
        values = vintages.as_of(now - laps, steps - laps)
        # Nothing may have been issued that long before the first lap. The lap under way then stands in.
        values = np.where(np.isnan(values), vintages.as_of(np.minimum(now, now % dataset.steps), steps - laps), values)
    else:
        values = vintages.as_of(now, steps)
    return values.clip(declared.minimum, declared.maximum)


@attrs.frozen(eq=False)
class ForecastErrors:
    """One series' forecast against what happened in a run. An error is the forecast less the actual value."""

    unit: str
    actual: Floats
    forecast: Floats
    """Per step: its last forecast before it was measured."""
    mae_by_lead: Floats
    """The mean absolute error of the first step that a window has to forecast, of the second, and so on."""

    @property
    def bias(self) -> float:
        """The mean error."""
        return float(np.mean(self.forecast - self.actual))

    @property
    def mae(self) -> float:
        """The mean absolute error."""
        return float(np.mean(np.abs(self.forecast - self.actual)))

    @property
    def rmse(self) -> float:
        """The root mean square error."""
        return float(np.sqrt(np.mean((self.forecast - self.actual) ** 2)))

    def to_dict(self) -> dict[str, Any]:
        """The figures, as in the JSON result."""
        figures = {"bias": self.bias, "mae": self.mae, "rmse": self.rmse}
        return {"unit": self.unit, **figures, "mae_by_lead": self.mae_by_lead.tolist()}


def forecast_errors(dataset: Dataset, steps: int) -> dict[str, ForecastErrors]:
    """By key, the errors of each forecast over a run's first `steps` steps."""
    measured, run = int(dataset.case.control.measure_current), np.arange(steps)
    leads = np.arange(measured, min(window_length(dataset), steps))
    now = run[:: 1 + steps * len(leads) // _MOST_PAIRS, None]
    errors = {}
    for key in forecasts_of(dataset) if steps else ():
        actual, ahead = dataset.series(key, 0, steps), np.minimum(now + leads, steps - 1)
        missed = np.abs(forecast_at(dataset, key, now, ahead) - actual[ahead])
        last = forecast_at(dataset, key, np.maximum(run - measured, 0), run)
        by_lead = missed.mean(axis=0, where=now + leads < steps)
        unit = dataset.units.label(dataset.places[key].declared.unit)
        errors[key] = ForecastErrors(unit, actual, last, by_lead)
    return errors
