"""`[market]`: exchange with an outside market, positive for export.

−import_max ≤ exchange ≤ export_max                                            MW
cost = price · max(−exchange, 0) − sell_price · max(exchange, 0)               per hour
     + for each `[[market.peak]]`, its price · the greatest import              per period
"""

import math
from datetime import timedelta
from typing import Any

import attrs
import numpy as np

from dispatchqp.core import Audit, Context, Firmness, Fleet, Floats, Formulation, Mask, Model, Series, hookimpl, keys
from dispatchqp.formulations.market.meter import run_one_way


@attrs.frozen(kw_only=True)
class Peak:
    """One demand charge."""

    name: str = keys.text(doc="Its own name")
    price: float = keys.number("money/MW", minimum=0, doc="Paid for each period's greatest import")
    period: timedelta | str = keys.period("month", doc='"day", "week" or "month" by the calendar, or a duration')
    when: Series = keys.series("", 1.0, minimum=0, maximum=1, doc="0 in the steps that do not count")
    initial: float = keys.number("MW", 0.0, minimum=0, doc="Greatest import so far in the first period")


@attrs.frozen(kw_only=True)
class Market:
    """The connection and its prices."""

    bus: str = keys.bus()
    group: str | None = keys.group()
    price: Series = keys.series("money/MWh", role="price", doc="Paid for imports; any sign")
    sell_price: Series | None = keys.series("money/MWh", None, role="price", doc="Earned for exports; else `price`")
    import_max: Series | None = keys.series("MW", None, minimum=0, absent=math.inf, doc="Most import; else unlimited")
    export_max: Series | None = keys.series("MW", None, minimum=0, absent=math.inf, doc="Most export; else unlimited")
    peak: tuple[Peak, ...] = keys.assets(Peak, doc="Demand charges")


def validate(market: Fleet[Market], context: Context) -> None:
    advice = "must be at most price, which is {}, unless import_max and export_max are both given"
    market.refuse("sell_price", (market.sell_price > market.price) & ~_is_limited(market), advice, market.price)


def _is_limited(market: Fleet[Market]) -> Mask:
    limited: Mask = np.isfinite(market.import_max + market.export_max)
    return limited


def _pays_premium(market: Fleet[Market]) -> bool:
    return bool((market.sell_price > market.price).any())


def _sell_price(market: Fleet[Market]) -> Floats:
    """What exports earn. Where only a scenario's price falls below the sell price, that is the scenario's price."""
    lower: Floats = np.fmin(market.sell_price, market.price)
    if not _pays_premium(market):
        return lower
    is_drawn = any(getattr(series, "uncertain", False) for series in (market.table.price, market.table.sell_price))
    if is_drawn and not market.over_case(_pays_premium):
        return lower
    return np.where(_is_limited(market), market.sell_price, lower)


def _by_period(peaks: tuple[Peak, ...]) -> dict[str, tuple[timedelta | str, list[int]]]:
    """The demand charges that share a period, under the name of their state."""
    groups: dict[str, tuple[timedelta | str, list[int]]] = {}
    for column, peak in enumerate(peaks):
        word = peak.period if isinstance(peak.period, str) else f"{peak.period / timedelta(hours=1):g}h"
        groups.setdefault("peak" if word == "month" else f"peak_{word}", (peak.period, []))[1].append(column)
    return groups


def _demand_charges(market: Fleet[Market]) -> list[dict[str, Any]]:
    """The arguments that the model's `peak_per_period` and the audit's have in common."""
    peaks = market.peak
    return [
        {
            "name": name,
            "assets": [peaks.names[column] for column in columns],
            "price": peaks.price[columns],
            "period": period,
            "where": peaks.when[:, columns] > 0,
            "initial": peaks.initial[columns],
        }
        for name, (period, columns) in peaks.derived(_by_period).items()
    ]


def build(market: Fleet[Market], model: Model) -> None:
    exchange = model.variable("exchange", market, -market.import_max, market.export_max, settles=True)
    model.withdraw(market.bus, exchange)
    model.cost(-market.price * exchange)
    for charge in (charges := _demand_charges(market)):
        model.peak_per_period(value=exchange * -np.ones((1, len(charge["assets"]))), **charge)
    if market.table.sell_price is None and np.isnan(market.sell_price).all():
        return
    spread = market.price - _sell_price(market)
    most = np.where(spread > 0, math.inf, np.where(spread < 0, market.export_max, 0))
    export = model.variable("export", market, 0, most, hidden=True)
    model.require("export", export - exchange >= np.where(spread != 0, 0, -math.inf), firmness=Firmness.DEFINITION)
    model.cost(spread * export)
    if (premium := spread < 0).any():
        run_one_way(market, model, export, premium, {item["name"]: item["where"] for item in charges})


def check(market: Fleet[Market], audit: Audit) -> None:
    exchange = audit["exchange"]
    audit.at_most("export_max", market, exchange, market.export_max)
    audit.at_most("import_max", market, -exchange, market.import_max)
    audit.withdraw(market.bus, exchange)
    audit.cost(-np.where(exchange > 0, _sell_price(market), market.price) * exchange, total="market_cost")
    for charge in _demand_charges(market):
        audit.peak_per_period(value=-exchange.repeat(len(charge["assets"]), axis=1), total="peak_cost", **charge)


@hookimpl
def dispatchqp_formulations() -> list[Formulation]:
    return [Formulation("market", Market, build, check, validate)]
