"""`[market]`: exchange with an outside market, positive for export.

−import_max ≤ exchange ≤ export_max                                            MW
cost = price · max(−exchange, 0) − sell_price · max(exchange, 0)               per hour
"""

import math

import attrs
import numpy as np

from dispatchqp.core import Audit, Context, Firmness, Fleet, Formulation, Model, Series, hookimpl, keys


@attrs.frozen(kw_only=True)
class Market:
    """The connection and its prices."""

    bus: str = keys.bus()
    price: Series = keys.series("money/MWh", role="price", doc="Paid for imports; any sign")
    sell_price: Series | None = keys.series(
        "money/MWh", None, role="price", doc="Earned for exports, if that is less than `price`"
    )
    import_max: Series | None = keys.series("MW", None, minimum=0, absent=math.inf, doc="Most import; else unlimited")
    export_max: Series | None = keys.series("MW", None, minimum=0, absent=math.inf, doc="Most export; else unlimited")


def validate(market: Fleet[Market], context: Context) -> None:
    advice = "must be at most price, which is {}, or buying to sell again would pay"
    market.refuse("sell_price", market.sell_price > market.price, advice, market.price)


def build(market: Fleet[Market], model: Model) -> None:
    exchange = model.variable("exchange", market, -market.import_max, market.export_max, settles=True)
    model.withdraw(market.bus, exchange)
    model.cost(-market.price * exchange)
    # A forecast price may fall below a fixed sell price. Exports then earn the price.
    spread = np.fmax(market.price - market.sell_price, 0)
    if not np.isnan(market.sell_price).all():
        export = model.variable("export", market, 0, np.where(spread > 0, math.inf, 0), hidden=True)
        model.require("export", export - exchange >= np.where(spread > 0, 0, -math.inf), firmness=Firmness.DEFINITION)
        model.cost(spread * export)


def check(market: Fleet[Market], audit: Audit) -> None:
    exchange = audit["exchange"]
    audit.at_most("export_max", market, exchange, market.export_max)
    audit.at_most("import_max", market, -exchange, market.import_max)
    audit.withdraw(market.bus, exchange)
    price = np.where(exchange > 0, np.fmin(market.sell_price, market.price), market.price)
    audit.cost(-price * exchange, total="market_cost")


@hookimpl
def dispatchqp_formulations() -> list[Formulation]:
    return [Formulation("market", Market, build, check, validate)]
