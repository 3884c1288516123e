"""Stores: the state of charge against the price, and a map by day and hour."""

from collections.abc import Iterator
from datetime import timedelta
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dispatchqp.core.arrays import Floats
from dispatchqp.core.engine.schedule import Schedule
from dispatchqp.core.modelling.audit import Table
from dispatchqp.report.curves import Beside, draw_table, table_chart
from dispatchqp.report.layers import given, total
from dispatchqp.report.prices import draw_price, market_price
from dispatchqp.report.style import MOST_NAMED, SKY, Chart, colour_bar
from dispatchqp.report.timeline import Timeline, wall_clock

_FINEST, _MOST_TICKS = timedelta(minutes=30), 10
_DAY = timedelta(1)


class _Map(NamedTuple):
    title: str
    unit: str
    values: Floats
    is_signed: bool


def storage_charts(result: Schedule, timeline: Timeline) -> Iterator[Chart]:
    """The map is for any case with a store or a market that spans some days."""
    has_stores = "energy" in result.arrays
    if has_stores:
        yield _state_of_charge(result, timeline)
    is_long = timeline.steps * result.horizon.step > 2 * _DAY and result.horizon.step <= _DAY / 4
    if is_long and not timeline.is_tree and (has_stores or "exchange" in result.arrays):
        yield _by_day_and_hour(result)


def draw_state_of_charge(axes: Axes, result: Schedule, timeline: Timeline) -> None:
    """As a panel of a figure."""
    table, capacity = _stored(result)
    if len(table.assets) == 1 and timeline.length == 1 and not timeline.is_tree:
        level = timeline.mean(table.values[:, 0])
        timeline.area(axes, 0 * level, level, color=SKY, alpha=0.35)
    draw_table(axes, timeline, table, f"state of charge\n({table.unit})", "stores", capacity)
    axes.set_ylim(bottom=0)


def _stored(result: Schedule) -> tuple[Table, Beside]:
    table = result.arrays["energy"]
    if len(table.assets) > MOST_NAMED // 2:
        table = Table((f"{len(table.assets):,} stores together",), table.values.sum(axis=1, keepdims=True), table.unit)
    if "storage" not in result.case.sections or len(table.assets) > 1:
        return table, []
    capacity = given(result, "storage", "energy_max").sum(axis=1)
    # A capacity far above what is used would flatten the curve.
    return table, [("capacity", capacity)] if capacity.max() < 5 * table.values.max() else []


def _state_of_charge(result: Schedule, timeline: Timeline) -> Chart:
    caption = "Energy in store at the end of each step."
    if timeline.is_snapshot or market_price(result) is None:
        table, capacity = _stored(result)
        return table_chart(("storage", "State of charge", caption), table, "energy", "stores", timeline, capacity)

    def draw(figure: Figure) -> None:
        price, stored = figure.subplots(2, sharex=True)
        draw_price(price, result, timeline)
        draw_state_of_charge(stored, result, timeline)
        timeline.clock.label(stored)

    return Chart("storage", "State of charge against the price", timeline.caption(caption), draw, 4.0)


def _by_day_and_hour(result: Schedule) -> Chart:
    step, is_dated = result.horizon.step, result.time is not None
    moments = wall_clock(result.dataset, result.horizon.steps)
    days = moments.astype("datetime64[D]")
    slots, first = _DAY // max(step, _FINEST), days.min()
    cell = (((moments - days) / np.timedelta64(_DAY) * slots + 1e-9).astype(int), (days - first).astype(int))
    counts = np.zeros((slots, cell[1].max() + 1))
    np.add.at(counts, cell, 1)
    maps, price = [], market_price(result)
    if price is not None and np.ptp(price) > 0:
        maps.append(_Map("Price", "money/MWh", price, False))
    if "energy" in result.arrays:
        net = total(result, "discharge") - total(result, "charge")
        maps.append(_Map("Storage: discharge is red, and charge is blue", "MW", net, True))
    if "exchange" in result.arrays and ("demand" in result.arrays or "energy" not in result.arrays):
        maps.append(_Map("Grid: import is red, and export is blue", "MW", -total(result, "exchange"), True))

    def draw(figure: Figure) -> None:
        for axes, item in zip(figure.subplots(len(maps), sharex=True, squeeze=False)[:, 0], maps, strict=True):
            sums = np.zeros(counts.shape)
            np.add.at(sums, cell, item.values)
            means = np.divide(sums, counts, np.full(counts.shape, np.nan), where=counts > 0)
            size = max(np.nanmax(np.abs(means)), 1e-6)
            low, high = (-size, size) if item.is_signed else np.nanquantile(means, [0.02, 0.98], method="nearest")
            edges = np.arange(counts.shape[1] + 1) - 0.5, np.linspace(0, 24, slots + 1)
            cells = axes.pcolormesh(*edges, means, cmap="RdBu_r" if item.is_signed else "YlOrRd", vmin=low, vmax=high)
            colour_bar(cells, result.dataset.units.label(item.unit))
            axes.set_title(item.title, loc="left", fontsize="medium")
            axes.set_yticks(range(0, 25, 6), [f"{hour:02}:00" for hour in range(0, 25, 6)])
            axes.set_ylim(24, 0)
        ticks = np.arange(0, counts.shape[1], -(-counts.shape[1] // _MOST_TICKS))
        dated = [f"{day:%d %b}".lstrip("0") for day in (first + ticks).tolist()]
        axes.set_xticks(ticks, dated if is_dated else [f"day {tick + 1}" for tick in ticks])

    caption = "Each column is a day, from midnight at the top" + ", by the local clock" * is_dated + "."
    return Chart("heat_map", "By day and hour", caption, draw, 0.3 + 1.75 * len(maps))
