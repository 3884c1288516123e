"""`[[renewable]]`: output up to what is available.

0 ≤ r ≤ available        MW; r = available if it cannot be curtailed
"""

import attrs
import numpy as np

from dispatchqp.core import Audit, Fleet, Formulation, Model, Series, hookimpl, keys


@attrs.frozen(kw_only=True)
class Renewable:
    """One plant that runs on the weather."""

    name: str = keys.text(doc="Its own name")
    bus: str = keys.bus()
    available: Series = keys.series("MW", minimum=0, role="availability", doc="What it could produce")
    curtailable: bool = keys.flag(True, doc="Whether it may produce less")
    cost: Series = keys.series("money/MWh", 0.0, doc="Cost of what it produces; negative for a subsidy")


def build(plants: Fleet[Renewable], model: Model) -> None:
    output = model.variable("renewable", plants, plants.available * ~plants.curtailable, plants.available, settles=True)
    model.inject(plants.bus, output)
    model.cost(plants.cost * output)


def check(plants: Fleet[Renewable], audit: Audit) -> None:
    output = audit["renewable"]
    audit.at_most("available", plants, output, plants.available)
    audit.at_least("curtailable", plants, output, np.where(plants.curtailable, 0, plants.available))
    audit.inject(plants.bus, output)
    audit.cost(plants.cost * output)
    audit.total("spilled", plants.available - output)


@hookimpl
def dispatchqp_formulations() -> list[Formulation]:
    return [Formulation("renewable", Renewable, build, check, many=True)]
