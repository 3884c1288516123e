"""Solve a case, run it in closed loop, or look at its QP."""

import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from dispatchqp.core.case.dataset import Dataset
from dispatchqp.core.case.document import Changes, as_pairs
from dispatchqp.core.case.settings import SolverSettings
from dispatchqp.core.engine.engine import Engine
from dispatchqp.core.engine.toolbox import solvers_for
from dispatchqp.core.errors import InputError
from dispatchqp.core.ir.qp import QP
from dispatchqp.core.loop.controller import Loop
from dispatchqp.core.loop.run import Progress, Run
from dispatchqp.core.methods.linearisation import Lineariser, resting_point
from dispatchqp.core.methods.method import Progress as SearchProgress
from dispatchqp.core.methods.search.bare import solve_bare
from dispatchqp.core.modelling.window import Window
from dispatchqp.core.solving.backend import Options, Solution
from dispatchqp.core.solving.validate import require_convex
from dispatchqp.folders import ResultFolder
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


def simulate(
    case: CaseLike,
    changes: Changes = (),
    *,
    steps: int | None = None,
    horizon: int | None = None,
    controller: str | None = None,
    seed: int | None = None,
    backend: str | None = None,
    plugins: Iterable[object] = (),
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Run the case in closed loop. `steps`, `horizon`, `controller` and `seed` stand for those keys of `[control]`.

    With `out`, checkpoints and then the results go into that folder, and `resume` goes on from its last checkpoint.
    """
    if resume and out is None:
        raise InputError("resuming needs the folder of the run, given by --out")
    folder = None if out is None else ResultFolder(Path(out), overwrite=overwrite, resume=resume)
    control = {"steps": steps, "horizon": horizon, "controller": controller, "seed": seed}
    keys = [(f"control.{key}", value) for key, value in control.items() if value is not None]
    run = Run(open_dataset(case, [*as_pairs(changes), *keys], plugins, backend))
    if folder is not None:
        run.keep_checkpoints(folder.checkpoints, resume=resume, before_first=None if resume else folder.clear)
    result = Result.of(run.finish(progress))
    if folder is not None:
        folder.write(result, keep_checkpoints=len(result.horizon) > 0)
    return result


class Controller(Loop):
    """A live controller: give it the measured state and fresh forecasts, and get this step's set-points."""

    def __init__(
        self, case: CaseLike, changes: Changes = (), *, backend: str | None = None, plugins: Iterable[object] = ()
    ) -> None:
        super().__init__(open_dataset(case, changes, plugins, backend))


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
