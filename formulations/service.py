"""`[[service]]`: reserve products, up or down, that are required or are sold at a price.

Σ held + shortfall = requirement,   or   revenue = price·Σ held        MW, and money per hour
0 ≤ held ≤ ramp·response                                               for a generator

What is held goes into the pools `upward` and `downward`, and each provider's own formulation makes room for it. A
plugin provides a service by adding to the pool `service.NAME`.
"""

import functools
import math
from collections.abc import Iterator
from datetime import timedelta
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

import attrs
import numpy as np

from dispatchqp.core import (
    Audit,
    Context,
    Firmness,
    Fleet,
    Floats,
    Formulation,
    InputError,
    Mask,
    Model,
    Series,
    hookimpl,
    keys,
    suggest,
)

_SECTIONS = ("generator", "storage", "renewable")
_EVERYONE = ("generator.*", "storage.*")
_HOUR = timedelta(hours=1)


def _as_patterns(value: Any) -> tuple[str, ...]:
    patterns = (value,) if isinstance(value, str) else value
    if not isinstance(patterns, list | tuple) or not all(isinstance(item, str) and "." in item for item in patterns):
        raise ValueError('must be a list of patterns with their section, such as ["generator.1*", "storage.*"]')
    return tuple(patterns)


@attrs.frozen(kw_only=True)
class Service:
    """One product. Give either `requirement` or `price`."""

    name: str = keys.text(doc="Its own name")
    direction: str = keys.choice(("up", "down"), "up", doc="Whether it is room to inject more, or less")
    requirement: Series | None = keys.series("MW", None, minimum=0, absent=0.0, doc="At least this much is held")
    shortfall_cost: float | None = keys.number("money/MWh", None, minimum=0, doc="Cost of missing it; else it is met")
    price: Series | None = keys.series("money/MWh", None, absent=0.0, doc="Or any amount is sold, per MW and hour")
    providers: tuple[str, ...] | None = keys.custom(
        _as_patterns, None, doc='Patterns such as `"generator.1*"`; else every generator and store'
    )
    response: timedelta | None = keys.duration(None, doc="A generator holds at most its ramp times this")
    sustain: timedelta | None = keys.duration(None, doc="How long a store must be able to deliver; else one step")

    def __attrs_post_init__(self) -> None:
        if (self.requirement is None) == (self.price is None):
            raise InputError("give either `requirement`, to hold it, or `price`, to sell it, and not both")
        if self.price is not None and self.shortfall_cost is not None:
            raise InputError("is given, but a service that is sold has no requirement to miss", "shortfall_cost")
        if self.name in ("price", "shortfall"):
            raise InputError(f"is {self.name!r}, but service_{self.name} is a table of all services", "name")


class _Providers(NamedTuple):
    """One section's providers of one service."""

    section: str
    assets: Fleet[Any]
    columns: slice
    """Their place in the service's table."""


@functools.lru_cache(maxsize=256)
def _named(section: str, names: tuple[str, ...], patterns: tuple[str, ...]) -> Mask:
    """An asset's own name is a pattern for it, even if it has brackets."""
    keyed = [f"{section}.{name}" for name in names]
    return np.array([key in patterns or any(fnmatchcase(key, pattern) for pattern in patterns) for key in keyed])


def _providers(service: Service, context: Context) -> Iterator[_Providers]:
    first, patterns = 0, _EVERYONE if service.providers is None else service.providers
    for section in filter(context.has, _SECTIONS):
        fleet = context.section(section)
        chosen = _named(section, fleet.names, patterns) & (fleet.curtailable if section == "renewable" else True)
        if count := int(chosen.sum()):
            yield _Providers(
                section, fleet if count == len(fleet) else fleet.select(chosen), slice(first, first + count)
            )
            first += count


def _most(service: Service, providers: _Providers) -> Floats:
    if providers.section != "generator" or service.response is None:
        return np.full(len(providers.assets), math.inf)
    ramp: Floats = providers.assets.ramp_up if service.direction == "up" else providers.assets.ramp_down
    return ramp * (service.response / _HOUR)


def _hold(service: Service, providers: _Providers, held: Any, context: Model | Audit) -> None:
    context.pool(f"service.{service.name}").add(providers.assets, held)
    context.pool(f"{service.direction}ward").add(providers.assets, held)
    if providers.section == "storage":
        hours = context.hours if service.sustain is None else service.sustain / _HOUR
        context.pool(f"{service.direction}ward_energy").add(providers.assets, held * hours)


