"""Prices, storage, reserve, demand response, line loading, and the tables of plugins."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dispatchqp.core.arrays import Floats
from dispatchqp.core.engine.schedule import Schedule
from dispatchqp.core.modelling.audit import Table
from dispatchqp.report.layers import NOTHING, given, stack, total, unit_layers, visible
from dispatchqp.report.style import (
    BACKING,
    BLUE,
    INK,
    MOST_NAMED,
    ORANGE,
    SKY,
    Chart,
    legend,
    line_style,
    name_rows,
    quantity,
)
from dispatchqp.report.timeline import Timeline

_MOST_LINES, _MOST_BARS = 15, 24
_MOST_CURVES = 5
_BUILT_IN = {
    *("output", "renewable", "demand", "unserved", "charge", "discharge", "energy", "exchange", "curtailment"),
    *("incentive", "losses", "reserve", "emissions", "price", "flow", "angle", "imbalance", "distance"),
}


def panel_charts(result: Schedule, timeline: Timeline) -> Iterator[Chart]:
    """Each that the result has something for."""
    for table, chart in (
        ("price", _prices),
        ("energy", _storage),
        ("reserve", _reserve),
        ("curtailment", _demand_response),
        ("flow", _lines),
    ):
        if table in result.arrays and np.isfinite(result.arrays[table].values).any():
            yield chart(result, timeline)
    for name, found in result.arrays.items():
        if name not in _BUILT_IN and not name.endswith("_price") and (np.abs(found.values) >= NOTHING).any():
            yield _table_chart(name, name, "", found, name, "assets", timeline)


def _prices(result: Schedule, timeline: Timeline) -> Chart:
    table = result.arrays["price"]
    caption = "What one more MWh of demand would cost" + (", by bus." if len(table.assets) > 1 else ".")
    if len(table.assets) == 1:
        table = table._replace(assets=("marginal price",))
    elif not (np.ptp(table.values, axis=1) >= NOTHING).any():
        table = Table((f"all {len(table.assets):,} buses",), table.values[:, :1], table.unit)
    else:
        table = table._replace(assets=tuple(f"bus {name}" if name.isdecimal() else name for name in table.assets))
    differing = []
    for section in ("market", "sales"):
        if section in result.case.sections:
            tariff = given(result, section, "price")[:, 0]
            if np.allclose(table.values, tariff[:, None], 1e-4, NOTHING):
                caption += f" It equals the {section} price."
            else:
                differing.append((f"{section} price", tariff))
    return _table_chart("prices", "Prices", caption, table, "price", "buses", timeline, differing)


def _table_chart(
    name: str,
    title: str,
    caption: str,
    table: Table,
    measure: str,
    plural: str,
    timeline: Timeline,
    beside: Sequence[tuple[str, Floats]] = (),
    from_zero: bool = False,
) -> Chart:
    label, count = f"{measure} ({table.unit})" if table.unit else measure, len(table.assets)

    def over_time(figure: Figure) -> None:
        axes = figure.subplots()
        entries = _curves(axes, timeline, table, plural)
        for index, (text, values) in enumerate(beside):
            dashes = (":", "--")[index]
            entries.append((timeline.line(axes, values, ranged=False, color=INK, linestyle=dashes, linewidth=1), text))
        if from_zero:
            axes.axhline(0, color=INK, linewidth=0.6)
        timeline.clock.label(axes)
        quantity(axes, label)
        legend(axes, entries)

    def as_bars(figure: Figure) -> None:
        axes, names = figure.subplots(), [*table.assets, *(text for text, _ in beside)]
        values = np.append(table.values[0], [values[0] for _, values in beside])
        axes.bar_label(axes.barh(range(len(names)), values, color=BLUE), fmt="{:,.2f}", padding=4)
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


def _curves(axes: Axes, timeline: Timeline, table: Table, plural: str) -> list[tuple[Artist, str]]:
    """A line per asset, or their mean and range."""
    names, values, _ = table
    if len(names) <= _MOST_CURVES:
        return [(timeline.line(axes, values[:, i], **line_style(i)), name) for i, name in enumerate(names)]
    band = timeline.band(axes, np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1), color=SKY, alpha=0.4)
    mean = timeline.line(axes, values.mean(axis=1), ranged=False, color=BLUE)
    return [(mean, f"mean of {len(names):,} {plural}"), (band, "lowest to highest")]


def _storage(result: Schedule, timeline: Timeline) -> Chart:
    table = result.arrays["energy"]
    capacity = given(result, "storage", "energy_max") if "storage" in result.case.sections else None
    if len(table.assets) > MOST_NAMED // 2:
        table = Table((f"{len(table.assets):,} stores together",), table.values.sum(axis=1, keepdims=True), table.unit)
    # A capacity far above what is used would flatten the curve.
    is_shown = capacity is not None and len(table.assets) == 1 and capacity.sum(axis=1).max() < 5 * table.values.max()
    beside = [("capacity", capacity.sum(axis=1))] if capacity is not None and is_shown else []
    caption = "Energy in store at the end of each step."
    return _table_chart("storage", "Storage", caption, table, "energy", "stores", timeline, beside, from_zero=True)


def _reserve(result: Schedule, timeline: Timeline) -> Chart:
    layers = visible(unit_layers(result, "reserve"))
    if timeline.is_snapshot and layers:
        table = Table(tuple(layer.label for layer in layers), np.array([layer.values for layer in layers]).T)
        return _table_chart("reserve", "Reserve", "Spinning reserve held.", table, "reserve", "units", timeline)
    price = result.arrays.get("reserve_price")

    def draw(figure: Figure) -> None:
        held, *priced = figure.subplots(1 + (price is not None), sharex=True, squeeze=False)[:, 0]
        if entries := stack(held, timeline, layers):
            legend(held, entries)
        quantity(held, "reserve (MW)")
        for axes in priced:
            timeline.line(axes, price.values[:, 0], color=BLUE)  # type: ignore[union-attr]
            quantity(axes, "price (money/MWh)")
        timeline.clock.label(figure.axes[-1])

    return Chart("reserve", "Reserve", timeline.caption("Who holds the spinning reserve, and its price."), draw, 4.0)


def _demand_response(result: Schedule, timeline: Timeline) -> Chart:
    before = total(result, "demand")
    after = before - total(result, "curtailment")
    name, title, caption = "demand_response", "Demand response", "The load before and after customers curtail."
    if timeline.is_snapshot:
        table = Table(("before", "after"), np.column_stack((before, after)))
        return _table_chart(name, title, caption, table, "load", "", timeline)

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        curtailed = timeline.area(axes, timeline.mean(after), timeline.mean(before), color=SKY, alpha=0.4)
        first = timeline.line(axes, before, ranged=False, color=INK, linestyle="--", linewidth=1.2)
        second = timeline.line(axes, after, ranged=False, color=BLUE)
        timeline.clock.label(axes)
        quantity(axes, "load (MW)")
        legend(axes, [(first, "before"), (curtailed, "curtailed"), (second, "after")])

    return Chart(name, title, timeline.caption(caption, ranged=False), draw, 2.8)


def _lines(result: Schedule, timeline: Timeline) -> Chart:
    names, flows, _ = result.arrays["flow"]
    if "line" not in result.case.sections:
        return _table_chart("flow", "flow", "", result.arrays["flow"], "flow", "assets", timeline)
    limits, chance = given(result, "line", "limit"), result.horizon.probability
    is_limited = np.isfinite(limits) & (limits > 0)
    has_limits = bool(is_limited.any())
    loading = (
        np.divide(100 * np.abs(flows), limits, np.zeros(flows.shape), where=is_limited) if has_limits else np.abs(flows)
    )
    peak, mean = loading.max(axis=0), chance @ loading / chance.sum()
    ranked = np.lexsort((-mean.round(2), -peak.round(2)))
    chosen = ranked[is_limited[:, ranked].any(axis=0) | (not has_limits)][:_MOST_LINES]
    lines = result.case.sections["line"]
    labels = [_line_name(names[line], lines[line].from_bus, lines[line].to_bus) for line in chosen]

    def draw(figure: Figure) -> None:
        axes, rows = figure.subplots(), range(len(chosen))
        bars = axes.barh(rows, peak[chosen], color=SKY)
        peaks = [f"{flow:,.0f} MW" for flow in np.abs(flows[:, chosen]).max(axis=0)]
        axes.bar_label(bars, peaks, padding=5, bbox=BACKING)
        entries: list[tuple[Artist, str]] = [(bars[0], "flow" if timeline.is_snapshot else "peak")]
        if not timeline.is_snapshot:
            entries.append((axes.barh(rows, mean[chosen], height=0.35, color=BLUE)[0], "mean"))
        if has_limits:
            entries.append((axes.axvline(100, color=ORANGE, linewidth=1.5), "limit"))
        axes.margins(x=0.13)
        name_rows(axes, labels)
        quantity(axes, "flow (% of the limit)" if has_limits else "flow (MW)", "x")
        legend(axes, entries)

    full = int((peak >= 99.99).sum())
    caption = f"Lines that reach their limit: {full:,} of {len(names):,}." if has_limits else "No line has a limit."
    return Chart("lines", "The most loaded lines", caption, draw, max(0.9 + 0.22 * len(chosen), 1.6))


def _line_name(name: str, start: str, end: str) -> str:
    return name if start in name and end in name else f"{name} ({start} to {end})"
