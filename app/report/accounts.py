"""The money of a battery or a site, by stream and by day."""

from collections.abc import Iterator

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from dispatchqp.core.arrays import Floats
from dispatchqp.core.engine.schedule import Schedule
from dispatchqp.headline import Sheet, answer, cost_streams, is_profit
from dispatchqp.labels import with_unit
from dispatchqp.report.layers import STORAGE
from dispatchqp.report.style import BLUE, GREEN, INK, ORANGE, WINE, Chart, colours_of, legend, quantity
from dispatchqp.report.timeline import Timeline, wall_clock

_MOST_DAYS, _MOST_TICKS = 93, 10
_COLOURS = {
    "energy sold": BLUE,
    "energy bought": ORANGE,
    "services": GREEN,
    "demand charges": WINE,
    "storage degradation": STORAGE,
}


def account_charts(result: Schedule, timeline: Timeline) -> Iterator[Chart]:
    """For a case that trades with a market over more than a day."""
    period, labels, streams = _by_period(result)
    if len(labels) < 2 or not streams:
        return
    name, colours = answer(result)[0], colours_of({label: _COLOURS.get(label, "") for label in streams})

    def draw(figure: Figure) -> None:
        axes, places = figure.subplots(), np.arange(len(labels))
        above, below = np.zeros((2, len(labels)))
        entries: list[tuple[Artist, str]] = []
        for label, amounts in streams.items():
            bars = axes.bar(places, amounts, bottom=np.where(amounts >= 0, above, below), color=colours[label])
            above, below = above + amounts.clip(0), below + amounts.clip(max=0)
            entries.append((bars[0], label))
        net = axes.plot(places, above + below, "o", color=INK, markeredgecolor="white", markersize=5.5)[0]
        axes.axhline(0, color=INK, linewidth=0.6)
        axes.use_sticky_edges = False
        axes.set_xlim(-0.6, len(labels) - 0.4)
        ticks = places[:: -(-len(labels) // _MOST_TICKS)]
        axes.set_xticks(ticks, [labels[tick] for tick in ticks])
        axes.grid(axis="x", visible=False)
        quantity(axes, with_unit(result.dataset, f"{name} per {period}", "money"))
        legend(axes, [(net, name), *entries])

    caption = (
        "Income is above zero, and costs are below."
        if is_profit(result)
        else "Costs are above zero, and income is below."
    )
    caption += f" A demand charge counts on the {period} that raises the peak." * ("demand charges" in streams)
    yield Chart("accounts", f"{name.capitalize()} by {period} and stream", caption, draw, 3.0)


def periods_sheet(result: Schedule) -> Sheet:
    """The same figures as a table. It has no rows where there is no such figure."""
    period, labels, streams = _by_period(result)
    columns = [amounts.tolist() for amounts in streams.values()]
    rows = [[label, *row, sum(row)] for label, *row in zip(labels, *columns, strict=True)] if len(labels) > 1 else []
    title = with_unit(result.dataset, f"Accounts by {period}", "money")
    return Sheet("periods", title, [period, *streams, answer(result)[0]], rows)


def _by_period(result: Schedule) -> tuple[str, list[str], dict[str, Floats]]:
    if "market" not in result.case.sections:
        return "day", [], {}
    days, is_dated = wall_clock(result.dataset, result.horizon.steps).astype("datetime64[D]"), result.time is not None
    if np.unique(days).size <= _MOST_DAYS:
        period, pattern, starts = "day", "%d %b", days
    elif is_dated:
        period, pattern, starts = "month", "%b %Y", days.astype("datetime64[M]")
    else:
        period, pattern, starts = "week", "", days.astype("datetime64[W]")
    starts, member = np.unique(starts, return_inverse=True)
    labels = [
        start.strftime(pattern).lstrip("0") if is_dated else f"{period} {count + 1}"
        for start, count in zip(starts.tolist(), starts.astype(int), strict=True)
    ]
    weight = result.horizon.weight[:, 0] * (-1 if is_profit(result) else 1)
    streams = {label: np.bincount(member, rate * weight).astype(float) for label, rate in cost_streams(result).items()}
    return period, labels, streams
