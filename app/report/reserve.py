"""Spinning reserve, and reserve products."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from dispatchqp.core.engine.schedule import Schedule
from dispatchqp.core.modelling.audit import Table
from dispatchqp.formulations.service import Service
from dispatchqp.headline import noise
from dispatchqp.labels import with_unit
from dispatchqp.report.curves import cut_off_spikes, table_chart
from dispatchqp.report.layers import Layer, coloured, stack, supply_layers, total, unit_layers, visible
from dispatchqp.report.style import Chart, legend, line_style, quantity
from dispatchqp.report.timeline import Timeline


def reserve_charts(result: Schedule, timeline: Timeline) -> Iterator[Chart]:
    """What is held, above its price."""
    if "reserve" in result.arrays:
        colours = {layer.label: layer.colour for layer in supply_layers(result)}
        layers = [item._replace(colour=colours.get(item.label, item.colour)) for item in unit_layers(result, "reserve")]
        chart = ("reserve", "Spinning reserve", "Who holds it, and its price.")
        yield _held(
            result, timeline, chart, visible(coloured(layers), noise(result)), result.arrays.get("reserve_price")
        )
    if products := service_tables(result):
        signs = [-1 if service.direction == "down" else 1 for service in result.case.sections["service"]]
        layers = [
            Layer(name, sign * total(result, table))
            for (name, table), sign in zip(products.items(), signs, strict=True)
        ]
        caption = "What is held of each, and its price." + " Downward products are below zero." * (-1 in signs)
        chart = ("services", "Reserve by product", caption)
        yield _held(result, timeline, chart, coloured(layers), result.arrays.get("service_price"))


def service_tables(result: Schedule) -> dict[str, str]:
    """Each product's table. There are none if `service` is a plugin's section."""
    services = result.case.sections.get("service")
    if not isinstance(services, tuple) or not all(isinstance(item, Service) for item in services):
        return {}
    return {item.name: f"service_{item.name}" for item in services}


def _held(
    result: Schedule, timeline: Timeline, chart: tuple[str, str, str], layers: list[Layer], price: Table | None
) -> Chart:
    if timeline.is_snapshot and layers:
        values = np.array([layer.values for layer in layers]).T
        table = Table(tuple(layer.label for layer in layers), values, result.dataset.units.power)
        return table_chart((*chart[:2], "What is held."), table, "reserve", "products", timeline)

    def draw(figure: Figure) -> None:
        held, *priced = figure.subplots(1 + (price is not None), sharex=True, squeeze=False)[:, 0]
        legend(held, stack(held, timeline, layers))
        quantity(held, with_unit(result.dataset, "held", "MW"))
        if price is not None:
            colours = {layer.label: {"color": layer.colour} for layer in layers}
            for index, (name, values) in enumerate(zip(price.assets, price.values.T, strict=True)):
                timeline.line(
                    priced[0], values, ranged=False, **line_style(index) | colours.get(name, {}), linewidth=1.2
                )
            legend(priced[0], cut_off_spikes(priced[0], timeline, price.values))
            quantity(priced[0], f"price ({price.unit})")
        timeline.clock.label(figure.axes[-1])

    name, title, caption = chart
    return Chart(name, title, timeline.caption(caption, ranged=False), draw, 4.0)
