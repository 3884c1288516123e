"""A whole PyPSA network as the content of a case: its snapshots, its components and its CO₂ limit."""

import math
from collections import Counter
from datetime import timedelta
from typing import Any

import numpy as np

from dispatchqp.core import Document, Floats, InputError
from dispatchqp.plugins.readers.pypsa.branches import links, passive_branches
from dispatchqp.plugins.readers.pypsa.components import Asset, Components, Setting
from dispatchqp.plugins.readers.pypsa.generators import generators
from dispatchqp.plugins.readers.pypsa.stores import storage_units, stores

_NOMINAL = {
    "Generator": "p_nom",
    "StorageUnit": "p_nom",
    "Link": "p_nom",
    "Store": "e_nom",
    "Line": "s_nom",
    "Transformer": "s_nom",
}
_OUTSIDE_THE_DISPATCH = ("Bus", "Carrier", "SubNetwork", "LineType", "TransformerType", "ShuntImpedance", "Shape")
_CAPACITY_LIMITS = (
    "transmission_volume_expansion_limit",
    "transmission_expansion_cost_limit",
    "tech_capacity_expansion_limit",
)


def convert(network: Any) -> Document:
    """The case, or an error that names what it cannot hold."""
    _require_one_dispatch(network)
    setting = _setting(network)
    units, loads, transfers, batteries, tanks = (
        Components(network, kind, setting) for kind in ("Generator", "Load", "Link", "StorageUnit", "Store")
    )
    attribute, cap = _emission_limit(network, setting)
    intensity = _intensity(network, units, attribute)
    if cap is not None:
        for kind, cyclic in ((batteries, "cyclic_state_of_charge"), (tanks, "e_cyclic")):
            emits = (_intensity(network, kind, attribute) != 0) & ~kind.flag(cyclic)
            kind.refuse("carrier", emits, f"has {attribute}, but in a case only generators count towards the limit")
    sections = {
        "generator": generators(units, intensity, is_capped=cap is not None),
        "load": loads.assets(bus=loads.text("bus"), demand=-loads.known("p_set") * loads.fixed("sign")),
        "storage": _merged(storage_units(batteries), stores(tanks), "Store"),
        "line": _merged(*passive_branches(network, setting), "Transformer"),
        "link": links(transfers),
    }
    sections["load"] += _empty_loads(network, sections)
    content: dict[str, Any] = {"name": str(network.name or "PyPSA network"), "time": _time(network, setting)}
    if cap is not None and intensity.any():
        content["emissions"] = {"cap": cap}
    if "emissions" in content or any("energy_max" in unit for unit in sections["generator"]):
        content["time"]["period"] = content["time"]["step"] * len(network.snapshots)
        content["control"] = {"horizon": math.ceil(24 / setting.hours)}
    if setting.money_weight != 1:
        content["objective"] = {"cost": setting.money_weight}
    return Document(content | {name: assets for name, assets in sections.items() if assets}, tuple(setting.warnings))


def _require_one_dispatch(network: Any) -> None:
    if network.has_scenarios:
        raise InputError("are set, but a case is read from one of them; pick it with get_scenario", "scenarios")
    if network.snapshots.nlevels > 1:
        raise InputError("are set, but a case has one; pick its snapshots and components", "investment_periods")
    known = (*_NOMINAL, "Load", "GlobalConstraint", *_OUTSIDE_THE_DISPATCH)
    for kind in network.components:
        if kind.name not in known and np.any(kind.static.get("active", True)) and len(kind.static):
            raise InputError(f"has no counterpart in a case (at {kind.static.index[0]!r})", kind.name)


