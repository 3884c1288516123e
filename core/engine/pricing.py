"""What the methods need to know of a window, so that its prices come out right."""

from typing import Any

import numpy as np

from dispatchqp.core.methods.rescaling import UNLIKELY
from dispatchqp.core.modelling.ledger import BALANCE, Firmness, Ledger
from dispatchqp.core.modelling.readback import price_sign
from dispatchqp.core.modelling.window import Window

_BESIDE_ENERGY = 0.01
"""Where the price of energy and another cannot both be at their highest, energy's is."""


def pricing(ledger: Ledger, window: Window) -> dict[str, Any]:
    """What a problem says of the nodes that are acted on. The others' prices are only a forecast."""
    horizon, executed = window.horizon, window.executed
    nodes = slice(executed)  # scenarios do not part before the last of them
    priced = np.zeros(ledger.row_count + ledger.column_count + 1)  # the spare entry takes the index -1
    follows_demand = None
    for rows in ledger.rows.values():
        if rows.author in ledger.balance_readers and rows.firmness == Firmness.IMPLIED:
            follows_demand = np.zeros(priced.size, dtype=bool) if follows_demand is None else follows_demand
            follows_demand[rows.position[nodes]] = True
        if rows.price and rows.periods is None and rows.lazy is False:
            priced[rows.position[nodes]] = -price_sign(rows) * (1.0 if rows.name == BALANCE else _BESIDE_ENERGY)
    likelihood = None
    if executed is None and horizon.probability.min() < UNLIKELY:
        likelihood = np.ones(ledger.column_count + 1)
        for variables in ledger.variables.values():
            likelihood[variables.position] = horizon.probability[:, None]
        likelihood = likelihood[:-1]
    follows_demand = None if follows_demand is None else follows_demand[:-1]
    return {"priced": priced[:-1], "follows_demand": follows_demand, "likelihood": likelihood, "executed": executed}
