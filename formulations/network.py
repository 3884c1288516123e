"""`[[line]]` and `[network]`: DC power flow, with an angle per bus and a flow per line.

    flow = base_mva · (θ_from − θ_to − shift) / (reactance · tap)      MW, with angles in radians
    −limit ≤ flow ≤ limit
    angle_min ≤ θ_from − θ_to ≤ angle_max

Each row touches one line and two buses, so the QP is as sparse as the grid. A line that is out has no flow and no rows.
"""

import math

import attrs
import numpy as np
from numpy.typing import NDArray

from dispatchqp.core import (
    Audit,
    Context,
    Firmness,
    Fleet,
    Floats,
    Formulation,
    InputError,
    Model,
    Series,
    hookimpl,
    keys,
    suggest,
)


@attrs.frozen(kw_only=True)
class Line:
    """A line or a transformer. Its flow is positive from `from` to `to`."""

    name: str = keys.text(doc="Its own name")
    group: str | None = keys.group()
    from_bus: str = keys.bus(keys.REQUIRED, spelling="from", doc="Bus that a positive flow leaves")
    to_bus: str = keys.bus(keys.REQUIRED, spelling="to", doc="Bus that a positive flow reaches")
    reactance: float = keys.number("p.u.", doc="On network.base_mva; 0 ties the two angles together")
    resistance: float = keys.number("p.u.", 0.0, doc='Used only where network.susceptance is "impedance"')
    tap: float = keys.number("", 1.0, positive=True, doc="A transformer's off-nominal turns ratio")
    shift: float = keys.number("deg", 0.0, minimum=-360, maximum=360, doc="A transformer's phase shift")
    angle_min: float | None = keys.number("deg", None, absent=-math.inf, doc="Least angle of `from` over `to`")
    angle_max: float | None = keys.number("deg", None, absent=math.inf, doc="Greatest angle of `from` over `to`")
    limit: Series | None = keys.series("MW", None, minimum=0, absent=math.inf, doc="Greatest flow in either direction")
    emergency_limit: Series | None = keys.series(
        "MW", None, minimum=0, doc="Greatest flow after another line's loss; else security.rating × limit"
    )
    online: Series = keys.series("", 1.0, minimum=0, maximum=1, doc="1, or 0 while it is out of service")

    @keys.fleet_method
    def reactances(lines: "Fleet[Line]", context: Context) -> Floats:
        """The reactance that sets each line's DC flow. It is infinite for a line that carries nothing."""
        if _settings(context).susceptance == "reactance":
            return np.array(lines.reactance * lines.tap)
        reactances = np.where(lines.resistance == 0, 0.0, math.inf)
        np.divide(lines.resistance**2 + lines.reactance**2, lines.reactance, reactances, where=lines.reactance != 0)
        return reactances


@attrs.frozen(kw_only=True)
class Network:
    """What holds for all lines."""

    base_mva: float = keys.number("MVA", 100.0, positive=True, doc="Base of the per-unit impedances")
    susceptance: str = keys.choice(
        ("reactance", "impedance"), "reactance", doc="1 / (x · tap), or x / (r² + x²) with no tap or shift"
    )


def validate(lines: Fleet[Line], context: Context) -> None:
    lines.require_order("angle_min", "angle_max")
    lines.refuse("online", (lines.online != 0) & (lines.online != 1), "must be 0 or 1")
    lines.refuse("online", lines.derived(_is_uncertain), "it is marked uncertain; for what may trip, use [security]")
    for position in np.flatnonzero(lines.from_bus == lines.to_bus):
        line = lines.assets[position]
        raise InputError(f"is {line.to_bus!r}, as `from` is, but a line joins two buses", f"line.{line.name}.to")
    wired = dict.fromkeys(lines.derived(_ends))
    for name, users in context.attached.items():
        if name not in wired and any(user.startswith("link.") for user in users):
            continue
        if name not in wired and len(users) == 1 and name not in context.established:
            default = " (the default)" if name == "system" else ""
            problem = f"is {name!r}{default}, a bus that no line reaches and no other asset shares"
            raise InputError(f"{problem}. {suggest(name, wired)}", users[0])
        if name not in wired:
            context.warn(f"No line reaches bus {name!r}, so it balances alone. It is named by {', '.join(users[:4])}.")
        # Numbered networks have many empty dead ends.
        elif len(users) == 1 and not name.isdecimal() and name not in context.established:
            context.warn(f"Bus {name!r} is named only by {users[0]}, so that line carries nothing. Is it misspelt?")


