"""`[[hydro]]`: units whose water lasts for so much energy in each period.

p_min ≤ p ≤ p_max                          MW
Σ Δ·p ≤ energy_max over each period        MWh
"""

import attrs

from dispatchqp.core import Audit, Context, Fleet, Formulation, Limit, Model, Series, hookimpl, keys


@attrs.frozen(kw_only=True)
class Hydro:
    """One unit."""

    name: str = keys.text(doc="Its own name")
    bus: str = keys.bus()
    p_min: Series = keys.series("MW", 0.0, minimum=0, doc="Least output, such as for the river's minimum flow")
    p_max: Series = keys.series("MW", minimum=0, doc="Most output")
    energy_max: float = keys.number("MWh", minimum=0, doc="Most energy per period")
    cost: float = keys.number("money/MWh", 0.0, doc="Cost of running it")


def validate(units: Fleet[Hydro], context: Context) -> None:
    units.require_order("p_min", "p_max")


def build(units: Fleet[Hydro], model: Model) -> None:
    output = model.variable("hydro", units, Limit("hydro_min", units.p_min, most=units.p_min), units.p_max)
    model.limit_per_period("water", output, units.energy_max)
    model.inject(units.bus, output)
    model.cost(units.cost * output)


def check(units: Fleet[Hydro], audit: Audit) -> None:
    output = audit["hydro"]
    audit.at_least("hydro_min", units, output, units.p_min)
    audit.at_most("hydro_max", units, output, units.p_max)
    audit.limit_per_period("water", units, output, units.energy_max)
    audit.inject(units.bus, output)
    audit.cost(units.cost * output)
    audit.total("hydro", output)


HYDRO = Formulation("hydro", Hydro, build, check, validate, many=True)


@hookimpl
def dispatchqp_formulations() -> list[Formulation]:
    return [HYDRO]
