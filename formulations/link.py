"""`[[link]]`: a controllable transfer between two buses, such as an HVDC line or an interconnector between zones.

flow_min ≤ flow ≤ flow_max        MW, withdrawn at `from`
efficiency · flow                 MW, injected at `to`
"""

import attrs

from dispatchqp.core import Audit, Context, Fleet, Formulation, InputError, Model, Series, hookimpl, keys, suggest


@attrs.frozen(kw_only=True)
class Link:
    """One transfer. Its flow is positive from `from` to `to`, and is measured at `from`."""

    name: str = keys.text(doc="Its own name")
    group: str | None = keys.group()
    from_bus: str = keys.bus(keys.REQUIRED, spelling="from", doc="Bus that a positive flow leaves")
    to_bus: str = keys.bus(keys.REQUIRED, spelling="to", doc="Bus that a positive flow reaches")
    flow_min: Series = keys.series("MW", 0.0, doc="Least flow; negative for a transfer the other way")
    flow_max: Series = keys.series("MW", doc="Greatest flow")
    efficiency: float = keys.number("", 1.0, positive=True, doc="What arrives of each MW that is sent")
    cost: Series = keys.series("money/MWh", 0.0, doc="Cost of the signed flow")


def validate(links: Fleet[Link], context: Context) -> None:
    links.require_order("flow_min", "flow_max")
    advice = "the efficiency is {}, so a flow backwards would turn the loss into a gain; use one link each way"
    links.refuse("flow_min", (links.flow_min < 0) & (links.efficiency != 1), advice, links.efficiency)
    for link in links.assets:
        if link.from_bus == link.to_bus:
            raise InputError(f"is {link.to_bus!r}, as `from` is, but a link joins two buses", f"link.{link.name}.to")
        for bus in (link.from_bus, link.to_bus):
            if len(users := context.attached[bus]) == 1:
                hint = suggest(bus, [other for other in context.buses if other != bus])
                context.warn(f"Bus {bus!r} is named only by {users[0]}, so that link carries nothing. {hint}")
    if not context.has("line"):  # else the lines' own validation sees to it
        _warn_of_unlinked(links, context)


def _warn_of_unlinked(links: Fleet[Link], context: Context) -> None:
    linked = dict.fromkeys(bus for link in links.assets for bus in (link.from_bus, link.to_bus))
    for bus, users in context.attached.items():
        if bus not in linked and bus not in context.established:
            problem = f"No link reaches bus {bus!r}, so it balances alone. It is named by {', '.join(users[:4])}."
            context.warn(f"{problem} {suggest(bus, linked)}" if len(users) == 1 else problem)


def build(links: Fleet[Link], model: Model) -> None:
    flow = model.variable("link_flow", links, links.flow_min, links.flow_max)
    model.withdraw(links.from_bus, flow)
    model.inject(links.to_bus, links.efficiency * flow)
    model.cost(links.cost * flow)


def check(links: Fleet[Link], audit: Audit) -> None:
    flow = audit["link_flow"]
    audit.at_least("flow_min", links, flow, links.flow_min)
    audit.at_most("flow_max", links, flow, links.flow_max)
    audit.withdraw(links.from_bus, flow)
    audit.inject(links.to_bus, flow * links.efficiency)
    audit.cost(flow * links.cost, total="link_cost")


@hookimpl
def dispatchqp_formulations() -> list[Formulation]:
    return [Formulation("link", Link, build, check, validate, many=True)]
