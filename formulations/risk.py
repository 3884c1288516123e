"""`[risk]`: conditional value at risk (CVaR), in the form of Rockafellar and Uryasev (Journal of Risk 2, 2000).

With Z the objective along one scenario, minimise (1 − weight)·E[Z] + weight·CVaR(Z), where

    CVaR(Z) = min over η of  η + E[max(Z − η, 0)] / (1 − level)

Quadratic costs make each scenario's row quadratic and convex, so the optimum is still proved.
"""

import attrs
import numpy as np

from dispatchqp.core import SYSTEM, Audit, Context, Firmness, Fleet, Floats, Formulation, Model, hookimpl, keys


@attrs.frozen(kw_only=True)
class Risk:
    """Aversion to the costliest scenarios of a tree."""

    weight: float = keys.number("", minimum=0, maximum=1, doc="Weight of CVaR; the rest is the expectation's")
    level: float = keys.number(
        "", 0.95, minimum=0, maximum=1, doc="CVaR is the mean of the worst 1 − level; at 1, the worst scenario"
    )


def validate(section: Fleet[Risk], context: Context) -> None:
    if section.table.weight == 1 and section.table.level > 0:
        context.warn(
            "With risk.weight = 1 only the worst scenarios count, so the others may be run wastefully, and their costs "
            "and prices mean little. A weight of 0.99 avoids that."
        )


def build(section: Fleet[Risk], model: Model) -> None:
    risk: Risk = section.table

    def weigh_the_tail() -> None:
        rate, at_leaves = model.objective_rate(), model.leaves / model.hours
        tail = covered = model.scalar("risk.threshold", SYSTEM, unit="money", hidden=True, held=False) * 1.0
        if risk.level < 1:
            excess = model.variable("risk.excess", SYSTEM, 0, unit="money", where=model.leaves, hidden=True)
            tail, covered = tail + excess / (1 - risk.level), covered + excess
        model.limit_per_scenario("risk", rate - covered * at_leaves, 0.0, unit="money", firmness=Firmness.DEFINITION)
        model.penalty((tail * at_leaves - rate) * risk.weight, "risk")

    if model.leaves.sum() == 1 < model.nodes:
        model.warn('[risk] has no effect on a single scenario. It needs a [tree], or the controller "stochastic".')
    if model.leaves.sum() > 1 and risk.weight > 0 and risk.level > 0:
        model.at_end(weigh_the_tail, last=True)


def check(section: Fleet[Risk], audit: Audit) -> None:
    risk: Risk = section.table

    def weigh_the_tail() -> None:
        outcome, premium = audit.per_scenario(audit.objective_rate())[audit.leaves], np.zeros((audit.nodes, 1))
        # It stands at the leaves, so a closed loop, which executes the root, never counts it as paid.
        premium[audit.leaves] = _tail_mean(outcome, audit.probability[audit.leaves], risk.level) - outcome
        audit.penalty(premium * (risk.weight / audit.hours), "risk")
        audit.total("risk_premium", premium * (risk.weight / audit.hours))

    audit.at_end(weigh_the_tail, last=True)


def _tail_mean(outcome: Floats, probability: Floats, level: float) -> float:
    if level == 1 or len(outcome) == 1:
        return float(outcome.max())
    worst_first = np.argsort(-outcome)
    share = np.diff(np.minimum(probability[worst_first].cumsum(), 1 - level), prepend=0)
    return float(share @ outcome[worst_first] / share.sum())


@hookimpl
def dispatchqp_formulations() -> list[Formulation]:
    return [Formulation("risk", Risk, build, check, validate)]
