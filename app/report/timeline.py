"""The time axis: real dates where the case has them, and means over hours, days or weeks where a run is long."""

import math
from datetime import timedelta
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from dispatchqp.core.arrays import Floats, Indices
from dispatchqp.core.case.dataset import Dataset
from dispatchqp.core.case.horizon import Horizon

_MOST_INTERVALS = 745
"""A month of hours."""
_SPANS = {"minute": timedelta(minutes=1), "hour": timedelta(hours=1), "day": timedelta(1), "week": timedelta(7)}
_DATE_FORMATS = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
_FIRST_FORMATS = ["", "%b %Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]


class Clock:
    """Places hours since the case's start on an axis that spans `first` to `last` of them."""

    def __init__(self, dataset: Dataset, first: float, last: float) -> None:
        self._start, self._ends = dataset.alignment.start, np.array([first, last])
        self._in_days = last - first > 96

    def position(self, hours: NDArray[Any]) -> Floats:
        """Where these hours lie on the axis."""
        origin = 0 if self._start is None else dates.date2num(self._start)  # type: ignore[no-untyped-call]
        places: Floats = origin + hours / 24 if self._start or self._in_days else hours
        return places

    def label(self, axes: Axes, most_ticks: int = 12) -> None:
        """Set the axis's limits, ticks and label."""
        ends = self.position(self._ends)
        axes.set_xlim(*ends)
        if self._start is None:
            steps, is_whole = [1, 2, 5, 7, 10] if self._in_days else [1, 2, 3, 6, 10], bool(np.ptp(ends) >= 2)
            axes.xaxis.set_major_locator(MaxNLocator(most_ticks, steps=steps if is_whole else None, integer=is_whole))
            axes.set_xlabel(f"{'days' if self._in_days else 'hours'} from the start")
            return
        library: Any = dates
        zone = self._start.tzinfo or "UTC"
        locator = library.AutoDateLocator(zone, minticks=most_ticks // 4 + 1, maxticks=most_ticks - 1)
        locator.intervald[dates.DAILY] = [1, 2, 7, 14]
        formatter = library.ConciseDateFormatter(locator, zone, _DATE_FORMATS, None, _FIRST_FORMATS, False)
        axes.xaxis.set(major_locator=locator, major_formatter=formatter)
        first, last = (f"{library.num2date(end, zone):%d %b %Y}".lstrip("0") for end in (ends[0], ends[1] - 1e-5))
        span = first if first == last else f"{first} to {last}"
        axes.set_xlabel(f"{span} ({zone})" if self._start.tzinfo else span)


class Timeline:
    """A result's rows in some hundred intervals at most. The nodes of a tree are weighed by their probability."""

    def __init__(self, dataset: Dataset, horizon: Horizon, first: int = 0, last: int | None = None) -> None:
        last = int(horizon.steps.max()) + 1 if last is None else last
        self.steps = last - first
        self.length, span = _interval(horizon.step, self.steps)
        inside = np.flatnonzero((horizon.steps >= first) & (horizon.steps < last))
        self.rows: Indices = inside[np.argsort(horizon.steps[inside], kind="stable")]
        interval = (horizon.steps[self.rows] - first) // self.length
        self._starts = np.flatnonzero(np.diff(interval, prepend=-1))
        bounds = np.append(np.arange(first, last, self.length), last)
        self._weights = horizon.probability[self.rows] / np.diff(bounds)[interval]
        self.clock = Clock(dataset, first * horizon.hours, last * horizon.hours)
        self.edges = self.clock.position(bounds * horizon.hours)
        self.is_tree = bool(horizon.probability.min() < 1)
        self.is_snapshot = self.steps == 1
        self.note = f"Each value is the mean of {span}." if self.length > 1 else ""
        self.note = "Each value is the expected one, over the tree's scenarios." if self.is_tree else self.note

    def mean(self, values: Floats) -> Floats:
        """One value per row becomes one per interval."""
        return np.add.reduceat(values[self.rows] * self._weights, self._starts)

    def line(self, axes: Axes, values: Floats, *, ranged: bool = True, **style: Any) -> Artist:
        """A value that holds during each step. Where steps are merged, a band shows their range."""
        if ranged and len(self._starts) < len(self.rows):
            self.band(axes, values, values, color=style["color"], alpha=0.16)
        return axes.plot(self.edges, _closed(self.mean(values)), drawstyle="steps-post", **style)[0]

    def band(self, axes: Axes, low: Floats, high: Floats, **style: Any) -> Artist:
        """From the least of `low` to the most of `high` in each interval."""
        return self.area(axes, *self.extremes(low, high), **style)

    def extremes(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """The least of `low` and the most of `high` in each interval."""
        return np.fmin.reduceat(low[self.rows], self._starts), np.fmax.reduceat(high[self.rows], self._starts)

    def area(self, axes: Axes, low: Floats, high: Floats, **style: Any) -> Artist:
        """Between two values per interval."""
        return axes.fill_between(self.edges, _closed(low), _closed(high), step="post", linewidth=0, **style)

    def caption(self, text: str, *, ranged: bool = True) -> str:
        """A chart's caption, with what was merged."""
        return " ".join(filter(None, (text, self.note, "Shading shows the range." if self.note and ranged else "")))


def wall_clock(dataset: Dataset, steps: Indices) -> NDArray[np.datetime64]:
    """What the local clocks show at each step's start. A case without dates starts at a month's first midnight."""
    if dataset.alignment.start is not None:
        return dataset.calendar.wall_clock(steps)
    return np.asarray(np.datetime64(0, "us") + steps * np.timedelta64(dataset.case.time.step))


def _closed(values: Floats) -> Floats:
    return np.append(values, values[-1])


def _interval(step: timedelta, steps: int) -> tuple[int, str]:
    """Whole hours, days or weeks, so that the daily cycle does not beat against the intervals."""
    if steps <= _MOST_INTERVALS:
        return 1, "a step"
    for name, span in _SPANS.items():
        if span % step == timedelta(0) and steps / (span // step) <= _MOST_INTERVALS:
            return span // step, f"one {name}"
    length = math.ceil(steps / _MOST_INTERVALS)
    return length, f"{length:,} steps"
