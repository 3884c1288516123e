"""`[reserve]`: spinning reserve s, co-optimised with energy and called with probability r.

Σ s = requirement;   0 ≤ s ≤ reserve_max        MW; s is part of a unit's upward room
fuel cost = (1 − r)·C(p) + r·C(p + s)           per hour, and emissions likewise

Whatever another formulation adds to the pool `reserve` counts towards the requirement.
"""

from typing import Any

import attrs
import numpy as np

from dispatchqp.core import (
    SYSTEM,
    Audit,
    Expression,
    Fleet,
    Floats,
    Formulation,
    InputError,
    Model,
    Series,
    hookimpl,
    keys,
)


@attrs.frozen(kw_only=True)
class Reserve:
    """The requirement, given by one of its two keys."""

    requirement: Series | None = keys.series("MW", None, minimum=0, doc="Reserve to hold")
    share: float | None = keys.number("", None, minimum=0, doc="Or this share of the demand before any curtailment")
    call_probability: float = keys.number("", 0.0, minimum=0, maximum=1, doc="r, the chance that it is called")
    within_ramp: bool = keys.flag(False, doc="Whether a unit's rise in output and its reserve share `ramp_up`")

    def __attrs_post_init__(self) -> None:
        if (self.requirement is None) == (self.share is None):
            raise InputError("give either a `requirement` or a `share` of the demand, and not both")


def _requirement(reserve: Fleet[Reserve], context: Model | Audit) -> Any:
    if reserve.table.share is None:
        return reserve.requirement
    demand = context.pool("demand").total()
    if isinstance(demand, Expression) and demand.terms:
        return reserve.table.share * demand
    return reserve.table.share * np.maximum(demand.constant if isinstance(demand, Expression) else demand, 0)


def _most(units: Fleet[Any], hours: float) -> Floats:
    return np.where(
        units.online == 1, np.where(np.isnan(units.reserve_max), units.ramp_up * hours, units.reserve_max), 0
    )


def _pools(reserve: Reserve) -> tuple[str, ...]:
    return ("reserve", "upward", "ramping") if reserve.within_ramp else ("reserve", "upward")


def build(reserve: Fleet[Reserve], model: Model) -> None:
    def require_enough() -> None:
        if not model.pool("reserve"):
            raise InputError("is held by generators, but the case has no [[generator]]", "reserve")
        if reserve.table.share is not None and not model.pool("demand"):
            raise InputError("is a share of demand, but the case has no [[load]]; give `requirement`", "reserve.share")
        model.require("reserve", model.pool("reserve").total() == _requirement(reserve, model), price="reserve_price")

    model.at_end(require_enough)
    if not model.has("generator"):
        return
    units, output = model.section("generator"), model["output"]
    held = model.variable("reserve", units, 0, _most(units, model.hours))
    for pool in _pools(reserve.table):
        model.pool(pool).add(units, held)
    model.cost(units.reserve_cost * held)
    if called := reserve.table.call_probability:
        model.cost(called * (units.fuel_cost(model, output + held, "called") - model["fuel_cost"]))
        if units.emission.given:
            more = units.emission_rate(output + held, units.status(model)) - model["generator.emissions"]
            model.pool("emissions").add(units, model.share("reserve.emissions", called * more))


def check(reserve: Fleet[Reserve], audit: Audit) -> None:
    def check_enough() -> None:
        audit.equal("reserve", SYSTEM, audit.pool("reserve").total(), _requirement(reserve, audit))
        for entry in audit.pool("reserve").entries:
            audit.earn(entry.owners, audit.price("reserve_price") * entry.value)

    audit.at_end(check_enough)
    if not audit.has("generator"):
        return
    units, output, held = audit.section("generator"), audit["output"], audit["reserve"]
    audit.at_least("reserve", units, held, 0)
    audit.at_most("reserve_max", units, held, _most(units, audit.hours))
    for pool in _pools(reserve.table):
        audit.pool(pool).add(units, held)
    audit.cost(units.reserve_cost * held, "reserve_cost", units)
    if called := reserve.table.call_probability:
        online = units.status(audit)
        more = units.fuel_rate(output + held, online) - units.fuel_rate(output, online)
        audit.cost(called * more, "fuel_cost", units)
        if units.emission.given:
            more = units.emission_rate(output + held, online) - units.emission_rate(output, online)
            audit.pool("emissions").add(units, called * more)


@hookimpl
def dispatchqp_formulations() -> list[Formulation]:
    return [Formulation("reserve", Reserve, build, check, after=("generator",))]
