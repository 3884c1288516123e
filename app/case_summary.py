"""What was understood of a case, without solving it."""

from typing import Any

import numpy as np

from dispatchqp.core.arrays import Floats
from dispatchqp.core.case.dataset import Dataset
from dispatchqp.core.case.settings import duration_text
from dispatchqp.core.diagnosis.shortfall import when
from dispatchqp.core.engine.engine import Engine, Plan
from dispatchqp.core.ir.matrices import entry_columns
from dispatchqp.core.modelling.ledger import BALANCE
from dispatchqp.core.modelling.window import Window

_MOST_STEPS_NAMED = 3


def summarise(dataset: Dataset) -> dict[str, Any]:
    """The steps, the assets, each series, the size of the QP, and obvious trouble."""
    window, time = Window(dataset), dataset.case.time
    warnings = window.validate()
    plan = Engine(dataset).compile(window)
    qp, products, horizon = plan.problem.qp, plan.problem.products, dataset.horizon
    start, end = dataset.moment(0), dataset.moment(int(horizon.depth.max()) + 1)
    return {
        "name": dataset.case.name,
        "time": {
            "shape": "tree" if dataset.case.tree else "ring" if time.periodic else "path",
            "nodes": len(horizon),
            "step": duration_text(time.step),
            "start": start and start.isoformat(),
            "end": end and end.isoformat(),
        },
        "sections": {name: list(columns.names) for name, columns in dataset.columns.items() if name != "units"},
        "buses": list(dataset.buses),
        "series": [_series(dataset, key) for key, place in dataset.places.items() if not _is_number(place.given)],
        "qp": {
            "variables": qp.q.size,
            "rows": plan.problem.first_bound,
            "entries": int(qp.A.nnz - qp.q.size + qp.P.nnz),
            "quadratic_rows": 0 if products is None else np.unique(products.row).size,
        },
        "warnings": list(dict.fromkeys([*warnings, *plan.warnings])),
        "trouble": _imbalances(plan),
    }


def _is_number(given: Any) -> bool:
    return given is None or isinstance(given, float)


def _series(dataset: Dataset, key: str) -> dict[str, Any]:
    values, aligned = dataset.series(key, 0, dataset.steps), dataset.alignment.series.get(key)
    finite = values[np.isfinite(values)]
    figures = {"min": finite.min(), "mean": finite.mean(), "max": finite.max()} if finite.size else {}
    return {
        "key": key,
        "unit": dataset.units.label(dataset.places[key].declared.unit),
        **{name: float(figures[name]) if figures else None for name in ("min", "mean", "max")},
        "source": aligned.description
        if aligned
        else "the wall clock"
        if key in dataset.clock_series
        else "a list in the case",
        "history": len(aligned.history) if aligned else 0,
        "repairs": list(aligned.repairs) if aligned else [],
    }


def _imbalances(plan: Plan) -> list[str]:
    """The steps at which the balance of all buses together fails even with every variable at its best bound."""
    qp, problem, rows = plan.problem.qp, plan.problem, plan.ledger.rows[BALANCE].position
    lower, upper = qp.l[problem.first_bound :], qp.u[problem.first_bound :]
    node_of_row = np.full(qp.l.size, -1)
    node_of_row[rows] = np.arange(len(rows))[:, None]
    entries = np.flatnonzero(node_of_row[qp.A.indices] >= 0)
    # Summed over the buses first, so that the two ends of a line cancel.
    cells = node_of_row[qp.A.indices[entries]] * qp.q.size + entry_columns(qp.A)[entries]
    cells, cell_of_entry = np.unique(cells, return_inverse=True)
    factor = np.bincount(cell_of_entry, qp.A.data[entries], cells.size)
    counts = np.abs(factor) > 1e-9
    (node, column), factor = np.divmod(cells[counts], max(qp.q.size, 1)), factor[counts]
    ends = factor * lower[column], factor * upper[column]
    least, most = (np.bincount(node, pick(*ends), len(rows)) for pick in (np.minimum, np.maximum))
    needed = qp.l[rows].sum(axis=1)
    trouble = _described(plan, needed - most, "demand is above all that can be supplied")
    if problem.products is None:  # losses could take up a surplus
        trouble += _described(plan, least - needed, "the least supply is above all that can be taken")
    return trouble


def _described(plan: Plan, excess: Floats, what: str) -> list[str]:
    nodes = np.flatnonzero(excess > 1e-6)
    steps, dataset = plan.window.horizon.steps, plan.window.dataset
    unit = dataset.units.power
    lines = [
        f"{when(dataset, int(steps[node]))}: {what}, by {excess[node]:,.6g} {unit}"
        for node in nodes[:_MOST_STEPS_NAMED]
    ]
    if nodes.size > _MOST_STEPS_NAMED:
        lines.append(f"and at {nodes.size - _MOST_STEPS_NAMED:,} more steps, by up to {excess.max():,.6g} {unit}")
    return lines
