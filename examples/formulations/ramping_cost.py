"""`[generator.wear]`: each MW by which a unit's output changes costs money.

cost = per_mw · |p − p_before|        money per step
"""

import attrs
import numpy as np

from dispatchqp.core import Audit, Fleet, Formulation, Model, keys


@attrs.frozen(kw_only=True)
class Wear:
    """New keys on a generator. The fleet also has the generator's own, such as `initial`."""

    per_mw: float = keys.number("money/MW", minimum=0, doc="Cost of moving the output by 1 MW")


def build(units: Fleet[Wear], model: Model) -> None:
    output = model["output"][:, units.positions]
    change = output - model.previous(output, units.initial, name="output")
    model.cost(abs(change) * units.per_mw / model.hours)


def check(units: Fleet[Wear], audit: Audit) -> None:
    output = audit["output"][:, units.positions]
    change = np.nan_to_num(output - audit.previous("output", units, output, units.initial))
    audit.cost(np.abs(change) * units.per_mw / audit.hours, total="wear_cost")


WEAR = Formulation("wear", Wear, build, check, extends="generator")
