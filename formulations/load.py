"""`[[load]]`: demand, part of which may go unserved at a cost.

0 ≤ unserved ≤ demand        MW; only with a `shed_cost`, or under `[sales]`
"""

from typing import Any

import attrs
import numpy as np

from dispatchqp.core import Audit, Fleet, Floats, Formulation, Model, Series, hookimpl, keys


@attrs.frozen(kw_only=True)
class Load:
    """One consumer. A negative demand is an injection."""

    name: str = keys.text(doc="Its own name")
    bus: str = keys.bus()
    group: str | None = keys.group()
    demand: Series = keys.series("MW", role="demand", doc="Power drawn")
    profile: Series = keys.series("", 1.0, doc="Factor on the demand, to give a network's fixed loads a shape in time")
    shed_cost: float | None = keys.number("money/MWh", None, minimum=0, doc="Cost of not serving it; else it is served")

    @keys.fleet_method
    def drawn(loads: Any) -> Floats:
        """The demand of every load, before any curtailment or shedding."""
        demand: Floats = loads.demand * loads.profile
        return demand


def build(loads: Fleet[Load], model: Model) -> None:
    demand = loads.drawn()
    model.pool("demand").add(loads, demand)
    model.withdraw(loads.bus, demand)
    may_shed = ~np.isnan(loads.shed_cost) | model.has("sales")
    if may_shed.any():
        unserved = model.variable("unserved", loads, 0, np.maximum(demand, 0), where=may_shed, settles=True)
        model.inject(loads.bus, unserved)
        model.cost(np.fmax(loads.shed_cost, 0) * unserved)


def check(loads: Fleet[Load], audit: Audit) -> None:
    demand = loads.drawn()
    audit.pool("demand").add(loads, demand)
    audit.table("demand", loads, demand)
    if "unserved" not in audit:
        audit.table("unserved", loads, 0.0)
        audit.withdraw(loads.bus, demand)
        return
    unserved, must_serve = audit["unserved"], np.isnan(loads.shed_cost) & (not audit.has("sales"))
    audit.at_least("unserved", loads, unserved, 0)
    audit.at_most("unserved", loads, unserved, np.where(must_serve, 0, np.maximum(demand, 0)))
    audit.withdraw(loads.bus, demand - unserved)
    audit.cost(np.where(np.isnan(loads.shed_cost), 0, loads.shed_cost) * unserved)
    audit.total("unserved", unserved)


@hookimpl
def dispatchqp_formulations() -> list[Formulation]:
    return [Formulation("load", Load, build, check, many=True)]
