"""A meter that runs one way at a time, in the steps where buying to sell again would pay.

The exclusive pair says all there is to say. The other rows make its search short: they let the relaxation do no more
than export for a share z of the step, and import for the rest. The bus's other assets, stores apart, inject between
`least` and `most`:

export ≤ z · the most that can be exported              export ≤ discharge + z · most
import ≤ (1 − z) · the most that can be imported        import ≤ charge − (1 − z) · least
peak ≥ import + z · the peak that is paid for anyway
"""

import math
from typing import Any

import numpy as np

from dispatchqp.core import Expression, Firmness, Fleet, Floats, Mask, Model, Variable


def run_one_way(market: Fleet[Any], model: Model, export: Variable, where: Mask, peaks: dict[str, Mask]) -> None:
    """`peaks` gives the steps that count for each variable of a demand charge."""
    imported = model.variable("market.import", market, 0, np.where(where, market.import_max, 0), hidden=True)
    zero = np.where(where, 0.0, math.nan)
    model.require("market.meter", export - imported - model["exchange"] == zero, firmness=Firmness.DEFINITION)
    model.exclusive(imported, export, where=where)
    share = model.variable("market.exporting", market, 0, 1.0 * where, unit="", hidden=True)

    def at_most_zero(name: str, value: Expression, applies: Mask | bool = True) -> None:
        model.require(f"market.{name}", value <= np.where(applies, zero, math.nan), firmness=Firmness.IMPLIED)

    def tighten() -> None:
        least, most = model.range_of(model.injections(without=("market",))[:, market.bus])
        outward, inward = np.clip(most, 0, market.export_max), np.clip(-least, 0, market.import_max)
        at_most_zero("export_share", export - share * np.where(where, outward, 0))
        at_most_zero("import_share", imported - (1 - share) * np.where(where, inward, 0))
        if model.has("storage") and (is_here := model.section("storage").bus == market.bus).any():
            least, most = model.range_of(model.injections(without=("market", "storage"))[:, market.bus])
            charge, discharge = (model[name][:, is_here].sum() for name in ("charge", "discharge"))
            at_most_zero("export_source", export - discharge - share * _finite(most), np.isfinite(most))
            at_most_zero("import_use", imported - charge + (1 - share) * _finite(least), np.isfinite(least))
        for name, counts in peaks.items():
            at_most_zero(f"{name}_share", share * model.range_of(model[name])[0] + imported - model[name], counts)

    model.at_end(tighten, last=True)


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0.0)
