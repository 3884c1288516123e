"""PyPSA's lines, transformers and links."""

from typing import Any

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from dispatchqp.core import InputError, Mask
from dispatchqp.plugins.readers.pypsa.components import Asset, Components, Setting

_BASE_MVA = 100.0
"""A case's default. PyPSA's per-unit impedances are on 1 MVA."""


def passive_branches(network: Any, setting: Setting) -> tuple[list[Asset], list[Asset]]:
    """The lines and the transformers, with the impedances that PyPSA derives from types, taps and voltages."""
    scratch = type(network)()
    for kind in ("Bus", "Line", "Transformer", "LineType", "TransformerType"):
        scratch.c[kind].static = network.c[kind].static.copy()
    try:
        scratch.calculate_dependent_values()
    except ValueError as error:
        raise InputError(str(error), "type") from None
    kinds = [Components(network, kind, setting, scratch.c[kind].static) for kind in ("Line", "Transformer")]
    is_alternating = _in_ac_islands(network.c["Bus"].static, kinds)
    lines, transformers = (_lines(*pair) for pair in zip(kinds, is_alternating, strict=True))
    return lines, transformers


def _in_ac_islands(buses: Any, kinds: list[Components]) -> list[Mask]:
    """An island is of its first bus's carrier."""
    ends = [np.array([buses.index.get_indexer(kind.static[end]) for end in ("bus0", "bus1")]) for kind in kinds]
    for kind, pair in zip(kinds, ends, strict=True):
        kind.refuse("bus0", pair < 0, "or bus1 names no bus of the network")
    joined = np.hstack(ends)
    graph = coo_matrix((np.ones(joined.shape[1]), tuple(joined)), shape=(len(buses), len(buses)))
    island = connected_components(graph, directed=False)[1]
    is_alternating = buses["carrier"].to_numpy()[np.unique(island, return_index=True)[1]] == "AC"
    return [is_alternating[island[pair[0]]] for pair in ends]


def _lines(branches: Components, is_alternating: Mask) -> list[Asset]:
    size, angle = branches.capacity("s_nom"), branches.fixed("v_ang_max", np.inf)
    impedance = np.where(is_alternating, branches.fixed("x_pu_eff"), branches.fixed("r_pu_eff"))
    branches.refuse("x", ~np.isfinite(impedance), "gives no finite impedance; look at s_nom and v_nom too")
    is_free = branches.fixed("phase_shift_min", 0.0) < branches.fixed("phase_shift_max", 0.0)
    branches.refuse("phase_shift_max", is_free, "leaves the shift to be optimised, but in a case it is given")
    has_angle = np.isfinite(angle) & np.asarray(branches.static.get("carrier", "AC") == "AC")
    branches.refuse("v_ang_max", has_angle & ~is_alternating, "is set in an island that is not AC")
    shift = branches.fixed("phase_shift", 0.0)
    return branches.assets(
        **{"from": branches.text("bus0"), "to": branches.text("bus1")},
        reactance=impedance * _BASE_MVA,
        shift=shift,
        angle_min=np.where(has_angle, -angle, np.nan),
        angle_max=np.where(has_angle, angle, np.nan),
        limit=branches.scaled("s_max_pu", size),
    )


def links(transfers: Components) -> list[Asset]:
    """PyPSA applies a link's efficiency to a flow backwards as a gain, so that way is a link of its own."""
    size, efficiency, cost = (
        transfers.capacity("p_nom"),
        transfers.fixed("efficiency"),
        transfers.known("marginal_cost"),
    )
    transfers.refuse("efficiency", ~(efficiency > 0), "must be above 0")
    transfers.refuse("committable", transfers.flag("committable"), "is true, but a case commits only generators")
    for port in transfers.static.columns[transfers.static.columns.str.fullmatch(r"bus([2-9]|[1-9]\d+)")]:
        transfers.refuse(port, np.array(transfers.text(port)) != "", "is a third port, but a case's link has two")
        transfers.ignore(*(f"{name}{port[3:]}" for name in ("efficiency", "delay", "cyclic_delay")))
    transfers.ignore("p_init", "cyclic_delay", "up_time_before", "down_time_before", "min_up_time", "min_down_time")
    transfers.ignore("start_up_cost", "shut_down_cost", "stand_by_cost")
    lower, upper = transfers.pinned("p_set", transfers.scaled("p_min_pu", size), transfers.scaled("p_max_pu", size))
    is_split = (lower < 0).any(axis=0) & (efficiency != 1)
    transfers.warn(is_split, "a flow backwards gains what one forwards loses, and is the link 'NAME backwards'")
    forwards = transfers.assets(
        **{"from": transfers.text("bus0"), "to": transfers.text("bus1")},
        flow_min=np.where(is_split, np.maximum(lower, 0), lower),
        flow_max=np.where(is_split, np.maximum(upper, 0), upper),
        efficiency=efficiency,
        cost=cost,
    )
    backwards = transfers.assets(
        **{"from": transfers.text("bus1"), "to": transfers.text("bus0")},
        flow_min=np.maximum(-upper, 0) * efficiency,
        flow_max=np.maximum(-lower, 0) * efficiency,
        efficiency=1 / efficiency,
        cost=-cost / efficiency,
    )
    return forwards + [
        backwards[at] | {"name": f"{backwards[at]['name']} backwards"} for at in np.flatnonzero(is_split)
    ]
