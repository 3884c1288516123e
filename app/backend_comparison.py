"""One case on each of several backends, with no fallback to cover for any of them."""

import math
from collections.abc import Iterator
from time import perf_counter
from typing import Any

import attrs

from dispatchqp.api import solve_dataset
from dispatchqp.core.case.dataset import Dataset
from dispatchqp.core.engine.engine import Engine
from dispatchqp.core.engine.toolbox import toolbox_of
from dispatchqp.core.errors import DispatchError
from dispatchqp.core.ir.qp import QP
from dispatchqp.core.modelling.window import Window
from dispatchqp.core.solving.backend import Backend
from dispatchqp.core.solving.guarded import GuardedSolver


def on_each_backend(dataset: Dataset, backends: list[Backend]) -> Iterator[dict[str, Any]]:
    """A row per backend. The case's solver options belong to its own backend, so only that one gets them."""
    own = attrs.evolve(dataset.case.solver, backend=dataset.case.solver.backend)
    window = Window(dataset)
    # What is wrong with the case or with its options is no backend's failure.
    window.validate()
    with dataset.locating():
        Engine(dataset).compile(window)
        if own.options:
            _warm_up(toolbox_of(dataset).backend(own.backend), own.options)
    for backend in backends:
        options = own.options if backend.name == own.backend else {}
        settings = attrs.evolve(own, backend=backend.name, options=options, fallback=False)
        row = dict.fromkeys(("status", "objective", "max_violation", "seconds")) | {"backend": backend.name}
        try:
            _warm_up(backend, options)
            began = perf_counter()
            result = solve_dataset(dataset, Engine(dataset, settings))
        except DispatchError as error:
            yield row | {"status": "refused", "warnings": [str(error)]}
            continue
        figures = {"status": result.status, "objective": result.objective, "max_violation": result.max_violation}
        yield row | figures | {"seconds": perf_counter() - began, "warnings": list(result.warnings)}


def _warm_up(backend: Backend, options: Any) -> None:
    """Keeps the solver's import out of its time."""
    GuardedSolver(backend, options, None).solve(QP.of([[1.0]], [1.0], [[1.0]], [0.0], [math.inf]))
