"""Which units are online when."""

from collections.abc import Iterator

import numpy as np
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from dispatchqp.core.engine.schedule import Schedule
from dispatchqp.labels import counted
from dispatchqp.report.layers import given, groups_of, supply_layers
from dispatchqp.report.style import BLUE, Chart, legend, name_rows
from dispatchqp.report.timeline import Timeline

_MOST_UNITS = 40


def commitment_charts(result: Schedule, timeline: Timeline) -> Iterator[Chart]:
    """A row per unit, in its group's colour. Of many units, those that switch most are drawn."""
    if "online" not in result.arrays or "generator" not in result.case.sections:
        return
    names, online, _ = result.arrays["online"]
    units = {name: column for column, name in enumerate(result.arrays["output"].assets)}
    if not units.keys() >= set(names):  # a plugin's own table
        return
    columns = [units[name] for name in names]
    capacity, output = given(result, "generator", "p_max")[:, columns], result.arrays["output"].values[:, columns]
    loading = np.divide(output, capacity, np.zeros(output.shape), where=capacity > 0).clip(0, 1)
    switches, hours = np.abs(np.diff(online.round(), axis=0)).sum(axis=0), online.round().sum(axis=0)
    groups = np.array([group or "" for group in groups_of(result, "generator")])[columns]
    colours = {layer.label: layer.colour for layer in supply_layers(result)}
    rank = {label: place for place, label in enumerate(colours)}
    busiest = np.lexsort((-hours, -switches))[:_MOST_UNITS]
    if len(names) > _MOST_UNITS and hours.any():
        busiest = busiest[hours[busiest] > 0]
    chosen = sorted(busiest, key=lambda unit: (rank.get(groups[unit], len(rank)), -hours[unit], unit))
    tints = [colours.get(groups[unit] or names[unit], BLUE) for unit in chosen]

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        cells = np.repeat(np.array([to_rgba(tint) for tint in tints])[:, None], len(timeline.edges) - 1, axis=1)
        cells[..., 3] = [timeline.mean(online[:, unit] * (0.3 + 0.7 * loading[:, unit])).clip(0, 1) for unit in chosen]
        rows = np.arange(len(chosen) + 1) - 0.5
        axes.pcolormesh(timeline.edges, rows, cells, rasterized=True)
        axes.hlines(rows, *timeline.edges[[0, -1]], color="white", linewidth=2)
        name_rows(axes, [names[unit] for unit in chosen])
        timeline.clock.label(axes)
        shown = {groups[unit]: tint for unit, tint in zip(chosen, tints, strict=True) if groups[unit] in colours}
        legend(axes, [(Patch(color=tint), group) for group, tint in shown.items()])

    caption = "A bar is a unit that is online. It is darker the nearer the unit is to full output."
    if len(chosen) < len(names):
        always, never = (int((hours == count).sum()) for count in (len(online), 0))
        caption += f" These are the {len(chosen)} that switch most. Of all {counted(len(names), 'unit')}, "
        caption += f"{always:,} are always online, and {never:,} never."
    yield Chart(
        "commitment", "Unit commitment", timeline.caption(caption, ranged=False), draw, 0.9 + 0.19 * len(chosen)
    )
