"""`[losses]`: transmission losses by Kron's formula over the generators, withdrawn at the one bus.

loss = p'·b·p + b0·p + b00        MW
"""

from typing import Any

import attrs
import numpy as np

from dispatchqp.core import SYSTEM, Audit, Context, Fleet, Floats, Formulation, InputError, Model, hookimpl, keys

_ONLY_BUS = np.zeros(1, dtype=np.intp)


def _as_array(value: Any, dimensions: int, shape: str) -> Floats:
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if array.ndim != dimensions or len(set(array.shape)) != 1 or not np.isfinite(array).all():
        raise ValueError(f"must be {shape} of finite numbers, with one entry per generator")
    array.flags.writeable = False
    return array


@attrs.frozen(kw_only=True)
class Losses:
    """The loss coefficients, in the order of the generators."""

    b: Floats | None = keys.custom(
        lambda value: _as_array(value, 2, "a square matrix"), None, unit="1/MW", doc="Matrix"
    )
    b0: Floats | None = keys.custom(lambda value: _as_array(value, 1, "a list"), None, doc="Linear coefficients")
    b00: float = keys.number("MW", 0.0, doc="Constant loss")
    method: str = keys.choice(("exact", "frozen"), "exact", doc="Optimal for the true balance, or a fixed point")


def validate(losses: Fleet[Losses], context: Context) -> None:
    if not context.has("generator"):
        raise InputError("is a formula over the generators, but the case has no [[generator]]", "losses")
    if len(context.buses) > 1:
        buses = ", ".join(context.buses[:5])
        raise InputError(f"needs a single bus, to withdraw the loss from, but the case has several ({buses})", "losses")
    units = len(context.section("generator"))
    for key, values in (("b", losses.table.b), ("b0", losses.table.b0)):
        if values is not None and len(values) != units:
            raise InputError(f"is for {len(values)} generators, but the case has {units}", f"losses.{key}")


def build(losses: Fleet[Losses], model: Model) -> None:
    formula, output = losses.table, model["output"]
    loss = output * (0.0 if formula.b0 is None else formula.b0)
    if formula.b is not None:
        loss = loss + (output @ formula.b) * output
    loss = loss.sum() + formula.b00
    model.withdraw(_ONLY_BUS, loss.frozen() if formula.method == "frozen" else loss)


def check(losses: Fleet[Losses], audit: Audit) -> None:
    formula, output = losses.table, audit["output"]
    loss = np.full(audit.nodes, formula.b00)
    loss += 0 if formula.b is None else np.einsum("ni,ij,nj->n", output, formula.b, output)
    loss += 0 if formula.b0 is None else output @ formula.b0
    audit.withdraw(_ONLY_BUS, loss[:, None])
    audit.table("losses", SYSTEM, loss[:, None])
    audit.total("losses", loss[:, None])


@hookimpl
def dispatchqp_formulations() -> list[Formulation]:
    return [Formulation("losses", Losses, build, check, validate, after=("generator",))]
