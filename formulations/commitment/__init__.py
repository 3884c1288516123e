"""`generator.commitment`: unit commitment. A unit that has this table decides for itself when it is online.

With u for online, v for a start, w for a stop, and w₊ for a stop in the next step:

    u − u_before = v − w
    Σ v over min_up ≤ u;   Σ w over min_down ≤ 1 − u
    p_min·u ≤ p − D;   p + U ≤ p_max·u − (p_max − start_max)·v − (p_max − stop_max)·w₊       MW

U and D are the upward and downward reserve that the unit holds. The rows cover every generator of the case: one
without the table is a unit whose u is given.
"""

from dispatchqp.core import Fleet, Formulation, Model, hookimpl
from dispatchqp.formulations.commitment.checks import check
from dispatchqp.formulations.commitment.output import limit_output, offer_output
from dispatchqp.formulations.commitment.past import Past
from dispatchqp.formulations.commitment.schema import Commitment, validate
from dispatchqp.formulations.commitment.start_costs import charge_starts
from dispatchqp.formulations.commitment.switching import switch

__all__ = ["Commitment"]


def build(deciding: Fleet[Commitment], model: Model) -> None:
    units = deciding.base
    past = Past.of(units, model)
    switch(units, past, model)
    charge_starts(units, past, model)
    offer_output(units, model)
    model.at_end(lambda: limit_output(units, past, model))


@hookimpl
def dispatchqp_formulations() -> list[Formulation]:
    return [Formulation("commitment", Commitment, build, check, validate, extends="generator", before=("generator",))]
