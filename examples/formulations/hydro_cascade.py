"""`[[dam]]`: reservoirs down a river. Water is counted in the MWh that it yields at each dam."""

import attrs
import numpy as np

from dispatchqp.core import Audit, Firmness, Fleet, Formulation, Model, Series, keys


@attrs.frozen(kw_only=True)
class Dam:
    name: str = keys.text(doc="Its own name")
    bus: str = keys.bus()
    into: str | None = keys.text(None, doc="The next dam downstream")
    travel: float = keys.number("h", 0.0, minimum=0, doc="Time that its water takes to get there")
    inflow: Series = keys.series("MW", 0.0, minimum=0, doc="What the river brings besides")
    p_max: float = keys.number("MW", minimum=0, doc="Most output")
    volume: float = keys.number("MWh", minimum=0, doc="Size of the reservoir")
    initial: float = keys.number("MWh", 0.0, minimum=0, doc="Water before the first step")


def validate(dams: Fleet[Dam], _: object) -> None:
    dams.refuse("into", ~np.isin(dams.into, np.array([*dams.names, None])), "there is no such dam")


def build(dams: Fleet[Dam], model: Model) -> None:
    power, spilt = model.variable("turbine", dams, 0, dams.p_max), model.variable("overflow", dams, 0)
    level = model.variable("level", dams, 0, dams.volume, unit="MWh")
    arriving = model.previous(power + spilt, 0.0, steps=model.steps_in(dams.travel), name="released")
    gain = dams.inflow + arriving @ (dams.into[:, None] == dams.names) - power - spilt
    water = level == model.previous(level, dams.initial) + model.hours * gain
    model.require("water", water, unit="MWh", firmness=Firmness.DEFINITION)
    model.inject(dams.bus, power)


def check(dams: Fleet[Dam], audit: Audit) -> None:
    power, spilt, level = audit["turbine"], audit["overflow"], audit["level"]
    for name, most in (("turbine", dams.p_max), ("overflow", np.inf), ("level", dams.volume)):
        audit.at_least(name, dams, audit[name], 0)
        audit.at_most(name, dams, audit[name], most)
    arriving = audit.previous("released", dams, power + spilt, 0.0, steps=audit.steps_in(dams.travel))
    gain = dams.inflow + arriving @ (dams.into[:, None] == dams.names) - power - spilt
    audit.equal("water", dams, level, audit.previous("level", dams, level, dams.initial) + audit.hours * gain)
    audit.inject(dams.bus, power)


CASCADE = Formulation("dam", Dam, build, check, validate, many=True)
