"""A solved window of which more steps are still to be executed, and its stored form."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np

from dispatchqp.core.case.dataset import Dataset
from dispatchqp.core.case.horizon import Horizon
from dispatchqp.core.diagnosis.shortfall import Shortfall
from dispatchqp.core.engine.engine import Engine
from dispatchqp.core.loop.step import Digest
from dispatchqp.core.modelling.audit import TOLERANCE, Table
from dispatchqp.core.modelling.readback import review
from dispatchqp.core.modelling.window import State, Window


class Followed(NamedTuple):
    """The window that was solved at `step` from `state`, and is followed up to the step before `until`."""

    step: int
    state: State
    until: int
    digest: Digest | None
    """None if it is still to be solved again, since a checkpoint of format 1 does not hold it."""


def stored_plan(digest: Digest) -> tuple[dict[str, Any], dict[str, Any]]:
    """A header for JSON, and arrays. A search may end elsewhere another time, so the schedule itself is kept."""
    plan, padded = digest.plan, np.append(digest.x, 0.0)
    window, horizon = plan.window, plan.window.horizon
    header = {
        "status": plan.status,
        "objective": plan.objective,
        "bound": None if np.isnan(plan.bound) else plan.bound,
        "violation": float(digest.violations.max()),
        "shortfalls": [attrs.asdict(item) for item in plan.shortfalls],
        "case_steps": None if horizon.case_steps == np.inf else horizon.case_steps,
        "terminal_value": window.terminal_value,
        "executed": window.executed,
        "revised": list(window.revised),
        "variables": list(plan.ledger.variables),
        "prices": [[name, table.assets, table.unit] for name, table in plan.prices.items()],
    }
    families = {
        "revised": window.revised.values(),
        "variable": [padded[item.position] for item in plan.ledger.variables.values()],
        "price": [table.values for table in plan.prices.values()],
    }
    arrays = {f"{kind}.{number}": array for kind, family in families.items() for number, array in enumerate(family)}
    return header, arrays | {"parent": horizon.parent, "probability": horizon.probability}


def restored_plan(
    header: Mapping[str, Any], arrays: Mapping[str, Any], dataset: Dataset, step: int, state: State
) -> Digest | None:
    """The inverse of `stored_plan`, checked anew. None if this release's model is another, and needs a fresh solve."""
    case_steps = header["case_steps"] or np.inf
    horizon = Horizon.tree(arrays["parent"], arrays["probability"]).placed(dataset.calendar, step, case_steps)
    revised = {key: arrays[f"revised.{number}"] for number, key in enumerate(header["revised"])}
    window = Window(dataset, horizon, state, revised, header["terminal_value"], executed=header["executed"])
    plan = Engine(dataset).compile(window)
    stored = {name: arrays[f"variable.{number}"] for number, name in enumerate(header["variables"])}
    x = np.zeros(plan.problem.qp.q.size + 1)
    for name, item in plan.ledger.variables.items():
        if name not in stored or stored[name].shape != item.position.shape:
            return None
        x[item.position] = stored[name]
    plan.x, plan.status, plan.objective = x[:-1], header["status"], header["objective"]
    plan.bound = np.nan if header["bound"] is None else header["bound"]
    plan.shortfalls = tuple(Shortfall(**item) for item in header["shortfalls"])
    plan.prices = {
        name: Table(tuple(assets), arrays[f"price.{number}"], unit)
        for number, (name, assets, unit) in enumerate(header["prices"])
    }
    plan.findings = review(window, plan.ledger, plan.x, plan.prices)
    digest = Digest(plan, plan.findings, plan.x, plan.prices)
    return digest if digest.violations.max() <= header["violation"] + TOLERANCE else None
