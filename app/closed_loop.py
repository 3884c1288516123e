"""Run a case in closed loop: over its own data, or live."""

import os
from collections.abc import Iterable
from pathlib import Path

from dispatchqp.core.case.document import Changes, as_pairs
from dispatchqp.core.errors import InputError
from dispatchqp.core.loop.controller import Loop
from dispatchqp.core.loop.run import Progress, Run
from dispatchqp.folders import ResultFolder
from dispatchqp.loading import CaseLike, open_dataset
from dispatchqp.result import Result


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
