"""What the methods need to know of a window, so that its prices come out right."""

import attrs
import numpy as np

from dispatchqp.core.ir.problem import Problem
from dispatchqp.core.methods.rescaling import UNLIKELY
from dispatchqp.core.modelling.ledger import BALANCE, Ledger
from dispatchqp.core.modelling.readback import price_sign
from dispatchqp.core.modelling.window import Window

_BESIDE_ENERGY = 0.01
"""Where the price of energy and another cannot both be at their highest, energy's is."""


def with_pricing(problem: Problem, ledger: Ledger, window: Window) -> Problem:
    """The problem, with what it says of the nodes that are acted on. The others' prices are only a forecast."""
    horizon, executed = window.horizon, window.executed
    nodes = slice(None) if executed is None else horizon.depth < executed
    priced = np.zeros(problem.qp.l.size + 1)  # the spare entry takes the index -1
    for rows in ledger.rows.values():
        if rows.price and rows.periods is None and rows.lazy is False:
            priced[rows.position[nodes]] = -price_sign(rows) * (1.0 if rows.name == BALANCE else _BESIDE_ENERGY)
    likelihood = None
    if executed is None and horizon.probability.min() < UNLIKELY:
        likelihood = np.ones(problem.qp.q.size + 1)
        for variables in ledger.variables.values():
            likelihood[variables.position] = horizon.probability[:, None]
        likelihood = likelihood[:-1]
    return attrs.evolve(problem, priced=priced[:-1], likelihood=likelihood, executed=executed)
