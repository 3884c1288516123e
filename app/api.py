"""Solve a case at once, or look at its QP."""

from collections.abc import Iterable

import numpy as np

from dispatchqp.core.case.dataset import Dataset
from dispatchqp.core.case.document import Changes
from dispatchqp.core.case.settings import SolverSettings
from dispatchqp.core.engine.engine import Engine
from dispatchqp.core.engine.toolbox import solvers_for
from dispatchqp.core.errors import InputError
from dispatchqp.core.ir.qp import QP
from dispatchqp.core.methods.linearisation import Lineariser, resting_point
from dispatchqp.core.methods.method import Progress as SearchProgress
from dispatchqp.core.methods.search.bare import solve_bare
from dispatchqp.core.modelling.window import Window
from dispatchqp.core.solving.backend import Options, Solution
from dispatchqp.core.solving.validate import require_convex
from dispatchqp.loading import CaseLike, open_dataset
from dispatchqp.plugins.registry import Registry
from dispatchqp.result import Result


def solve(
    case: CaseLike,
    changes: Changes = (),
    *,
    backend: str | None = None,
    plugins: Iterable[object] = (),
    progress: SearchProgress | None = None,
) -> Result:
    """Solve the whole case at once. `changes` replace keys, as in `{"sales.price": 64}`.

    A search for on/off decisions calls `progress(seconds, objective, bound, gap)`, with None for what is not yet known.
    """
    dataset = open_dataset(case, changes, plugins, backend)
    return solve_dataset(dataset, Engine(dataset, progress=progress))


def solve_dataset(dataset: Dataset, engine: Engine) -> Result:
    """Solve on an engine that may have solved a similar case before."""
    window = Window(dataset)
    warnings = window.validate()
    with dataset.locating():
        plan = engine.solve(engine.compile(window))
    return Result.of_plan(plan, tuple(warnings), engine.statistics())


def compile(case: CaseLike, changes: Changes = (), *, plugins: Iterable[object] = ()) -> QP:
    """The case's QP. With quadratic rows or a non-convex objective, it is the first QP of the sequence.

    Rows that are generated only when they are broken, such as N-1 limits, are not in it.
    """
    dataset = open_dataset(case, changes, plugins)
    window = Window(dataset)
    window.validate()
    problem = Engine(dataset).compile(window).problem
    if problem.products is None and problem.is_convex:
        return problem.qp
    return Lineariser().at(problem, resting_point(problem), np.zeros(problem.qp.l.size))


def solve_qp(
    qp: QP,
    backend: str | None = "piqp",
    *,
    options: Options | None = None,
    time_limit: float | None = None,
    gap: float = 0.001,
    fallback: bool = True,
    plugins: Iterable[object] = (),
) -> Solution:
    """Solve a bare QP with any backend, and verify the answer. Its integers are settled within `gap`."""
    settings = SolverSettings(backend=backend, options=options or {}, time_limit=time_limit, gap=gap, fallback=fallback)
    if not isinstance(qp, QP):
        raise InputError(f"is a {type(qp).__name__}, but must be a QP; make one with QP.of(P, q, A, l, u)", "qp")
    require_convex(qp)
    return solve_bare(qp, solvers_for(settings, Registry(plugins)))