def _is_uncertain(lines: tuple[Line, ...]) -> NDArray[np.bool_]:
    return np.array([getattr(line.online, "uncertain", False) for line in lines])


def build(lines: Fleet[Line], model: Model) -> None:
    online = lines.online == 1
    swing = np.where(_references(lines, online, len(model.buses)), 0.0, math.inf)
    room = math.inf if online.all() else np.where(online, math.inf, 0.0)
    angle = model.variable("angle", model.buses, -swing, swing, unit="deg", settles=True)
    flow = model.variable("flow", lines, -room, room, settles=True)
    across = angle[:, lines.from_bus] - angle[:, lines.to_bus]
    network, reactance = _settings(model), lines.reactances(model)
    is_tie, shift = reactance == 0, lines.shift * (network.susceptance == "reactance")
    # The row of a tie has no flow in it.
    per_degree = np.divide(math.radians(network.base_mva), reactance, np.ones(len(lines)), where=~is_tie)
    law = flow * ~is_tie == per_degree * (across - shift)
    model.require("power_flow", law, lines, where=online, firmness=Firmness.DEFINITION)
    model.withdraw(lines.from_bus, flow)
    model.inject(lines.to_bus, flow)
    model.require(
        "line_limit",
        flow.between(-lines.limit, lines.limit),
        where=np.isfinite(lines.limit) & online,
        firmness=Firmness.PHYSICAL,
        price="line_price",
        lazy=True,
    )
    if (bounded := np.isfinite(lines.angle_min) | np.isfinite(lines.angle_max)).any():
        model.require(
            "angle_limit",
            across.between(lines.angle_min, lines.angle_max),
            lines,
            unit="deg",
            where=bounded & online,
            firmness=Firmness.PHYSICAL,
            sides=("angle_min", "angle_max"),
            price="angle_price",
            lazy=True,
        )


def _settings(context: Context) -> Network:
    return context.section("network").table if context.has("network") else Network()


def _references(lines: Fleet[Line], online: NDArray[np.bool_], buses: int) -> NDArray[np.bool_]:
    """At each node, one bus of each island, whose angle is 0: the first that a line leaves, if there is one."""
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    online = online[:1] if (online == online[0]).all() else online
    node, line = np.nonzero(online)
    start, end, size = node * buses + lines.from_bus[line], node * buses + lines.to_bus[line], len(online) * buses
    island = connected_components(coo_matrix((np.ones(line.size), (start, end)), (size, size)), directed=False)[1]
    candidates = np.concatenate((start, np.arange(size)))
    is_reference = np.zeros(size, dtype=bool)
    is_reference[candidates[np.unique(island[candidates], return_index=True)[1]]] = True
    return is_reference.reshape(-1, buses)


def _ends(lines: tuple[Line, ...]) -> list[str]:
    return [line.from_bus for line in lines] + [line.to_bus for line in lines]


def check(lines: Fleet[Line], audit: Audit) -> None:
    network, flow = _settings(audit), audit["flow"]
    is_out = lines.online == 0
    degrees = np.where(is_out, math.nan, audit["angle"][:, lines.from_bus] - audit["angle"][:, lines.to_bus])
    if network.susceptance == "impedance":
        impedance, driving = lines.resistance + 1j * lines.reactance, degrees
    else:
        impedance, driving = 1j * lines.reactance * lines.tap, degrees - lines.shift
    is_tie = impedance == 0
    admittance = 1 / np.where(is_tie, 1.0, impedance)
    expected = np.where(is_tie, math.nan, -admittance.imag * network.base_mva * np.radians(driving))
    audit.equal("power_flow", lines, flow, np.where(is_out, 0.0, expected))
    audit.equal("tied_angles", lines, driving, np.where(is_tie, 0.0, math.nan))
    audit.at_most("line_limit", lines, np.abs(flow), lines.limit)
    audit.at_least("angle_min", lines, degrees, lines.angle_min)
    audit.at_most("angle_max", lines, degrees, lines.angle_max)
    audit.withdraw(lines.from_bus, flow)
    audit.inject(lines.to_bus, flow)


@hookimpl
def dispatchqp_formulations() -> list[Formulation]:
    return [Formulation("line", Line, build, check, validate, many=True), Formulation("network", Network)]
