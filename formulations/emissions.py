"""`[emissions]`: a price h on the generators' emissions, and a cap per period.

objective += Σ h·E;    Σ Δ·E ≤ cap over each period,    with E = (1 − r)·E(p) + r·E(p + s)
"""

import math
import numbers
from typing import Any

import attrs
import numpy as np

from dispatchqp.core import (
    SYSTEM,
    Audit,
    Context,
    Expression,
    Fleet,
    Floats,
    Formulation,
    InputError,
    Model,
    hookimpl,
    keys,
)
from dispatchqp.formulations.fuel import fuel_rate
from dispatchqp.formulations.generator import Generator, emission_rate
from dispatchqp.formulations.load import demand_of
from dispatchqp.formulations.reserve import call_probability

_FACTORS = ("max-max", "min-max", "max-min", "min-min", "sorted")


def _as_price(value: Any) -> float | str:
    if isinstance(value, str) and value in _FACTORS:
        return value
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 <= float(value) < 1e15:
        raise ValueError(f"must be a number of at least 0, or one of: {', '.join(_FACTORS)}")
    return float(value)


@attrs.frozen(kw_only=True)
class Emissions:
    """The price and the cap."""

    price: float | str = keys.custom(_as_price, 0.0, unit="money/mass", doc="h: a number, or a penalty factor's name")
    basis: str = keys.choice(("fuel", "net"), "fuel", doc="A factor's numerator: fuel cost, or that less sales revenue")
    cap: float | None = keys.number("mass", None, minimum=0, absent=math.inf, doc="Most emissions per period")


def penalty_factor(settings: Emissions, context: Context) -> Floats:
    """h at each node and unit. It is data, worked out before the solve."""
    units = context.section("generator")
    if not isinstance(settings.price, str):
        return np.full((context.nodes, len(units)), settings.price)
    is_sorted = settings.price == "sorted"
    at_cost, at_emission = (
        getattr(units, f"p_{end}") for end in ("max-max" if is_sorted else settings.price).split("-")
    )
    money, mass = fuel_rate(units, at_cost), emission_rate(units, at_emission)
    if settings.basis == "net" and not is_sorted:
        money = money - context.section("sales").price * at_cost
    emits = (units.online == 1) & (
        (units.emission.constant != 0) | (units.emission.linear != 0) | (units.emission.quadratic != 0)
    )
    units.refuse(
        "name", emits & (mass <= 0), f"emissions.price = {settings.price!r} divides by its emission, {{}}", mass
    )
    ratio: Floats = np.divide(money, mass, out=np.zeros(mass.shape), where=emits)
    return _marginal(ratio, units.p_max * emits, demand_of(context).sum(axis=1), emits) if is_sorted else ratio


def _marginal(ratio: Floats, capacity: Floats, demand: Floats, emits: Any) -> Floats:
    """The ratio of the unit whose capacity, added in rising order of ratio, reaches the demand; else of the last."""
    order = np.argsort(np.where(emits, ratio, math.inf), axis=1, kind="stable")
    short = np.take_along_axis(capacity, order, axis=1).cumsum(axis=1) < demand[:, None] * (1 - 1e-12)
    last = np.minimum(short.sum(axis=1), np.maximum(emits.sum(axis=1) - 1, 0))
    chosen = np.take_along_axis(order, last[:, None], axis=1)
    return np.broadcast_to(np.take_along_axis(ratio, chosen, axis=1), ratio.shape)


def validate(emissions: Fleet[Emissions], context: Context) -> None:
    settings = emissions.table
    if not context.has("generator") or not context.section("generator").emission.given:
        raise InputError("prices or caps the generators' emissions, but no [[generator]] has `emission`", "emissions")
    if settings.basis == "net" and settings.price in _FACTORS[:4] and not context.has("sales"):
        raise InputError(
            'is "net", which takes sales revenue off the fuel cost, but there is no [sales]', "emissions.basis"
        )
    if settings.price == "sorted" and not context.has("load"):
        raise InputError('is "sorted", which follows the demand, but the case has no [[load]]', "emissions.price")
    rewarded = (penalty_factor(settings, context) < 0).any(axis=0)
    if rewarded.any():
        names = ", ".join(np.array(context.section("generator").names)[rewarded][:10])
        context.warn(f"The penalty factor is negative for {names}, which rewards their emissions.")


def _emission(units: Fleet[Generator], power: Expression) -> Expression:
    emission = units.emission
    rate: Expression = emission.linear * power + emission.quadratic * power**2 + emission.constant * units.online
    return rate


def build(emissions: Fleet[Emissions], model: Model) -> None:
    settings, units, output = emissions.table, model.section("generator"), model["output"]
    emitted = _emission(units, output)
    if called := call_probability(model):
        emitted = (1 - called) * emitted + called * _emission(units, output + model["reserve"])
    model.share("emissions", emitted)
    model.penalty(penalty_factor(settings, model) * emitted, "emissions", concave=isinstance(settings.price, str))
    if settings.cap is not None:
        model.limit_per_period("emission_cap", emitted.sum(), settings.cap, unit="mass")


def check(emissions: Fleet[Emissions], audit: Audit) -> None:
    units, output = audit.section("generator"), audit["output"]
    emitted = emission_rate(units, output)
    if called := call_probability(audit):
        emitted += called * (emission_rate(units, output + audit["reserve"]) - emitted)
    audit.table("emissions", units, emitted, unit="mass/h")
    audit.penalty(penalty_factor(emissions.table, audit) * emitted, "emissions")
    if emissions.table.cap is not None:
        audit.limit_per_period("emission_cap", SYSTEM, emitted.sum(axis=1, keepdims=True), emissions.table.cap)


@hookimpl
def dispatchqp_formulations() -> list[Formulation]:
    return [Formulation("emissions", Emissions, build, check, validate, after=("generator", "reserve"))]
