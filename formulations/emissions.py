"""`[emissions]`: a price h on emissions, and a cap per period.

objective += Σ h·E;    Σ Δ·E ≤ cap over each period

E is all that is in the pool `emissions`: the generators', and any plugin's.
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
    Fleet,
    Floats,
    Formulation,
    InputError,
    Model,
    hookimpl,
    keys,
)

_FACTORS = ("max-max", "min-max", "max-min", "min-min", "sorted")
_NOTHING_EMITS = "prices or caps the generators' emissions, but no [[generator]] has `emission`"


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
    """h at each node and generator, by a factor's name. It is data, worked out before the solve."""
    assert isinstance(settings.price, str)
    units = context.section("generator")
    is_sorted = settings.price == "sorted"
    at_cost, at_emission = (
        getattr(units, f"p_{end}") for end in ("max-max" if is_sorted else settings.price).split("-")
    )
    money, mass = units.fuel_rate(at_cost, units.online), units.emission_rate(at_emission, units.online)
    if settings.basis == "net" and not is_sorted:
        money = money - context.section("sales").price * at_cost
    emission = units.emission
    emits = (units.online == 1) & ((emission.constant != 0) | (emission.linear != 0) | (emission.quadratic != 0))
    emits &= (units.p_max != 0) | (units.p_min != 0)  # a unit of no size has no output to weigh
    units.refuse(
        "name", emits & (mass <= 0), f"emissions.price = {settings.price!r} divides by its emission, {{}}", mass
    )
    ratio: Floats = np.divide(money, mass, out=np.zeros(mass.shape), where=emits)
    if not is_sorted:
        return ratio
    return _marginal(ratio, units.p_max * emits, context.section("load").drawn().sum(axis=1), emits)


def _marginal(ratio: Floats, capacity: Floats, demand: Floats, emits: Any) -> Floats:
    """The ratio of the unit whose capacity, added in rising order of ratio, reaches the demand; else of the last."""
    order = np.argsort(np.where(emits, ratio, math.inf), axis=1, kind="stable")
    nodes = np.arange(len(order))[:, None]
    short = capacity[nodes, order].cumsum(axis=1) < demand[:, None] * (1 - 1e-12)
    last = np.minimum(short.sum(axis=1), np.maximum(emits.sum(axis=1) - 1, 0))
    return np.repeat(ratio[nodes, order[nodes, last[:, None]]], ratio.shape[1], axis=1)


def validate(emissions: Fleet[Emissions], context: Context) -> None:
    settings = emissions.table
    if not isinstance(settings.price, str):
        return
    if not context.has("generator") or not context.section("generator").emission.given:
        raise InputError(_NOTHING_EMITS, "emissions")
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


def _charge(settings: Emissions, context: Model | Audit) -> Any:
    """h·E."""
    pool = context.pool("emissions")
    if not isinstance(settings.price, str):
        return settings.price * pool.total()
    factor = penalty_factor(settings, context)
    if settings.price == "sorted":
        return factor[:, :1] * pool.total()
    for section in {entry.section for entry in pool.entries} - {"generator"}:
        problem = f"is {settings.price!r}, a factor that only a generator has, but {section} emits too"
        raise InputError(f'{problem}; give a number, or "sorted"', "emissions.price")
    return factor * pool.of(context.section("generator"))


def build(emissions: Fleet[Emissions], model: Model) -> None:
    settings = emissions.table
    if "generator.emissions" in model:
        emitted = model["generator.emissions"]
        model.share("emissions", emitted + model["reserve.emissions"] if "reserve.emissions" in model else emitted)

    def price_and_cap() -> None:
        if not model.pool("emissions"):
            raise InputError(_NOTHING_EMITS, "emissions")
        model.penalty(_charge(settings, model), "emissions", concave=isinstance(settings.price, str))
        if settings.cap is not None:
            model.limit_per_period("emission_cap", model.pool("emissions").total(), settings.cap, unit="mass")

    model.at_end(price_and_cap)


def check(emissions: Fleet[Emissions], audit: Audit) -> None:
    if audit.has("generator"):  # tabled now, for later checks to read
        units, output = audit.section("generator"), audit["output"]
        emitted = units.emission_rate(output, online := units.status(audit))
        if audit.has("reserve") and (called := audit.section("reserve").table.call_probability):
            emitted += called * (units.emission_rate(output + audit["reserve"], online) - emitted)
        audit.table("emissions", units, emitted, unit="mass/h")

    def check_all() -> None:
        pool = audit.pool("emissions")
        if any(entry.author not in ("generator", "reserve") for entry in pool.entries):
            _table_with_plugins(audit)
        audit.penalty(_charge(emissions.table, audit), "emissions")
        if emissions.table.cap is not None:
            audit.limit_per_period("emission_cap", SYSTEM, pool.total(), emissions.table.cap)

    audit.at_end(check_all)


def _table_with_plugins(audit: Audit) -> None:
    columns: dict[str, Any] = dict.fromkeys(audit.section("generator").names if audit.has("generator") else (), 0.0)
    for entry in audit.pool("emissions").entries:
        prefix = "" if entry.section == "generator" else f"{entry.section}."
        for name, values in zip(entry.assets, entry.value.T, strict=True):
            columns[prefix + name] = columns.get(prefix + name, 0.0) + values
    audit.table("emissions", tuple(columns), np.stack(np.broadcast_arrays(*columns.values()), axis=1), unit="mass/h")


@hookimpl
def dispatchqp_formulations() -> list[Formulation]:
    return [Formulation("emissions", Emissions, build, check, validate, after=("generator", "reserve"))]
