"""Why a window is infeasible: the explanation that an engineer would give, and what else would mend it."""

import numpy as np

from dispatchqp.core.arrays import Mask
from dispatchqp.core.diagnosis.elastic import Slacks
from dispatchqp.core.diagnosis.least_violation import Relaxation, Relaxer
from dispatchqp.core.diagnosis.shortfall import shortfalls_of
from dispatchqp.core.ir.problem import Problem
from dispatchqp.core.modelling.ledger import BALANCE, Ledger
from dispatchqp.core.modelling.window import Window

_ROUNDS = 8


def explain(
    window: Window, ledger: Ledger, problem: Problem, slacks: Slacks, relaxer: Relaxer
) -> tuple[Relaxation | None, tuple[str, ...]]:
    """The relaxation to report, and a note on the other limits that could give way in its place."""
    found = relaxer.explanations()
    is_idle = np.zeros(problem.qp.q.size, dtype=bool)
    # Cycling a store burns a surplus, or gathers a shortage in fewer steps, and so makes some steps look worse.
    for _ in range(_ROUNDS):
        if not found or not (worsens := _worsening(ledger, problem, slacks, found[0]) & ~is_idle).any():
            break
        is_idle |= worsens
        upper, bounds = problem.qp.u.copy(), problem.first_bound + np.flatnonzero(is_idle)
        upper[bounds] = np.maximum(problem.qp.l[bounds], 0)
        calmer = relaxer.on(problem.with_limits(problem.qp.l, upper)).explanations()
        if not calmer or not _blamed(slacks, calmer[0]) <= _blamed(slacks, found[0]):
            break
        found = calmer
    if not found:
        return None, ()
    others = [item for item in found if not _blamed(slacks, item) & _blamed(slacks, found[0])]
    names = [
        f"{item.limit} of {item.asset}" for other in others for item in shortfalls_of(window, slacks, other.amounts)
    ]
    listed = ", ".join(list(dict.fromkeys(name.removesuffix(" of system") for name in names))[:5])
    return found[0], (f"It would also be feasible with less asked of: {listed}.",) if names else ()


def _blamed(slacks: Slacks, found: Relaxation) -> set[tuple[str, int]]:
    families = (slacks.families[number] for number in np.unique(slacks.family[found.amounts > 0]))
    return {(family.limit, family.sign) for family in families}


def _worsening(ledger: Ledger, problem: Problem, slacks: Slacks, found: Relaxation) -> Mask:
    """If a store discharges into a surplus, or charges in a shortage: all that could do so at those nodes."""
    missed = np.array([family.is_priced and family.unit == "MW" for family in slacks.families])[slacks.family]
    missed &= found.amounts > 0
    sign = np.zeros((len(ledger.rows[BALANCE].position), 1))
    sign[slacks.node[missed], 0] = slacks.sign[missed]
    worsens = np.zeros(problem.qp.q.size + 1, dtype=bool)  # the spare entry takes the index -1
    keepers = {author for author, _, _ in ledger.stores}
    for injection in (item for item in ledger.injections if item.author in keepers):
        for term in injection.power.terms:
            worsens[term.index[np.broadcast_to(term.coefficient * sign > 0, term.index.shape)]] = True
    worsens = worsens[:-1]
    return worsens & (found.x - problem.qp.l[problem.first_bound :] > 1e-6)[worsens].any()