def _setting(network: Any) -> Setting:
    weights = {}
    for name, column in network.snapshot_weightings.items():
        values = column.to_numpy(float)
        if not (values.size and values.min() > 0 and np.ptp(values) <= 1e-9 * values[0]):
            problem = "must be above 0 and the same for every snapshot, since a case's steps are of one length"
            raise InputError(problem, f"snapshot_weightings.{name}")
        weights[name] = float(values[0])
    hours, tables = weights["stores"], [(network.c[kind].static, nominal) for kind, nominal in _NOMINAL.items()]
    solved = np.concatenate([table[f"{nominal}_opt"].to_numpy(float) for table, nominal in tables])
    powers = np.concatenate([table[nominal].to_numpy(float) for table, nominal in tables if nominal == "p_nom"])
    demand = np.abs(network.get_switchable_as_dense("Load", "p_set").to_numpy(float)).sum(axis=1).max()
    size = np.nanmax([demand, powers[np.isfinite(powers)].max(initial=1)])
    unlimited = 10.0 ** math.ceil(math.log10(size) + 2)
    is_solved = bool(network.is_solved or np.nan_to_num(solved).any())
    return Setting(hours, weights["objective"] / hours, weights["generators"] / hours, unlimited, is_solved, [])


def _time(network: Any, setting: Setting) -> dict[str, Any]:
    snapshots, step = network.snapshots, timedelta(hours=setting.hours)
    time: dict[str, Any] = {"step": step, "steps": len(snapshots)}
    if not hasattr(snapshots, "to_pydatetime"):
        return time
    if (np.abs((snapshots[1:] - snapshots[:-1]).total_seconds() - step.total_seconds()) < 1e-3).all():
        return time | {"start": snapshots[0].isoformat()}
    reason = f"The snapshots weigh {setting.hours:g} h each, which is the step, but do not lie that far apart"
    setting.warnings.append(f"{reason}, so their dates are left out.")
    return time


def _emission_limit(network: Any, setting: Setting) -> tuple[str, float | None]:
    """The carriers' attribute that counts as emissions, and the most that all steps may emit."""
    attribute, cap = "co2_emissions", None
    for name, limit in network.c["GlobalConstraint"].static.iterrows():
        key = f"GlobalConstraint.{name}"
        if limit["type"] in _CAPACITY_LIMITS:
            setting.warnings.append(f"{key} limits only capacities, which are given, so it is left out.")
            continue
        if limit["type"] != "primary_energy":
            raise InputError(f"is of type {limit['type']!r}, but a case has only a limit on primary_energy", key)
        if limit["sense"] != "<=" or not limit["constant"] >= 0 or not np.isnan(limit["investment_period"]):
            raise InputError("must have the sense <=, a constant of at least 0, and no investment_period", key)
        if limit["carrier_attribute"] not in network.c["Carrier"].static:
            raise InputError(f"limits {limit['carrier_attribute']!r}, which the carriers lack", key)
        if cap is not None and limit["carrier_attribute"] != attribute:
            raise InputError(f"limits {limit['carrier_attribute']} beside {attribute}, but a case has one cap", key)
        if math.isfinite(most := limit["constant"] / setting.energy_weight):
            attribute, cap = limit["carrier_attribute"], most if cap is None else min(cap, most)
    return attribute, cap


def _intensity(network: Any, kind: Components, attribute: str) -> Floats:
    carriers = kind.static["carrier"]
    if kind.kind == "Store":  # one without a carrier has its bus's
        carriers = carriers.where(carriers != "", kind.static["bus"].map(network.c["Bus"].static["carrier"]))
    values: Floats = np.nan_to_num(carriers.map(network.c["Carrier"].static[attribute]).to_numpy(float))
    return values


def _merged(first: list[Asset], second: list[Asset], kind: str) -> list[Asset]:
    """Two kinds of component in one section. Where they share a name, the second's has its kind in front."""
    taken = {asset["name"] for asset in first}
    return first + [
        asset | {"name": f"{kind} {asset['name']}"} if asset["name"] in taken else asset for asset in second
    ]


def _empty_loads(network: Any, sections: dict[str, list[Asset]]) -> list[Asset]:
    """A bus that only one asset names would be taken for a misspelt one, so it gets a load of nothing."""
    named = [
        (asset, asset[key])
        for assets in sections.values()
        for asset in assets
        for key in ("bus", "from", "to")
        if key in asset
    ]
    buses = set(map(str, network.c["Bus"].static.index))
    for asset, bus in named:
        if bus not in buses:
            raise InputError(f"{asset['name']!r} is at {bus!r}, which is no bus of the network", "bus")
    uses = Counter(bus for _, bus in named)
    return [{"name": f"none at {bus}", "bus": bus, "demand": 0.0} for bus, count in uses.items() if count == 1]
