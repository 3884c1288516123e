"""The dispatch, stacked against demand, and the exchange with the market below it."""

import functools
from collections.abc import Iterator
from datetime import timedelta
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dispatchqp.core.arrays import Floats
from dispatchqp.core.diagnosis.shortfall import when
from dispatchqp.core.engine.schedule import Schedule
from dispatchqp.headline import noise
from dispatchqp.labels import number, with_unit
from dispatchqp.report.curves import usual_range
from dispatchqp.report.layers import Layer, groups_of, stack, supply_layers, total, visible
from dispatchqp.report.prices import draw_price, market_price
from dispatchqp.report.storage import draw_state_of_charge
from dispatchqp.report.style import BACKING, INK, MOST_NAMED, RED, SKY, Chart, legend, name_rows, quantity
from dispatchqp.report.timeline import Timeline

_CROWDED, _DETAIL, _MOST_DETAILED = 600, timedelta(7), 300


class _Peak(NamedTuple):
    what: str
    row: int
    value: str
    panel: str


def dispatch_charts(result: Schedule, timeline: Timeline) -> Iterator[Chart]:
    """The whole run, and where that is long, the steps around its peak."""
    layers, trade = supply_layers(result), _trade_layers(result)
    if not layers and not trade:
        return
    groups = groups_of(result, "generator")
    is_by_loading = len(groups) > MOST_NAMED and not any(groups)
    grouping = f" The {len(groups):,} units name no group, so they are grouped by how hard they run." * is_by_loading
    if timeline.is_snapshot:
        draw = functools.partial(_draw_snapshot, result, layers + trade)
        caption = f"Each bar starts where the last ends.{grouping}"
        yield Chart("dispatch", "Dispatch", caption, draw, 1 + 0.3 * len(layers + trade))
        return
    # A lone battery's trade only mirrors it.
    if layers and "demand" not in result.arrays and all(layer.label.startswith("storage") for layer in layers):
        trade = []
    takes = any(layer.values.min() < -noise(result) for layer in layers)
    caption = "Supply is stacked above zero" + (", and what takes power besides demand is below." if takes else ".")
    caption += " The grid makes up the difference." * bool(trade)
    height = max(3.2, 0.23 * len(layers) + 0.9) + 1.5 * bool(trade)
    draw = functools.partial(_draw, result, timeline, layers, trade, None)
    yield Chart("dispatch", "Dispatch", timeline.caption(caption + grouping, ranged=False), draw, height)
    if timeline.steps > _CROWDED and not timeline.is_tree:
        peak, steps = _peak(result), int(np.clip(_DETAIL // result.horizon.step, 24, _MOST_DETAILED))
        first = int(np.clip(peak.row - steps // 2, 0, timeline.steps - steps))
        near = Timeline(result.dataset, result.horizon, first, first + steps)
        present = [item for item in layers if np.abs(near.mean(item.values)).max() >= noise(result)]
        draw = functools.partial(_draw, result, near, present, trade, peak)
        caption = f"The highest {peak.what}, {peak.value}, is at {when(result.dataset, peak.row)}. Nothing is averaged."
        yield Chart(
            "peak",
            f"Around the highest {peak.what}",
            caption,
            draw,
            max(height, 1.3 * sum(_panels(result, trade, peak).values())),
        )


def _trade_layers(result: Schedule) -> list[Layer]:
    bought = -total(result, "exchange")
    layers = [Layer("import", np.maximum(bought, 0), "#8C8C8C"), Layer("export", np.minimum(bought, 0), SKY)]
    return visible(layers, noise(result))


def _peak(result: Schedule) -> _Peak:
    """What the owner watches: import under a demand charge, else demand, else the price that a merchant is paid."""
    demand, price, unit = total(result, "demand"), market_price(result), "MW"
    if "peak_cost" in result.totals and "exchange" in result.arrays:
        what, values, panel = "import", -total(result, "exchange"), "grid"
    elif np.ptp(demand) >= noise(result):
        what, values, panel = "demand", demand, "power"
    elif price is not None and np.ptp(price) > 0:
        what, values, panel, unit = "price", price, "price", "money/MWh"
    else:
        what, values, panel = "supply", np.sum([item.values.clip(0) for item in supply_layers(result)], 0), "power"
    row = int(np.argmax(values >= np.max(values) - 1e-6 * np.ptp(values)))  # a shaved peak is reached many times
    return _Peak(what, row, f"{number(float(np.max(values)))} {result.dataset.units.label(unit)}", panel)


def _panels(result: Schedule, trade: list[Layer], peak: _Peak | None) -> dict[str, float]:
    """Each one's height. Around the peak, a store that trades is seen with its price and its state of charge."""
    is_store = peak is not None and "energy" in result.arrays and "market" in result.case.sections
    price = 1.4 if peak is not None and peak.panel == "price" else 0.8 * is_store
    heights = {
        "power": 2.2 if trade or not is_store else 1.2,
        "grid": 1.1 * bool(trade),
        "price": price,
        "energy": 0.9 * is_store,
    }
    return {name: height for name, height in heights.items() if height}


def _draw(
    result: Schedule, timeline: Timeline, layers: list[Layer], trade: list[Layer], peak: _Peak | None, figure: Figure
) -> None:
    dataset, heights = result.dataset, _panels(result, trade, peak)
    column = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=[*heights.values()])[:, 0]
    panels: dict[str, Axes] = dict(zip(heights, column, strict=True))
    entries = stack(panels["power"], timeline, layers)
    if "demand" in result.arrays:
        width = 1.8 if len(timeline.edges) < 200 else 1.0
        line = timeline.line(panels["power"], total(result, "demand"), ranged=False, color=INK, linewidth=width)
        entries.insert(0, (line, "demand"))
    quantity(panels["power"], with_unit(dataset, "power", "MW"))
    legend(panels["power"], entries)
    if trade:
        legend(panels["grid"], stack(panels["grid"], timeline, trade))
        quantity(panels["grid"], with_unit(dataset, "grid", "MW"))
    if "price" in panels:
        draw_price(panels["price"], result, timeline, cut_spikes=False)
        _fit_spike(panels["price"], result, timeline)
    if "energy" in panels:
        draw_state_of_charge(panels["energy"], result, timeline)
    if peak is not None:
        _mark(panels.get(peak.panel, panels["power"]), result, timeline, peak)
    timeline.clock.label(column[-1])


def _fit_spike(axes: Axes, result: Schedule, timeline: Timeline) -> None:
    """Here the spike is the subject. An axis that is logarithmic beyond the usual prices shows it and them."""
    price = market_price(result)
    assert price is not None
    shown = price[timeline.rows]
    if shown.max() > 5 * (usual := max(map(abs, usual_range(shown)))) > 0:
        formatter = axes.yaxis.get_major_formatter()
        axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(usual)), linscale=0.7)
        axes.yaxis.set_major_formatter(formatter)
        axes.set_ylim(min(1.2 * shown.min(), 0), 3 * shown.max())


def _mark(axes: Axes, result: Schedule, timeline: Timeline, peak: _Peak) -> None:
    [moment] = timeline.clock.position(np.array([peak.row + 0.5]) * result.horizon.hours)
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + 0.14 * (high - low))
    axes.axvline(moment, color=RED, linewidth=0.8, linestyle="--", zorder=1)
    is_late = moment > timeline.edges.mean()
    place = {"xytext": (-5 if is_late else 5, -1), "textcoords": "offset points", "ha": "right" if is_late else "left"}
    axes.annotate(peak.value, (moment, 1), xycoords=("data", "axes fraction"), va="top", color=RED, **place)  # type: ignore[arg-type]


def _draw_snapshot(result: Schedule, layers: list[Layer], figure: Figure) -> None:
    axes, reached = figure.subplots(), 0.0
    ordered = sorted(layers, key=lambda layer: bool(layer.values[0] < 0))
    for row, layer in enumerate(ordered):
        bars = axes.barh(row, layer.values[0], left=reached, linewidth=0, **layer.style)
        axes.bar_label(bars, [number(layer.values[0])], padding=4, bbox=BACKING)
        reached += layer.values[0]
    if "demand" in result.arrays:
        demand: Floats = total(result, "demand")
        axes.axvline(demand[0], color=INK, linewidth=1)
        axes.set_title(f"demand {number(demand[0])} {result.dataset.units.power}", loc="right", fontsize="medium")
    axes.use_sticky_edges = False
    axes.margins(x=0.1)
    axes.set_xlim(left=min(0, reached))
    name_rows(axes, [layer.label for layer in ordered])
    quantity(axes, with_unit(result.dataset, "power", "MW"), "x")
