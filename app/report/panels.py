"""Demand response, and every table that has no figure of its own, such as a plugin's."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from dispatchqp.core.engine.schedule import Schedule
from dispatchqp.core.modelling.audit import Table
from dispatchqp.headline import noise
from dispatchqp.labels import with_unit
from dispatchqp.report.curves import table_chart
from dispatchqp.report.layers import total
from dispatchqp.report.reserve import service_tables
from dispatchqp.report.style import BLUE, INK, SKY, Chart, legend, quantity
from dispatchqp.report.timeline import Timeline

_DRAWN = {
    *("output", "renewable", "demand", "unserved", "charge", "discharge", "energy", "exchange", "curtailment"),
    *("incentive", "losses", "reserve", "emissions", "price", "angle", "imbalance", "distance", "outage_loading"),
}


def demand_response_charts(result: Schedule, timeline: Timeline) -> Iterator[Chart]:
    """The load before and after."""
    if "curtailment" in result.arrays:
        yield _demand_response(result, timeline)


def other_charts(result: Schedule, timeline: Timeline, taken: set[str]) -> Iterator[Chart]:
    """`taken` has the names of the figures that there are."""
    drawn = {*_DRAWN, *service_tables(result).values()}
    drawn |= {table for table, chart in (("flow", "lines"), ("online", "commitment")) if chart in taken}
    least = noise(result)
    for name, table in result.arrays.items():
        if name not in drawn and not name.endswith("_price") and (np.abs(table.values) >= least).any():
            words = name.replace("_", " ")
            yield table_chart((name, words.capitalize(), ""), table, words, "assets", timeline)


def _demand_response(result: Schedule, timeline: Timeline) -> Chart:
    before = total(result, "demand")
    after = before - total(result, "curtailment")
    name, title, caption = "demand_response", "Demand response", "The load before and after customers curtail."
    if timeline.is_snapshot:
        table = Table(("before", "after"), np.column_stack((before, after)), result.dataset.units.power)
        return table_chart((name, title, caption), table, "load", "", timeline)

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        curtailed = timeline.area(axes, timeline.mean(after), timeline.mean(before), color=SKY, alpha=0.4)
        first = timeline.line(axes, before, ranged=False, color=INK, linestyle="--", linewidth=1.2)
        second = timeline.line(axes, after, ranged=False, color=BLUE)
        timeline.clock.label(axes)
        quantity(axes, with_unit(result.dataset, "load", "MW"))
        legend(axes, [(first, "before"), (curtailed, "curtailed"), (second, "after")])

    return Chart(name, title, timeline.caption(caption, ranged=False), draw, 2.8)
