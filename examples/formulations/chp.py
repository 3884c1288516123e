"""`[[chp]]`: units that make heat and power. They count towards `[emissions]`, and can hold `[reserve]`.

p ≥ power_to_heat · heat;   p + reserve ≤ p_max        MW
"""

import attrs

from dispatchqp.core import Audit, Fleet, Formulation, Limit, Model, Series, keys


@attrs.frozen(kw_only=True)
class Chp:
    name: str = keys.text(doc="Its own name")
    bus: str = keys.bus()
    heat: Series = keys.series("MW", minimum=0, doc="Heat that it must deliver")
    power_to_heat: float = keys.number("", 0.5, minimum=0, doc="Least power per MW of heat")
    p_max: float = keys.number("MW", minimum=0, doc="Most power")
    cost: float = keys.number("money/MWh", 0.0, doc="Cost of its power")
    emission: float = keys.number("mass/MWh", 0.0, minimum=0, doc="Emissions of its power")


def build(units: Fleet[Chp], model: Model) -> None:
    power = model.variable("chp", units, Limit("heat", units.power_to_heat * units.heat))
    held = model.variable("chp_reserve", units, 0, units.p_max * model.has("reserve"))
    model.require("chp_max", power + held <= units.p_max)
    model.inject(units.bus, power)
    model.cost(units.cost * power)
    model.pool("emissions").add(units, units.emission * power)
    model.pool("reserve").add(units, held)


def check(units: Fleet[Chp], audit: Audit) -> None:
    power, held = audit["chp"], audit["chp_reserve"]
    audit.at_least("heat", units, power, units.power_to_heat * units.heat)
    audit.at_least("chp_reserve", units, held, 0)
    audit.at_most("chp_reserve", units, held, units.p_max * audit.has("reserve"))
    audit.at_most("chp_max", units, power + held, units.p_max)
    audit.inject(units.bus, power)
    audit.cost(units.cost * power, total="fuel_cost")
    audit.pool("emissions").add(units, units.emission * power)
    audit.pool("reserve").add(units, held)


CHP = Formulation("chp", Chp, build, check, many=True)
