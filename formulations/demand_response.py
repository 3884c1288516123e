"""`[demand_response]`: customers who curtail x for an incentive.

    outage cost = k1·x² + k2·(1 − willingness)·x                                per hour
    Σ Δ·x ≤ energy_max,   Σ Δ·incentives ≤ budget   over each period;   curtailment ≤ demand at its bus

The cheapest contract that is individually rational and incentive compatible pays each customer exactly the outage
cost. So incentives are no variables, and the check verifies those two properties of what is paid.
"""

import math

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


@attrs.frozen(kw_only=True)
class Customer:
    """One customer under contract."""

    name: str = keys.text(doc="Its own name")
    bus: str = keys.bus()
    group: str | None = keys.group()
    k1: float = keys.number("money/MW²h", 0.0, minimum=0, doc="Quadratic outage cost")
    k2: float = keys.number("money/MWh", 0.0, minimum=0, doc="Linear outage cost of the least willing")
    willingness: float = keys.number("", 0.0, minimum=0, maximum=1, doc="0 for the least willing, 1 for the most")
    energy_max: float | None = keys.number("MWh", None, minimum=0, absent=math.inf, doc="Most curtailment per period")
    value: Series = keys.series("money/MWh", 0.0, doc="Worth of its curtailment to the utility")


@attrs.frozen(kw_only=True)
class DemandResponse:
    """The programme."""

    budget: float | None = keys.number("money", None, minimum=0, absent=math.inf, doc="Most incentives per period")
    customer: tuple[Customer, ...] = keys.assets(Customer, doc="The customers")


def _demand_by_bus(context: Context) -> Floats:
    loads = context.section("load")
    return context.by_bus(loads.bus, np.maximum(loads.drawn(), 0))


def validate(programme: Fleet[DemandResponse], context: Context) -> None:
    customers = programme.customer
    if not len(customers):
        raise InputError("has no customers; add a [[demand_response.customer]]", "demand_response")
    if not context.has("load"):
        raise InputError("curtails demand, but the case has no [[load]]", "demand_response")
    customers.refuse("name", ~np.isin(customers.bus, context.section("load").bus), "its bus has no load to curtail")


def build(programme: Fleet[DemandResponse], model: Model) -> None:
    customers = programme.customer
    # A budget of nothing would leave a row x² ≤ 0, which has no multiplier. A bound says the same.
    priced_out = (programme.budget == 0) & (customers.k1 > 0)
    curtailment = model.variable("curtailment", customers, 0, np.where(priced_out, 0, math.inf))
    outage_cost = customers.k1 * curtailment**2 + customers.k2 * (1 - customers.willingness) * curtailment
    model.inject(customers.bus, curtailment)
    model.penalty(outage_cost - customers.value * curtailment, "demand_response")

    removed = curtailment.sum_by(customers.bus, model.buses)
    if "unserved" in model:
        removed = removed + model["unserved"].sum_by(model.section("load").bus, model.buses)
    has_customer = np.bincount(customers.bus, minlength=len(model.buses)) > 0
    model.require("curtailable_demand", removed <= _demand_by_bus(model), where=has_customer, firmness=Firmness.LIMIT)
    model.limit_per_period("curtailment_limit", curtailment, customers.energy_max)
    if programme.table.budget is not None:
        model.limit_per_period("budget", outage_cost.sum(), programme.budget, unit="money")


def check(programme: Fleet[DemandResponse], audit: Audit) -> None:
    customers, curtailment = programme.customer, audit["curtailment"]
    outage_cost = curtailment * (customers.k1 * curtailment + customers.k2 - customers.k2 * customers.willingness)
    if "incentive" not in audit:
        audit.table("incentive", customers, outage_cost, unit="money/h")
    incentive = audit["incentive"]
    gain = audit.per_period(incentive - outage_cost)
    audit.at_least("individual_rationality", customers, gain, 0)
    audit.at_least("incentive_compatibility", customers, gain, _best_of_less_willing(gain, customers.willingness))
    audit.limit_per_period("budget", SYSTEM, incentive.sum(axis=1, keepdims=True), programme.budget)
    audit.limit_per_period("curtailment_limit", customers, curtailment, customers.energy_max)
    audit.at_least("curtailment", customers, curtailment, 0)
    removed = audit.by_bus(customers.bus, curtailment) + audit.by_bus(audit.section("load").bus, audit["unserved"])
    audit.at_most("curtailable_demand", audit.buses, removed, _demand_by_bus(audit))
    audit.inject(customers.bus, curtailment, customers)
    audit.penalty(incentive - customers.value * curtailment, "demand_response")
    audit.total("incentives", incentive)
    audit.total("curtailed", curtailment)


def _best_of_less_willing(gain: Floats, willingness: Floats) -> Floats:
    """For each customer, the largest gain among those less willing. NaN where there are none."""
    order = np.argsort(willingness)
    best = np.hstack((np.full((len(gain), 1), math.nan), np.fmax.accumulate(gain[:, order], axis=1)))
    return best[:, np.searchsorted(willingness[order], willingness)]


@hookimpl
def dispatchqp_formulations() -> list[Formulation]:
    return [Formulation("demand_response", DemandResponse, build, check, validate, after=("load",))]
