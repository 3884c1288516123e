"""`[[renewable]]`: output up to what is available.

0 ≤ r − D;   r + U ≤ available        MW; r = available if it cannot be curtailed

U and D are the upward and downward services that it holds.
"""

import attrs
import numpy as np

from dispatchqp.core import Audit, Firmness, Fleet, Formulation, Model, Series, hookimpl, keys


@attrs.frozen(kw_only=True)
class Renewable:
    """One plant that runs on the weather."""

    name: str = keys.text(doc="Its own name")
    bus: str = keys.bus()
    group: str | None = keys.group()
    available: Series = keys.series("MW", minimum=0, role="availability", doc="What it could produce")
    curtailable: bool = keys.flag(True, doc="Whether it may produce less")
    cost: Series = keys.series("money/MWh", 0.0, doc="Cost of what it produces; negative for a subsidy")


def build(plants: Fleet[Renewable], model: Model) -> None:
    output = model.variable("renewable", plants, plants.available * ~plants.curtailable, plants.available, settles=True)
    model.inject(plants.bus, output)
    model.cost(plants.cost * output)

    def limit_room() -> None:
        upward, downward = model.pool("upward"), model.pool("downward")
        if any(entry.section == "renewable" for entry in upward.entries):
            fits = output + upward.of(plants) <= plants.available
            model.require("renewable.headroom", fits, where=plants.curtailable, firmness=Firmness.DEFINITION)
        if any(entry.section == "renewable" for entry in downward.entries):
            fits = output >= downward.of(plants)
            model.require("renewable.footroom", fits, where=plants.curtailable, firmness=Firmness.DEFINITION)

    model.at_end(limit_room)


def check(plants: Fleet[Renewable], audit: Audit) -> None:
    output = audit["renewable"]
    audit.at_most("available", plants, output, plants.available)
    audit.at_least("curtailable", plants, output, np.where(plants.curtailable, 0, plants.available))
    audit.inject(plants.bus, output)
    audit.cost(plants.cost * output)
    audit.total("spilled", plants.available - output)

    def check_room() -> None:
        if upward := audit.pool("upward"):
            audit.at_most("headroom", plants, output + upward.of(plants), plants.available)
        if downward := audit.pool("downward"):
            audit.at_most("footroom", plants, downward.of(plants), output)

    audit.at_end(check_room)


@hookimpl
def dispatchqp_formulations() -> list[Formulation]:
    return [Formulation("renewable", Renewable, build, check, many=True)]
