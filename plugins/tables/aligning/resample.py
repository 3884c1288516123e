"""Samples on a run of steps: finer ones are averaged, coarser ones held, and gaps filled or refused."""

import numpy as np

from dispatchqp.core.arrays import Floats, Indices, Mask
from dispatchqp.core.case.series import AlignedSeries
from dispatchqp.core.errors import InputError
from dispatchqp.core.limits import MOST_STEPS
from dispatchqp.plugins.tables.cells.wall_clock import moment_at, offset_of
from dispatchqp.plugins.tables.timing.samples import Samples, length_text


def extent(samples: Samples) -> tuple[float, float]:
    """The span that a series stands for. Empty rows at its edges count, and are gaps, unless `fill` is set."""
    valued = np.flatnonzero(~np.isnan(samples.values))
    first = valued[0] if samples.fill else 0
    last = valued[-1] if samples.fill == "linear" else -1
    return float(samples.starts[first]), float(samples.ends[last])


def offered(samples: Samples) -> tuple[float, float]:
    """The span that a series offers to a run with no stated start or length.

    Downloads often end in empty rows for the hours to come. These are no part of it, unless `fill` is set.
    """
    if samples.fill or samples.kind not in ("instants", "wall"):
        return extent(samples)
    valued = np.flatnonzero(~np.isnan(samples.values))
    return float(samples.starts[valued[0]]), float(samples.ends[valued[-1]])


def resample(samples: Samples, start: float, step: float, steps: int) -> AlignedSeries:
    """The mean over each step from `start`, and over the unbroken run of steps before it."""
    first, last = extent(samples)
    end = start + steps * step
    if start < first or end > last:
        raise InputError(_uncovered(samples, start, end, step))
    past = min(int((start - first) // step), MOST_STEPS)
    edges = start + step * np.arange(-past, steps + 1)
    # Pieces lie within one step, and within one interval or gap.
    cuts = np.unique(np.concatenate([edges, samples.starts, samples.ends]).clip(edges[0], edges[-1]))
    begins, lengths = cuts[:-1], np.diff(cuts)
    rows = np.searchsorted(samples.starts, begins, "right") - 1
    values = np.where(begins < samples.ends[rows], samples.values[rows], np.nan)
    missing = np.isnan(values)
    if samples.fill:
        values[missing] = _filled(samples, begins[missing], lengths[missing])
    elif (missing & (begins >= start)).any():
        raise InputError(_gap(samples, cuts, missing & (begins >= start), rows))
    means = np.bincount(np.searchsorted(edges, begins, "right") - 1, values * (lengths / step), past + steps)
    broken = np.flatnonzero(np.isnan(means[:past]))
    repairs = [*samples.notes, *_resampling(samples, rows[begins >= start], start, step)]
    if samples.fill and missing.any():
        repairs.append(_filling(samples, begins, lengths, missing, start))
    history = means[broken[-1] + 1 if len(broken) else 0 : past]
    return AlignedSeries(means[past:].astype(float), history.astype(float), _description(samples), tuple(repairs))


def _filled(samples: Samples, begins: Floats, lengths: Floats) -> Floats:
    valued = ~np.isnan(samples.values)
    starts, ends, values = samples.starts[valued], samples.ends[valued], samples.values[valued]
    if samples.fill == "previous":
        return values[np.searchsorted(starts, begins, "right") - 1]
    filled: Floats = np.interp(begins + lengths / 2, (starts + ends) / 2, values)
    return filled


def _uncovered(samples: Samples, start: float, end: float, step: float) -> str:
    first, last = extent(samples)
    if samples.kind == "list":
        have, need = round(last / step), round(end / step)
        problem = "the first value is missing" if first else f"has {have} values, but the case has {need} steps"
        return f"{samples.label}: {problem}. Add rows, or lower `time.steps`"
    row = 0 if start < first else len(samples.starts) - 1
    return (
        f"{samples.place(row)}: the series covers {samples.when(first)} to {samples.when(last)}, but the run is from "
        f"{samples.when(start)} to {samples.when(end)}. Set `time.start` and `time.steps` within the series, "
        "or check `stamps` and `timezone`"
    )


def _gap(samples: Samples, cuts: Floats, missing: Mask, rows: Indices) -> str:
    piece = int(np.argmax(missing))
    after = piece + int(np.argmin(np.append(missing[piece:], False)))
    empty = cuts[piece] < samples.ends[rows[piece]]
    span = f"from {samples.when(cuts[piece])} to {samples.when(cuts[after])}"
    if samples.kind == "list":
        span = f"for {samples.when(cuts[piece])}"
    advice = "Fill the gap" if samples.lines is None else 'Set `fill` to "previous" or "linear" to permit gaps'
    advice += ", or keep the run clear of it with `time.start` and `time.steps`"
    if samples.kind == "wall" and cuts[after] - cuts[piece] == 3600:
        advice += ". If the clocks went forward then, set `timezone` instead"
    elif (zone := samples.zone) and np.ptp([offset_of(moment_at(cuts[piece] + lag, zone)) for lag in (-3600, 3600)]):
        advice += ". The clocks changed then, and a file that lists a repeated hour only once needs `fill`"
    others = np.count_nonzero(np.diff(missing[after:].astype(int)) == 1)
    more = f", and {others} more gap(s) follow" if others else ""
    return f"{samples.place(int(rows[piece]) + (not empty))}: there is no value {span}{more}. {advice}"


def _filling(samples: Samples, begins: Floats, lengths: Floats, missing: Mask, start: float) -> str:
    gaps = np.count_nonzero(np.diff(missing.astype(int), prepend=0) == 1)
    how = "with the previous value" if samples.fill == "previous" else "linearly"
    history = ", history included" if begins[missing][0] < start else ""
    return (
        f"filled {gaps} gap(s) {how}, {length_text(lengths[missing].sum())} in all{history}, "
        f"the first at {samples.when(begins[missing][0])}"
    )


def _resampling(samples: Samples, rows: Indices, start: float, step: float) -> list[str]:
    used = rows[np.diff(rows, prepend=-2) > 0]
    lengths = samples.ends[used] - samples.starts[used]
    notes = []
    if (lengths < step).any():
        finer = lengths[lengths < step]
        notes.append(f"averaged {len(finer)} value(s) of {_range(finer)} over steps of {length_text(step)}")
    if (lengths > step).any():
        coarser = lengths[lengths > step]
        notes.append(f"held {len(coarser)} value(s) of {_range(coarser)} over steps of {length_text(step)}")
    if not notes and ((samples.starts[used] - start) % step).any():
        notes.append("averaged neighbouring values, since the steps begin between the stamps")
    return notes


def _range(lengths: Floats) -> str:
    return " to ".join(length_text(length) for length in sorted({lengths.min(), lengths.max()}))


def _description(samples: Samples) -> str:
    count = f"{np.count_nonzero(~np.isnan(samples.values))} values"
    if samples.kind == "list":
        return f"{samples.source}: {count} with no dates, one per step"
    span = f"from {samples.when(samples.starts[0])} to {samples.when(samples.ends[-1])}"
    return f"{samples.source}: {count} of {length_text(samples.step)}, {span}"
