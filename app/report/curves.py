"""Any table as a figure: curves over time, or bars if there is one step. And an axis that a spike cannot flatten."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dispatchqp.core.arrays import Floats
from dispatchqp.core.modelling.audit import Table
from dispatchqp.labels import number
from dispatchqp.report.style import BLUE, INK, RED, SKY, Chart, legend, line_style, name_rows, quantity
from dispatchqp.report.timeline import Timeline

MOST_CURVES, _MOST_BARS = 6, 24
Beside = Sequence[tuple[str, Floats]]
"""Further series that are drawn for comparison, each with its label."""


def table_chart(
    chart: tuple[str, str, str],
    table: Table,
    measure: str,
    plural: str,
    timeline: Timeline,
    beside: Beside = (),
    *,
    cut_spikes: bool = False,
) -> Chart:
    """`chart` is the name, the title and the caption. `measure` is what the table holds, and `plural` whose."""
    name, title, caption = chart
    label, count = f"{measure} ({table.unit})" if table.unit else measure, len(table.assets)

    def over_time(figure: Figure) -> None:
        axes = figure.subplots()
        draw_table(axes, timeline, table, label, plural, beside, cut_spikes=cut_spikes)
        timeline.clock.label(axes)

    def as_bars(figure: Figure) -> None:
        axes, names = figure.subplots(), [*table.assets, *(text for text, _ in beside)]
        values = np.append(table.values[0], [values[0] for _, values in beside])
        axes.bar_label(axes.barh(range(len(names)), values, color=BLUE), fmt=number, padding=4)
        axes.margins(x=0.1)
        name_rows(axes, names)
        quantity(axes, label, "x")

    def ranked(figure: Figure) -> None:
        axes, order = figure.subplots(), np.argsort(-table.values[0])
        axes.stairs(table.values[0, order], baseline=None, color=BLUE, linewidth=1.5)
        ends = f"highest at {table.assets[order[0]]}, lowest at {table.assets[np.nanargmin(table.values[0])]}"
        axes.set_title(ends[:110], loc="right", fontsize="medium")
        quantity(axes, f"{plural}, from the highest {measure}", "x")
        quantity(axes, label)

    if not timeline.is_snapshot:
        return Chart(name, title, timeline.caption(caption), over_time, 2.6)
    if count > _MOST_BARS:
        return Chart(name, title, caption, ranked, 2.6)
    return Chart(name, title, caption, as_bars, 0.8 + 0.24 * (count + len(beside)))


def draw_table(
    axes: Axes,
    timeline: Timeline,
    table: Table,
    label: str,
    plural: str = "",
    beside: Beside = (),
    *,
    cut_spikes: bool = False,
) -> None:
    """A line per asset, or their mean and range, with the legend and the axis's label."""
    names, values, _ = table
    width = 1.5 if len(timeline.edges) < 200 else 0.9
    entries: list[tuple[Artist, str]]
    if len(names) <= MOST_CURVES:
        styles = [line_style(index) | {"linewidth": width} for index in range(len(names))]
        entries = [(timeline.line(axes, values[:, i], ranged=True, **styles[i]), name) for i, name in enumerate(names)]
    else:
        band = timeline.band(axes, np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1), color=SKY, alpha=0.4)
        mean = timeline.line(axes, values.mean(axis=1), ranged=False, color=BLUE, linewidth=width)
        entries = [(mean, f"mean of {len(names):,} {plural}"), (band, "lowest to highest")]
    for (text, others), dashes in zip(beside, (":", "--", "-."), strict=False):
        entries.append((timeline.line(axes, others, ranged=False, color=INK, linestyle=dashes, linewidth=1), text))
    if cut_spikes:
        entries += cut_off_spikes(axes, timeline, np.column_stack([values, *(others for _, others in beside)]))
    quantity(axes, label)
    legend(axes, entries)


def usual_range(values: Floats) -> tuple[float, float]:
    """The range of the values, less any spikes that would squeeze the rest into a third of it."""
    values = values[np.isfinite(values)]
    if not values.size:
        return 0.0, 0.0
    low, middle, high = np.quantile(values, [0.1, 0.5, 0.9], method="nearest")
    reach = 2 * max(high - low, abs(middle))
    usual = values[(values >= low - reach) & (values <= high + reach)]
    is_spiky = reach > 1e-6 * np.ptp(values) and np.ptp(values) > 3 * max(np.ptp(usual), abs(middle))
    kept = usual if is_spiky else values
    return float(kept.min()), float(kept.max())


def cut_off_spikes(axes: Axes, timeline: Timeline, values: Floats) -> list[tuple[Artist, str]]:
    """Spikes run off the axis. A triangle marks each, and the legend says how far they go."""
    least, most = timeline.extremes(np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1))
    low, high = usual_range(values[timeline.rows])
    middles, margin = (timeline.edges[:-1] + timeline.edges[1:]) / 2, 0.1 * max(high - low, 0.1 * abs(high))
    entries: list[tuple[Artist, str]] = []
    for is_off, edge, marker, text in (
        (most > high + margin, high + margin, "^", f"spikes, up to {number(float(np.nanmax(most)))}"),
        (least < low - margin, low - margin, "v", f"dips, down to {number(float(np.nanmin(least)))}"),
    ):
        if is_off.any():
            marks = axes.plot(middles[is_off], np.full(is_off.sum(), edge), marker, color=RED, ms=5, clip_on=False)
            entries.append((marks[0], text.replace("-", "−")))
    if entries:
        axes.set_ylim(low - margin, high + margin)
    return entries
