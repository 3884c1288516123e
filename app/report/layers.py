"""A schedule's power as a few layers, however many assets it has."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from dispatchqp.core.arrays import Floats
from dispatchqp.core.engine.schedule import Schedule
from dispatchqp.core.modelling.audit import Table
from dispatchqp.core.modelling.ledger import BALANCE
from dispatchqp.report.style import (
    BLUE,
    GREEN,
    GREY,
    INDIGO,
    INK,
    MOST_NAMED,
    ORANGE,
    PINK,
    RED,
    SAND,
    SKY,
    WINE,
    YELLOW,
)
from dispatchqp.report.timeline import Timeline

NOTHING = 5e-3
"""Less than this is a solver's noise."""
_UNIT_COLOURS = (BLUE, ORANGE, SKY, PINK, SAND, INDIGO, GREY, WINE)
_PLANT_COLOURS = (GREEN, YELLOW, "#117733")
_LOADINGS = {90: INDIGO, 70: BLUE, 50: SKY, 25: "#BFE0F5", 0: ORANGE}
_OTHERS = (
    ("discharge", 1, "storage discharge", "#CDBFF0", "////"),
    ("charge", -1, "storage charge", "#CDBFF0", "\\\\\\\\"),
    ("curtailment", 1, "demand response", "#BFE8DC", "xxx"),
    ("losses", -1, "losses", "#777777", ""),
)


class Layer(NamedTuple):
    """Power in each row. What is negative takes power, besides the demand."""

    label: str
    values: Floats
    colour: str
    hatch: str = ""

    @property
    def style(self) -> dict[str, Any]:
        """Keywords for a patch."""
        return {"facecolor": self.colour, "hatch": self.hatch or None, "edgecolor": "#555555"}


def total(result: Schedule, name: str) -> Floats:
    """A table's sum over its assets; 0 if the result has no such table."""
    table = result.arrays.get(name)
    return np.zeros(len(result.horizon)) if table is None else np.nansum(table.values, axis=1)


def given(result: Schedule, section: str, key: str) -> Floats:
    """A series of the case, for each row of the result and each asset of a section."""
    values = result.dataset.columns[section].series[key]
    return values[np.arange(len(result.horizon)) % len(values)]


def supply_layers(result: Schedule) -> list[Layer]:
    """Layers that add up to the demand in every row."""
    exchange = total(result, "exchange")
    layers = [*unit_layers(result, "output"), *_plant_layers(result.arrays.get("renewable"))]
    layers += [Layer(label, sign * total(result, name), *look) for name, sign, label, *look in _OTHERS]
    layers += [
        Layer("import", np.maximum(-exchange, 0), "#E2E2E2", "...."),
        Layer("export", np.minimum(-exchange, 0), "#E2E2E2"),
        Layer("unserved", total(result, "unserved"), "#F6C9AD", "////"),
    ]
    rest = total(result, "demand") - sum(layer.values for layer in layers)
    is_unbalanced = "imbalance" in result.arrays or any(item.limit == BALANCE for item in result.shortfalls)
    layers.append(Layer("imbalance" if is_unbalanced else "other", rest, RED, "xxx"))
    return visible(layers)


def unit_layers(result: Schedule, name: str) -> list[Layer]:
    """A table of the generators. Many are grouped by how hard they run, from base load to peakers."""
    if name not in result.arrays or "generator" not in result.dataset.columns:
        return []
    names, values, _ = result.arrays[name]
    if len(names) <= MOST_NAMED:
        return [Layer(*parts) for parts in zip(names, values.T, _UNIT_COLOURS, strict=False)]
    chance = result.horizon.probability
    produced, capacity = chance @ result.arrays["output"].values, chance @ given(result, "generator", "p_max")
    loading = np.divide(100 * produced, capacity, np.zeros(len(names)), where=capacity > 0).round(3).clip(0, 100)
    layers, top = [], 100
    for bottom, colour in _LOADINGS.items():
        members = np.flatnonzero((loading >= bottom) & ((loading < top) | (top == 100)))
        who = names[members[0]] if members.size == 1 else f"{members.size:,} units"
        layers.append(Layer(f"{who} at {bottom}–{top}%", values[:, members].sum(axis=1), colour))
        top = bottom
    return layers


def visible(layers: list[Layer]) -> list[Layer]:
    """Those that are ever more than noise."""
    return [layer for layer in layers if np.abs(layer.values).max() >= NOTHING]


def stack(axes: Axes, timeline: Timeline, layers: list[Layer]) -> list[tuple[Artist, str]]:
    """Draw what gives above zero and what takes below. Returns the legend's entries, in the order of the stack."""
    above, below = np.zeros((2, len(timeline.edges) - 1))
    giving: list[tuple[Artist, str]] = []
    taking: list[tuple[Artist, str]] = []
    for layer in layers:
        up, down = timeline.mean(np.maximum(layer.values, 0)), timeline.mean(np.minimum(layer.values, 0))
        for base, part in ((above, up), (below, down)):
            if np.abs(part).max() >= NOTHING:
                timeline.area(axes, base, base + part, **layer.style)
        above, below = above + up, below + down
        (giving if up.sum() >= -down.sum() else taking).append((Patch(linewidth=0, **layer.style), layer.label))
    zero = axes.axhline(0, color=INK, linewidth=0.6)
    if below.min() > -NOTHING:
        zero.sticky_edges.y.append(0)
    return [*reversed(giving), *taking]


def _plant_layers(table: Table | None) -> list[Layer]:
    if table is None:
        return []
    if len(table.assets) > len(_PLANT_COLOURS):
        return [Layer(f"{len(table.assets):,} renewable plants", table.values.sum(axis=1), GREEN)]
    return [Layer(*parts) for parts in zip(table.assets, table.values.T, _PLANT_COLOURS, strict=False)]
