"""`[sales]`: profit-based dispatch. Demand may go unserved, and what is sold earns a price.

revenue = price · (demand − unserved − curtailment),  or  price · Σ p        per hour
"""

import attrs
import numpy as np

from dispatchqp.core import Audit, Context, Fleet, Formulation, InputError, Model, Series, hookimpl, keys


@attrs.frozen(kw_only=True)
class Sales:
    """The tariff."""

    price: Series = keys.series("money/MWh", doc="Earned per MWh")
    paid_on: str = keys.choice(("delivered", "generated"), "delivered", doc="Demand served, or generators' output")


def validate(sales: Fleet[Sales], context: Context) -> None:
    needed = "load" if sales.table.paid_on == "delivered" else "generator"
    if not context.has(needed):
        raise InputError(f"pays for what is {sales.table.paid_on}, but the case has no [[{needed}]]", "sales")


def build(sales: Fleet[Sales], model: Model) -> None:
    if sales.table.paid_on == "generated":
        sold = model["output"].sum()
    else:
        sold = (model.section("load").drawn() - model["unserved"]).sum()
        sold = sold - model["curtailment"].sum() if "curtailment" in model else sold
    model.cost(-sales.price * sold)


def check(sales: Fleet[Sales], audit: Audit) -> None:
    if sales.table.paid_on == "generated":
        sold = audit["output"]
    else:
        curtailed = [-audit["curtailment"]] if "curtailment" in audit else []
        sold = np.hstack([audit["demand"] - audit["unserved"], *curtailed])
    audit.cost(-sales.price * sold)
    audit.total("revenue", sales.price * sold)


@hookimpl
def dispatchqp_formulations() -> list[Formulation]:
    return [Formulation("sales", Sales, build, check, validate, after=("generator", "load", "demand_response"))]
