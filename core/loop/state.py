"""The state between steps: what a solved window leaves, and what a measurement may say of it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dispatchqp.core.arrays import Floats
from dispatchqp.core.case.fields import Key, as_number
from dispatchqp.core.diagnosis.shortfall import when
from dispatchqp.core.engine.engine import Plan
from dispatchqp.core.errors import InputError, suggest
from dispatchqp.core.modelling.carried import advanced
from dispatchqp.core.modelling.ledger import Ledger
from dispatchqp.core.modelling.window import Reading, State

Measurements = Mapping[str, Mapping[str, float]]
_ROUNDING = 1e-6
"""What a solver may leave below zero, in a state that another controller handed on."""


def carried_values(ledger: Ledger, x: Floats) -> dict[str, Floats]:
    """At every node, the value of everything that is carried."""
    x = ledger.tightened(x)
    return {name: item.at(x) for name, item in ledger.carried.items()}


def state_after(plan: Plan, values: Mapping[str, Floats], node: int, before: State) -> State:
    """The state once a node is executed."""
    return advanced(plan.ledger.carried, values, plan.window.horizon, node, before)


def corrected(state: State, measured: Measurements) -> State:
    """The state with measured values in place of the expected ones."""
    if not isinstance(measured, Mapping):
        raise InputError('must be a table such as {"output": {"G1": 300}}', "measured")
    result = dict(state)
    for name, given in measured.items():
        if not hasattr(given, "items"):
            raise InputError(f'is {given!r}, but must give values by asset, such as {{"G1": 300}}', f"measured.{name}")
        values = dict(zip(*state[name], strict=True)) if name in state else {}
        values |= {asset: _measurement(value, f"measured.{name}.{asset}") for asset, value in given.items()}
        result[name] = Reading(tuple(values), np.array(list(values.values()), dtype=float))
    return result


def _measurement(value: Any, key: str) -> float:
    try:
        return as_number(value, Key())
    except ValueError as error:
        raise InputError(f"is {value!r}, but {error}", key) from None


def require_known(measured: Measurements, ledger: Ledger, expected: State) -> None:
    """Refuse a measurement of something that the model does not carry, or that cannot be."""
    for name, given in measured.items():
        is_past = name not in ledger.carried and name in expected  # the steps before the last, of a longer lag
        if is_past and all(asset in expected[name].assets for asset, _ in given.items()):
            continue
        if name not in ledger.carried:
            raise InputError(f"is no part of the state. {suggest(name, ledger.carried)}", f"measured.{name}")
        assets = ledger.carried[name].assets
        for asset in {asset for asset, _ in given.items()}.difference(assets):
            raise InputError(f"there is no such asset. {suggest(asset, assets)}", f"measured.{name}.{asset}")
        for asset, value in given.items() if ledger.carried[name].accumulates else ():
            if value < min(-_ROUNDING, expected[name].of((asset,), 0.0)[0] if name in expected else 0):
                raise InputError(f"is {value!r}, but what is spent is at least 0", f"measured.{name}.{asset}")


def outside_limits(plan: Plan) -> list[str]:
    """A warning for each value that the window starts from and that lies outside its variable's bounds."""
    qp, window, warnings = plan.problem.qp, plan.window, []
    for name, item in plan.ledger.carried.items():
        variables = plan.ledger.variables.get(name)
        if variables is None or item.start is None:
            continue
        rows = plan.problem.first_bound + variables.position[0]
        excess = np.maximum(qp.l[rows] - item.start, item.start - qp.u[rows])
        # Power that was zero, or has to be zero now, is a start or a stop.
        switches = ((item.start == 0) | (qp.u[rows] == 0)) & (variables.unit == "MW")
        for column in np.flatnonzero((excess > 1e-5) & ~switches & (variables.position[0] >= 0)):
            unit = window.dataset.units.label(variables.unit)
            found = f"{name} of {item.assets[column]} starts from {item.start[column]:,.6g} {unit}"
            amount = f"{excess[column]:,.6g} {unit}"
            warnings.append(f"{when(window.dataset, window.horizon.first_step)}: {found}, {amount} outside its limits")
    return warnings
