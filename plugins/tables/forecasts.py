"""The `forecast` of a series: where it is read from, and from which step each of its values is known."""

import reprlib
from collections.abc import Mapping
from datetime import datetime, time, timedelta, tzinfo
from typing import Any

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats, Indices
from dispatchqp.core.case.calendar import Calendar
from dispatchqp.core.case.fields import LARGEST
from dispatchqp.core.case.forecast import ALWAYS, Vintages
from dispatchqp.core.case.series import AlignedSeries, DatedSeries, SeriesFile
from dispatchqp.core.case.structure import fields_by_key, given_keys, structure
from dispatchqp.core.errors import InputError, suggest
from dispatchqp.plugins.tables.aligning.resample import resample
from dispatchqp.plugins.tables.cells.stamps import is_stamp
from dispatchqp.plugins.tables.cells.vocabulary import CLERICAL, words
from dispatchqp.plugins.tables.files import Files
from dispatchqp.plugins.tables.memory import read_dated
from dispatchqp.plugins.tables.series import names_in, read_series
from dispatchqp.plugins.tables.timing.samples import Samples
from dispatchqp.plugins.tables.vintages import Issues, issues_in_file, issues_in_memory, on_steps

_NOT_INHERITED = ("column", "forecast", "uncertain")
_WHEN_KNOWN = ("issued", "published")
_OF_ISSUE = CLERICAL | {"issue", "vintage", "init", "origin"}


@attrs.frozen(eq=False)
class Forecast:
    """A forecast as it was read. With `issues`, the samples only give the intervals that those refer to."""

    samples: Samples
    issues: Issues | None = None
    published: str | None = None

    def beside(self, series: AlignedSeries, placed: Samples, origin: float, calendar: Calendar) -> AlignedSeries:
        """The series with this forecast. `placed` is `samples` on the case's clock; the run begins at `origin`."""
        step, count = calendar.step.total_seconds(), len(series.values)
        if self.issues is not None:
            issues = attrs.evolve(self.issues, issued=self.issues.issued + placed.starts[0] - self.samples.starts[0])
            vintages = Vintages(*on_steps(issues, placed, origin, step, count), calendar)
            description, repairs = f"{placed.source}, in {len(np.unique(issues.issued)):,} issue(s)", placed.notes
        else:
            aligned = resample(placed, origin, step, count)
            steps, values = np.arange(-len(aligned.history), count), np.concatenate((aligned.history, aligned.values))
            known = np.full(len(steps), ALWAYS)
            if self.published is not None:
                last_used = (_last_used(placed, origin + step * (steps + 1)) - origin) / step
                known = _known_from(last_used, time.fromisoformat(self.published), calendar)
            vintages, description, repairs = (
                Vintages(steps, known, values, calendar),
                aligned.description,
                aligned.repairs,
            )
        return attrs.evolve(
            series,
            forecast=vintages,
            description=f"{series.description}; forecast from {description}",
            repairs=(*series.repairs, *(f"in its forecast, {note}" for note in repairs if note not in series.repairs)),
        )


def read_forecast(
    series: SeriesFile | DatedSeries, files: Files, zone: tzinfo | None, step: float, steps: int | None
) -> Forecast:
    """The forecast of a series that has one. `zone`, `step` and `steps` are the case's."""
    keys = dict(series.forecast)
    issued, published = (keys.pop(key, None) for key in _WHEN_KNOWN)
    if "values" in keys:
        _refuse_unknown(keys, ["stamps", "values"])
        forecast = _in_memory(keys.get("stamps", getattr(series, "stamps", None)), keys["values"], issued, zone, step)
    else:
        _refuse_unknown(keys, [key for key in fields_by_key(SeriesFile) if key not in ("forecast", "uncertain")])
        source = structure(SeriesFile, _inherited(series, keys) | keys)
        if issued is None:
            samples = read_series(source, files, zone, step, steps)
            notes = [] if published else _unused_issues(source, files)
            forecast = Forecast(attrs.evolve(samples, notes=(*samples.notes, *notes)))
        else:
            forecast = Forecast(*issues_in_file(source, issued, files, zone, step))
    values = forecast.samples.values if forecast.issues is None else forecast.issues.values
    if (huge := np.abs(values) > LARGEST).any():
        place = (forecast.issues or forecast.samples).place(int(np.argmax(huge)))
        raise InputError(f"{place}: a value is larger than {LARGEST:g}")
    return attrs.evolve(forecast, published=published)


