"""The dispatch, stacked against demand."""

import functools
from collections.abc import Iterator
from datetime import timedelta

import numpy as np
from matplotlib.figure import Figure

from dispatchqp.core.arrays import Floats
from dispatchqp.core.engine.schedule import Schedule
from dispatchqp.report.layers import Layer, stack, supply_layers, total, visible
from dispatchqp.report.style import BACKING, INK, MOST_NAMED, Chart, legend, name_rows, quantity
from dispatchqp.report.timeline import MOST_INTERVALS, Timeline

_DETAIL = timedelta(7)


def dispatch_charts(result: Schedule, timeline: Timeline) -> Iterator[Chart]:
    """The whole run, and where that has to be averaged, the steps around its peak."""
    layers = supply_layers(result)
    demand = total(result, "demand") if "demand" in result.arrays else None
    if not layers:
        return
    units = len(result.arrays["output"].assets) if "output" in result.arrays else 0
    grouping = f" The {units:,} units are grouped by their mean output, as a share of capacity." * (units > MOST_NAMED)
    if timeline.is_snapshot:
        draw = functools.partial(_draw_snapshot, layers, demand)
        yield Chart(
            "dispatch", "Dispatch", f"Each bar starts where the last ends.{grouping}", draw, 1 + 0.3 * len(layers)
        )
        return
    takes = any(layer.values.min() < -0.005 for layer in layers)
    caption = "Supply is stacked above zero" + (", and what takes power besides demand is below." if takes else ".")
    height = max(3.6, 0.23 * len(layers) + 0.9)
    draw = functools.partial(_draw, timeline, layers, demand)
    yield Chart("dispatch", "Dispatch", timeline.caption(caption + grouping, ranged=False), draw, height)
    if timeline.length > 1 and not timeline.is_tree:
        steps = int(np.clip(_DETAIL // result.horizon.step, 24, MOST_INTERVALS // 2))
        peak = int((total(result, "output") if demand is None else demand).argmax())
        first = int(np.clip(peak - steps // 2, 0, timeline.steps - steps))
        near = Timeline(result.dataset, result.horizon, first, first + steps)
        present = [layer for layer in layers if visible([layer._replace(values=near.mean(layer.values))])]
        draw = functools.partial(_draw, near, present, demand)
        yield Chart(
            "peak", "Dispatch around the peak", f"Steps {first + 1:,} to {first + steps:,}, one by one.", draw, height
        )


def _draw(timeline: Timeline, layers: list[Layer], demand: Floats | None, figure: Figure) -> None:
    axes = figure.subplots()
    entries = stack(axes, timeline, layers)
    if demand is not None:
        width = 1.8 if len(timeline.edges) < 200 else 1.1
        entries.insert(0, (timeline.line(axes, demand, ranged=False, color=INK, linewidth=width), "demand"))
    timeline.clock.label(axes)
    quantity(axes, "power (MW)")
    legend(axes, entries)


def _draw_snapshot(layers: list[Layer], demand: Floats | None, figure: Figure) -> None:
    axes, reached = figure.subplots(), 0.0
    ordered = sorted(layers, key=lambda layer: bool(layer.values[0] < 0))
    for row, layer in enumerate(ordered):
        bars = axes.barh(row, layer.values[0], left=reached, linewidth=0, **layer.style)
        axes.bar_label(bars, [f"{layer.values[0]:,.1f}"], padding=4, bbox=BACKING)
        reached += layer.values[0]
    if demand is not None:
        axes.axvline(demand[0], color=INK, linewidth=1)
        axes.set_title(f"demand {demand[0]:,.1f} MW", loc="right", fontsize="medium")
    axes.use_sticky_edges = False
    axes.margins(x=0.1)
    axes.set_xlim(left=min(0, reached))
    name_rows(axes, [layer.label for layer in ordered])
    quantity(axes, "power (MW)", "x")
