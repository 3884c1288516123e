"""`[objective]`: the weights of the objective's parts.

cost·(net_cost − final value of storage) + emissions·Σ h·E + demand_response·(incentives − value of curtailment)
"""

import attrs

from dispatchqp.core import Fleet, Formulation, Model, hookimpl, keys


@attrs.frozen(kw_only=True)
class Objective:
    """The weights."""

    cost: float = keys.number("", 1.0, minimum=0, doc="Weight of money")
    emissions: float = keys.number("", 1.0, minimum=0, doc="Weight of priced emissions")
    demand_response: float = keys.number("", 1.0, minimum=0, doc="Weight of incentives less the value of curtailment")


def build(objective: Fleet[Objective], model: Model) -> None:
    model.weigh(**attrs.asdict(objective.table))


@hookimpl
def dispatchqp_formulations() -> list[Formulation]:
    return [Formulation("objective", Objective, build)]