def validate(services: Fleet[Service], context: Context) -> None:
    sections = {section: context.section(section) for section in filter(context.has, _SECTIONS)}
    known = [f"{section}.{name}" for section, fleet in sections.items() for name in fleet.names]
    for service in services.assets:
        for pattern in service.providers or ():
            section, key = pattern.partition(".")[0], f"service.{service.name}.providers"
            if section not in _SECTIONS and context.has(section) and section not in ("load", "line", "link", "market"):
                continue  # a plugin's assets, which it enters itself
            if not any(_named(section, fleet.names, (pattern,)).any() for section, fleet in sections.items()):
                problem = f"has {pattern!r}, which matches no generator, store or renewable"
                raise InputError(f"{problem}. {suggest(pattern, known)}", key)
            if not any(_providers(attrs.evolve(service, providers=(pattern,)), context)):
                raise InputError(f"has {pattern!r}, but a renewable that is not curtailable has no room", key)


def build(services: Fleet[Service], model: Model) -> None:
    for service in services.assets:
        if not (sections := list(_providers(service, model))):
            continue
        names = [f"{item.section}.{name}" for item in sections for name in item.assets.names]
        most = np.concatenate([_most(service, item) for item in sections])
        held = model.variable(f"service_{service.name}", names, 0, most)
        for item in sections:
            _hold(service, item, held[:, item.columns], model)
    model.at_end(lambda: _settle(services, model))


def _is_sold(services: tuple[Service, ...]) -> Mask:
    return np.array([service.price is not None for service in services])


def _may_exceed(services: Fleet[Service], context: Model | Audit) -> Mask:
    """The built-in providers can always hold less, so they hold just what is required. A plugin's may not."""
    authors = [{entry.author for entry in context.pool(f"service.{name}").entries} for name in services.names]
    is_open: Mask = services.derived(_is_sold) | np.array([bool(names - {"service"}) for names in authors])
    return is_open


def _settle(services: Fleet[Service], model: Model) -> None:
    """One row per service. For one that is sold, the row's price is the service's own."""
    pools = [model.pool(f"service.{name}") for name in services.names]
    least = np.where(services.derived(_is_sold), -math.inf, 0)
    beyond = model.variable("service.beyond", services, least, where=_may_exceed(services, model), hidden=True)
    model.cost(-services.price * beyond)
    total = -beyond
    for position, (name, pool) in enumerate(zip(services.names, pools, strict=True)):
        if not pool:
            raise InputError("has no provider; it takes a generator, a store or a named renewable", f"service.{name}")
        total = total + pool.total().sum_by(np.array([position]), services.names)
    if (may_miss := ~np.isnan(services.shortfall_cost)).any():
        shortfall = model.variable("service_shortfall", services, 0, where=may_miss)
        model.cost(np.nan_to_num(services.shortfall_cost) * shortfall)
        total = total + shortfall
    enough = total == services.requirement
    model.require("service", enough, services, firmness=Firmness.REQUIREMENT, price="service_price")


def check(services: Fleet[Service], audit: Audit) -> None:
    for service in services.assets:
        for item in _providers(service, audit):
            held = audit[f"service_{service.name}"][:, item.columns]
            audit.at_least(f"service {service.name}", item.assets, held, 0)
            audit.at_most(f"response of {service.name}", item.assets, held, _most(service, item))
            _hold(service, item, held, audit)
    audit.at_end(lambda: _check_totals(services, audit))


def _check_totals(services: Fleet[Service], audit: Audit) -> None:
    pools = [audit.pool(f"service.{name}") for name in services.names]
    total = np.hstack([pool.total() for pool in pools])
    if (may_miss := ~np.isnan(services.shortfall_cost)).any():
        shortfall = audit["service_shortfall"] * may_miss
        audit.at_least("service_shortfall", services, shortfall, 0)
        audit.cost(np.nan_to_num(services.shortfall_cost) * shortfall, total="service_shortfall_cost")
        total = total + shortfall
    required = np.where(services.derived(_is_sold), math.nan, services.requirement)
    audit.at_least("service", services, total, required)
    audit.at_most("service", services, total, np.where(_may_exceed(services, audit), math.nan, required))
    cleared = np.broadcast_to(audit.price("service_price"), total.shape)
    for position, (service, pool) in enumerate(zip(services.assets, pools, strict=True)):
        is_sold = service.price is not None
        price = (services.price if is_sold else cleared)[:, [position]]
        for entry in pool.entries:
            audit.earn(entry.owners, price * entry.value, revenue=is_sold)
        if is_sold:
            audit.total("service_revenue", price * total[:, [position]])


@hookimpl
def dispatchqp_formulations() -> list[Formulation]:
    return [Formulation("service", Service, build, check, validate, many=True, after=_SECTIONS)]