def _unused_issues(source: SeriesFile, files: Files) -> list[str]:
    """A note on a column that seems to say when each value became known, since all of them count as always known."""
    table = files.table(source.file, source.sheet, names_in(source), source.column)
    return [
        f"column {column.name!r} was not used, so every value counts as known from the start; see `issued`"
        for column in table.columns
        if not _OF_ISSUE.isdisjoint(words(column.name)) and any(map(is_stamp, column.sample(5)))
    ]


def _refuse_unknown(keys: Mapping[str, Any], known: list[str]) -> None:
    for key, value in keys.items():
        if key not in known:
            advice = suggest(key, [*known, *_WHEN_KNOWN])
            raise InputError(f"unknown key, set to {reprlib.repr(value)}. {advice}", str(key))


def _inherited(series: SeriesFile | DatedSeries, keys: Mapping[str, Any]) -> dict[str, Any]:
    if "file" in keys:
        return {}
    if not isinstance(series, SeriesFile):
        raise InputError("needs `values` or a `file`, since the series has no file of its own")
    return {key: value for key, value in given_keys(series).items() if key not in _NOT_INHERITED}


def _in_memory(stamps: Any, values: Any, issued: Any, zone: tzinfo | None, step: float) -> Forecast:
    if not isinstance(stamps, tuple):
        raise InputError("has no dates; give a pandas series with a DatetimeIndex, or `stamps` beside `values`")
    for key, listed in (("stamps", stamps), ("issued", issued or stamps)):
        if len(listed) != len(values):
            raise InputError(f"has {len(values)} values, but {len(listed)} entries in `{key}`; give one each")
    present = np.flatnonzero(~np.isnan(values))
    if np.isinf(values).any() or not present.size:
        raise InputError("must hold finite numbers, and at least one", "values")
    stamps, values = tuple(stamps[row] for row in present), np.asarray(values)[present]
    if issued is None:
        return Forecast(read_dated(DatedSeries(stamps=stamps, values=values), zone, step))
    return Forecast(*issues_in_memory(stamps, [issued[row] for row in present], values, zone, step))


def _last_used(samples: Samples, ends: Floats) -> Floats:
    """For steps that end then, the start of the latest interval that went into each. A linear fill reaches ahead."""
    valued = ~np.isnan(samples.values)
    if samples.fill == "linear":
        rows = np.searchsorted(samples.ends[valued], ends).clip(max=np.count_nonzero(valued) - 1)
        return np.asarray(samples.starts[valued][rows])
    return np.asarray(samples.starts[np.searchsorted(samples.starts, ends) - 1])


def _known_from(steps: Floats, published: time, calendar: Calendar) -> Indices:
    """The first step that starts at or after that local time on the day before each of these moments."""
    if calendar.start is None:
        raise InputError("needs dates, but the case has none; give time.start", "published")
    seconds = np.rint(steps * calendar.step.total_seconds()).astype(np.intp)
    dates = attrs.evolve(calendar, step=timedelta(seconds=1)).wall_clock(seconds).astype("datetime64[D]")
    days, day = np.unique(dates - 1, return_inverse=True)
    moments = [calendar.step_at(datetime.combine(date, published)) for date in days.tolist()]
    known: Indices = np.ceil(np.round(moments, 9)).astype(np.intp)[day]
    return known
