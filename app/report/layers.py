"""A schedule's power as a few layers, however many assets it has."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from dispatchqp.core.arrays import Floats
from dispatchqp.core.engine.schedule import Schedule
from dispatchqp.core.modelling.ledger import BALANCE
from dispatchqp.headline import noise
from dispatchqp.report.style import BLUE, GREEN, GREY, INDIGO, INK, MOST_NAMED, ORANGE, RED, SKY, colours_of
from dispatchqp.report.timeline import Timeline

STORAGE = "#8467C9"
_MOST_GROUPS, _MOST_PLANTS = 12, 3
_LOADINGS = {90: INDIGO, 70: BLUE, 50: SKY, 25: "#BFE0F5", 0: ORANGE}
_OTHERS = (
    ("discharge", 1, "storage discharge", STORAGE, ""),
    ("charge", -1, "storage charge", "#C3B4EA", ""),
    ("curtailment", 1, "demand response", "#BFE8DC", "xxx"),
    ("losses", -1, "losses", "#777777", ""),
    ("unserved", 1, "unserved", "#F6C9AD", "////"),
)
_DRAWN_FROM_TABLES = {"generator", "renewable", "storage", "demand_response", "losses", "load", "market"}


class Layer(NamedTuple):
    """Power in each row. What is negative takes power, besides the demand."""

    label: str
    values: Floats
    colour: str = ""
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


def groups_of(result: Schedule, section: str) -> list[str | None]:
    """Each asset's `group`."""
    return [getattr(asset, "group", None) for asset in result.case.sections.get(section, ())]


def supply_layers(result: Schedule) -> list[Layer]:
    """Layers that add up to the demand and the net export in every row."""
    layers = coloured([*unit_layers(result, "output"), *_plant_layers(result), *_plugin_layers(result)])
    layers += [Layer(label, sign * total(result, name), *look) for name, sign, label, *look in _OTHERS]
    rest = total(result, "demand") + total(result, "exchange") - sum(layer.values for layer in layers)
    is_unbalanced = "imbalance" in result.arrays or any(item.limit == BALANCE for item in result.shortfalls)
    layers.append(Layer("imbalance" if is_unbalanced else "other", rest, RED, "xxx"))
    return visible(layers, noise(result))


def unit_layers(result: Schedule, name: str) -> list[Layer]:
    """A table of the generators: by `group`, else by name, and if they are many by how hard they run."""
    if name not in result.arrays or "generator" not in result.dataset.columns:
        return []
    names, values, _ = result.arrays[name]
    if any(groups := groups_of(result, "generator")):
        return sorted(_by_group(names, groups, values, "other units"), key=_unsteadiness)
    if len(names) <= MOST_NAMED:
        return [Layer(*parts) for parts in zip(names, values.T, strict=True)]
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


def coloured(layers: Sequence[Layer]) -> list[Layer]:
    """One layer for each label, each with a colour."""
    merged: dict[str, Layer] = {}
    for layer in layers:
        earlier = merged.get(layer.label)
        merged[layer.label] = layer if earlier is None else earlier._replace(values=earlier.values + layer.values)
    colours = colours_of({label: layer.colour for label, layer in merged.items()})
    return [layer._replace(colour=colours[label]) for label, layer in merged.items()]


def visible(layers: Sequence[Layer], least: float) -> list[Layer]:
    """Those that are ever more than noise."""
    return [layer for layer in layers if np.abs(layer.values).max() >= least]


def stack(axes: Axes, timeline: Timeline, layers: Sequence[Layer]) -> list[tuple[Artist, str]]:
    """Draw what gives above zero and what takes below. Returns the legend's entries, in the order of the stack."""
    above, below = np.zeros((2, len(timeline.edges) - 1))
    least = 1e-4 * max((np.abs(layer.values).max() for layer in layers), default=0)
    giving: list[tuple[Artist, str]] = []
    taking: list[tuple[Artist, str]] = []
    for layer in layers:
        up, down = timeline.mean(np.maximum(layer.values, 0)), timeline.mean(np.minimum(layer.values, 0))
        for base, part in ((above, up), (below, down)):
            if np.abs(part).max() > least:
                timeline.area(axes, base, base + part, **layer.style)
        above, below = above + up, below + down
        (giving if up.sum() >= -down.sum() else taking).append((Patch(linewidth=0, **layer.style), layer.label))
    zero = axes.axhline(0, color=INK, linewidth=0.6)
    if below.min() >= -least:
        zero.sticky_edges.y.append(0)
    return [*reversed(giving), *taking]


def _by_group(names: Sequence[str], groups: Sequence[str | None], values: Floats, rest: str) -> list[Layer]:
    """A few assets without a group keep their names. Of many groups, the smallest join the rest."""
    are_named = list(groups).count(None) <= _MOST_PLANTS
    labels = np.array([group or (name if are_named else rest) for name, group in zip(names, groups, strict=True)])
    sums = {label: np.nansum(values[:, labels == label], axis=1) for label in dict.fromkeys(labels.tolist())}
    largest = sorted(sums, key=lambda label: -np.abs(sums[label]).sum())[: _MOST_GROUPS - (len(sums) > _MOST_GROUPS)]
    return [Layer(label if label in largest else rest, summed) for label, summed in sums.items()]


def _unsteadiness(layer: Layer) -> float:
    """Base load goes to the bottom of a stack, and peakers to the top."""
    return -float(layer.values.mean() / max(layer.values.max(), 1e-9))


def _plant_layers(result: Schedule) -> list[Layer]:
    if "renewable" not in result.arrays or "renewable" not in result.dataset.columns:
        return []
    (names, values, _), groups = result.arrays["renewable"], groups_of(result, "renewable")
    if len(names) > _MOST_PLANTS and not any(groups):
        return [Layer(f"{len(names):,} renewable plants", values.sum(axis=1), GREEN)]
    return _by_group(names, groups, values, "other renewables")


def _plugin_layers(result: Schedule) -> list[Layer]:
    """What any other section injects, by its assets' groups. A line's two ends cancel, and a link's leave its loss."""
    layers = []
    for posting in result.postings:
        if posting.stream != "energy" or (section := posting.section) in _DRAWN_FROM_TABLES:
            continue
        assets = result.case.sections.get(section)
        known = {item.name: getattr(item, "group", None) for item in assets} if isinstance(assets, tuple) else {}
        name = "link losses" if section == "link" else section.replace("_", " ")
        groups = [(section != "link" and known.get(asset)) or name for asset in posting.assets]
        found = _by_group(posting.assets, groups, posting.values, name)
        layers += [layer._replace(colour=GREY) for layer in found] if section == "link" else found
    return layers
