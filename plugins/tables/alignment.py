"""Every dated series of a case on one run of steps."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import tzinfo
from pathlib import Path

import attrs
import numpy as np

from dispatchqp.core.case.calendar import Calendar
from dispatchqp.core.case.fields import LARGEST
from dispatchqp.core.case.series import Alignment, DatedSeries, SeriesFile
from dispatchqp.core.case.settings import Time
from dispatchqp.core.case.table_format import TableFormat
from dispatchqp.core.errors import InputError
from dispatchqp.core.limits import MOST_SERIES_VALUES, MOST_STEPS
from dispatchqp.plugins.tables.aligning.placing import in_years, on_one_clock
from dispatchqp.plugins.tables.aligning.resample import extent, offered, resample
from dispatchqp.plugins.tables.aligning.run import origin_in, run_start, shared_steps
from dispatchqp.plugins.tables.cells.stamps import DAY
from dispatchqp.plugins.tables.cells.zone_names import named_zone
from dispatchqp.plugins.tables.files import Files
from dispatchqp.plugins.tables.forecasts import Forecast, read_forecast
from dispatchqp.plugins.tables.layout.table import selected_values
from dispatchqp.plugins.tables.memory import read_dated
from dispatchqp.plugins.tables.series import names_in, read_series
from dispatchqp.plugins.tables.timing.samples import Samples, length_text
from dispatchqp.plugins.tables.units.scaling import scale_advice

_YEARLESS = "time of year"


def align(
    sources: Mapping[str, SeriesFile | DatedSeries],
    time: Time,
    steps: int | None,
    folder: Path,
    units: Mapping[str, str] | None = None,
    formats: Sequence[TableFormat] = (),
) -> Alignment:
    """Read the series, by their keys in the case, and put them on its steps. `units` are those of the keys.

    The run begins at `time.start`, else where all series have begun. It has `steps` steps, else as many as all cover.
    """
    step = time.step.total_seconds()
    zone = named_zone(time.timezone) if time.timezone else None
    if time.start and not 1800 <= time.start.year < 2400:
        raise InputError(f"is in the year {time.start.year}, but must be from 1800 to 2399", "time.start")
    series, forecasts = _read(sources, folder, formats, zone, step, steps)
    placed = series | {f"{key}.forecast": item.samples for key, item in forecasts.items()}
    for key, samples in placed.items():
        advice = scale_advice(samples, (units or {}).get(key if key in series else key.removesuffix(".forecast")))
        placed[key] = attrs.evolve(samples, notes=(*samples.notes, *advice))
    placed = on_one_clock(placed, time.start)
    if first_guess := run_start(time.start, zone, dated := _dated(placed, series)):
        ends = [offered(samples)[1] - origin_in(samples, first_guess) for samples in dated.values()]
        seconds = min(ends, default=0) if steps is None else steps * step
        placed |= {key: in_years(item, first_guess, seconds) for key, item in placed.items() if item.kind == _YEARLESS}
    series, dated = {key: placed[key] for key in series}, _dated(placed, series)
    start = run_start(time.start, zone, dated)
    new_year = max((extent(samples)[0] for samples in series.values() if samples.kind == _YEARLESS), default=0)
    origins = {key: new_year if item.kind == _YEARLESS else origin_in(item, start) for key, item in series.items()}
    covered = {key: offered(samples)[1] - origins[key] for key, samples in series.items()}
    count = shared_steps(series, covered, origins, step) if steps is None else steps
    if count > MOST_STEPS or count * len(series) > MOST_SERIES_VALUES:
        raise InputError(
            f"{len(series)} series of {count:,} steps are too many: the limits are {MOST_STEPS:,} steps and "
            f"{MOST_SERIES_VALUES:,} values. Set fewer steps, or a longer `time.step`",
            "time.steps",
        )
    if count * step > 600 * 366 * DAY:
        raise InputError(f"{count:,} steps of {length_text(step)} are longer than any series", "time.steps")
    aligned = {}
    for key, samples in series.items():
        first, last = offered(samples)
        unused = covered[key] - count * step if steps is None else 0
        unused += origins[key] - first if time.start is None and key in dated else 0
        empty = extent(samples)[1] - last if steps is None else 0
        empty += first - extent(samples)[0] if time.start is None else 0
        if empty > 0:
            note = f"left out {length_text(empty)} of empty rows before its first value or after its last"
            samples = attrs.evolve(samples, notes=(*samples.notes, note))
        if unused > 0:
            note = f"{length_text(unused)} of it lie outside the run, which is the whole steps that all series cover"
            samples = attrs.evolve(samples, notes=(*samples.notes, note))
        with _under(key):
            aligned[key] = resample(samples, origins[key], step, count)
    for key, forecast in forecasts.items():
        samples, calendar = placed[f"{key}.forecast"], Calendar(time.step, time.period, start)
        with _under(f"{key}.forecast"):
            aligned[key] = forecast.beside(aligned[key], samples, origin_in(samples, start), calendar)
    return Alignment(start, count, aligned)


def _dated(samples: Mapping[str, Samples], keys: Iterable[str]) -> dict[str, Samples]:
    return {key: samples[key] for key in keys if samples[key].kind in ("instants", "wall")}


@contextmanager
def _under(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise error.within(key) from None


def _read(
    sources: Mapping[str, SeriesFile | DatedSeries],
    folder: Path,
    formats: Sequence[TableFormat],
    zone: tzinfo | None,
    step: float,
    steps: int | None,
) -> tuple[dict[str, Samples], dict[str, Forecast]]:
    references = [source for source in sources.values() if isinstance(source, SeriesFile)]
    selected = {value for source in references for value in selected_values(source.where or {})}
    files = Files(folder, selected.union(*map(names_in, references)), formats)
    known: dict[str, Samples] = {}
    series, forecasts = {}, {}
    for key, source in sources.items():
        with _under(key):
            if isinstance(source, DatedSeries):
                samples = read_dated(source, zone, step)
            else:
                # The loads of a network often share one profile.
                samples = known.get(repr(source)) or read_series(source, files, zone, step, steps)
                known[repr(source)] = samples
            if (huge := np.abs(samples.values) > LARGEST).any():
                raise InputError(f"{samples.place(int(np.argmax(huge)))}: a value is larger than {LARGEST:g}")
        series[key] = samples
        if source.forecast is not None:
            with _under(f"{key}.forecast"):
                forecasts[key] = read_forecast(source, files, zone, step, steps)
    return series, forecasts
