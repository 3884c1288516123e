"""`[reserve]`: spinning reserve s, co-optimised with energy and called with probability r.

Σ s = requirement;   p + s ≤ p_max;   0 ≤ s ≤ reserve_max        MW
fuel cost = (1 − r)·C(p) + r·C(p + s)                            per hour
"""

import attrs
import numpy as np

from dispatchqp.core import (
    SYSTEM,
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
)
from dispatchqp.formulations.fuel import fuel_cost, fuel_rate
from dispatchqp.formulations.generator import Generator, emission_rate
from dispatchqp.formulations.load import demand_of


@attrs.frozen(kw_only=True)
class Reserve:
    """The requirement, given by one of its two keys."""

    requirement: Series | None = keys.series("MW", None, minimum=0, doc="Reserve to hold")
    share: float | None = keys.number("", None, minimum=0, doc="Or this share of the demand before any curtailment")
    call_probability: float = keys.number("", 0.0, minimum=0, maximum=1, doc="r, the chance that it is called")

    def __attrs_post_init__(self) -> None:
        if (self.requirement is None) == (self.share is None):
            raise InputError("give either `requirement` in MW or `share` of the demand, and not both")


def call_probability(context: Context) -> float:
    """r, which is 0 in a case without reserve."""
    return float(context.section("reserve").table.call_probability) if context.has("reserve") else 0.0


def _requirement(reserve: Fleet[Reserve], context: Context) -> Floats:
    share = reserve.table.share
    required: Floats = reserve.requirement if share is None else share * demand_of(context).sum(axis=1, keepdims=True)
    return np.maximum(required, 0)


def _most(units: Fleet[Generator], hours: float) -> Floats:
    return np.where(
        units.online == 1, np.where(np.isnan(units.reserve_max), units.ramp_up * hours, units.reserve_max), 0
    )


def validate(reserve: Fleet[Reserve], context: Context) -> None:
    if not context.has("generator"):
        raise InputError("is held by generators, but the case has no [[generator]]", "reserve")
    if reserve.table.share is not None and not context.has("load"):
        raise InputError("is a share of demand, but the case has no [[load]]; give `requirement`", "reserve.share")


def build(reserve: Fleet[Reserve], model: Model) -> None:
    units, output = model.section("generator"), model["output"]
    held = model.variable("reserve", units, 0, _most(units, model.hours))
    model.require("headroom", output + held <= units.p_max * units.online, firmness=Firmness.DEFINITION)
    model.require("reserve", held.sum() == _requirement(reserve, model), price="reserve_price")
    model.cost(units.reserve_cost * held)
    if called := call_probability(model):
        model.cost(called * (fuel_cost(model, units, output + held, "called") - model["fuel_cost"]))


def check(reserve: Fleet[Reserve], audit: Audit) -> None:
    units, output, held = audit.section("generator"), audit["output"], audit["reserve"]
    audit.at_least("reserve", units, held, 0)
    audit.at_most("reserve_max", units, held, _most(units, audit.hours))
    audit.at_most("headroom", units, held, np.where(units.online == 1, units.p_max - output, 0))
    audit.equal("reserve", SYSTEM, held.sum(axis=1, keepdims=True), _requirement(reserve, audit))
    audit.cost(units.reserve_cost * held, total="reserve_cost")
    if called := call_probability(audit):
        audit.cost(called * (fuel_rate(units, output + held) - fuel_rate(units, output)), total="fuel_cost")
        if units.emission.given:
            audit.total("emissions", called * (emission_rate(units, output + held) - emission_rate(units, output)))


@hookimpl
def dispatchqp_formulations() -> list[Formulation]:
    return [Formulation("reserve", Reserve, build, check, validate, after=("generator",))]
