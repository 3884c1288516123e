"""Marginal prices: over time, and as a map of the buses where congestion parts them."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dispatchqp.core.arrays import Floats
from dispatchqp.core.engine.schedule import Schedule
from dispatchqp.core.modelling.audit import Table
from dispatchqp.labels import with_unit
from dispatchqp.report.curves import MOST_CURVES, Beside, draw_table, table_chart, usual_range
from dispatchqp.report.layers import given
from dispatchqp.report.style import Chart, colour_bar, name_rows
from dispatchqp.report.timeline import Timeline

_MOST_BUSES = 30


def price_charts(result: Schedule, timeline: Timeline) -> Iterator[Chart]:
    """Nothing for a result without prices."""
    table = result.arrays.get("price")
    if table is None or not np.isfinite(table.values).any():
        return
    count, close = len(table.assets), 1e-4 * max(float(np.nanmedian(np.abs(table.values))), 1e-2)
    caption = f"What one more {result.dataset.units.label('MWh')} of demand would cost"
    caption += ", by bus (LMP)." if count > 1 else "."
    if count == 1:
        table = table._replace(assets=("marginal price",))
    elif not (np.ptp(table.values, axis=1) >= close).any():
        table = Table((f"all {count:,} buses",), table.values[:, :1], table.unit)
    else:
        table = table._replace(assets=tuple(f"bus {name}" if name.isdecimal() else name for name in table.assets))
    differing = []
    for name, tariff in _tariffs(result):
        if np.allclose(table.values, tariff[:, None], 1e-4, close):
            caption += f" It equals the {name}."
        else:
            differing.append((name, tariff))
    chart = table_chart(("prices", "Prices", caption), table, "price", "buses", timeline, differing, cut_spikes=True)
    is_above_storage = "energy" in result.arrays and len(table.assets) == 1 and not differing
    yield chart._replace(is_repeated=is_above_storage and not timeline.is_snapshot)
    if len(table.assets) >= MOST_CURVES and not timeline.is_snapshot:
        yield _by_bus(table, timeline)


def market_price(result: Schedule) -> Floats | None:
    """The price that a store trades against: the market's, else the mean over the stores' buses."""
    if "market" in result.case.sections:
        return given(result, "market", "price")[:, 0]
    table = result.arrays.get("price")
    if table is None or not np.isfinite(table.values).any():
        return None
    mean: Floats = table.values[:, np.isin(table.assets, _buses_of_stores(result))].mean(axis=1)
    return mean


def draw_price(axes: Axes, result: Schedule, timeline: Timeline, *, cut_spikes: bool = True) -> None:
    """That price, as a panel of another figure."""
    price, buses = market_price(result), _buses_of_stores(result)
    assert price is not None
    own = f"price at {buses[0]}" if len(buses) == 1 else f"mean of {len(buses):,} buses"
    own = "marginal price" if len(result.dataset.buses) == 1 else own
    (name, _), *others = _tariffs(result) if "market" in result.case.sections else [(own, price)]
    label = with_unit(result.dataset, "price", "money/MWh").replace(" ", "\n", 1)
    draw_table(axes, timeline, Table((name,), price[:, None]), label, beside=others, cut_spikes=cut_spikes)


def _buses_of_stores(result: Schedule) -> list[str]:
    """Every bus, if there is no store."""
    return sorted({store.bus for store in result.case.sections.get("storage", ())} or result.dataset.buses)


def _tariffs(result: Schedule) -> Beside:
    sections, tariffs = result.case.sections, []
    if "market" in sections:
        bought, sold = (given(result, "market", key)[:, 0] for key in ("price", "sell_price"))
        is_spread = np.isfinite(sold).any()
        tariffs += [("import price", bought), ("export price", sold)] if is_spread else [("market price", bought)]
    if "sales" in sections:
        tariffs.append(("sales price", given(result, "sales", "price")[:, 0]))
    return tariffs


def _by_bus(table: Table, timeline: Timeline) -> Chart:
    means = np.array([timeline.mean(column) for column in table.values.T])
    order = np.argsort(-means.mean(axis=1), kind="stable")
    chosen = order[np.linspace(0, len(order) - 1, min(len(order), _MOST_BUSES)).round().astype(int)]

    def draw(figure: Figure) -> None:
        axes, (low, high) = figure.subplots(), usual_range(means[chosen])
        rows = np.arange(len(chosen) + 1) - 0.5
        cells = axes.pcolormesh(timeline.edges, rows, means[chosen], cmap="YlOrRd", vmin=low, vmax=high)
        name_rows(axes, [table.assets[bus] for bus in chosen])
        timeline.clock.label(axes)
        colour_bar(cells, f"price ({table.unit})")

    caption = "From the dearest bus to the cheapest. Prices part where a line is congested."
    caption += f" These are {len(chosen)} of the {len(order):,}, at even ranks." * (len(chosen) < len(order))
    return Chart("nodal_prices", "Prices by bus", timeline.caption(caption, ranged=False), draw, 1 + 0.18 * len(chosen))
