"""The result of a solve or a run, with its ways out: files, figures and a report."""

import os
from pathlib import Path
from typing import Self

import attrs

from dispatchqp.core.engine.schedule import Schedule
from dispatchqp.folders import ResultFolder
from dispatchqp.reportable import Reportable


@attrs.frozen(eq=False, slots=False, kw_only=True, repr=False)
class Result(Schedule, Reportable):
    """A status, totals, and `tables` of DataFrames. Look at `ok` or `status` first: infeasibility is no exception."""

    @classmethod
    def of(cls, schedule: Schedule) -> Self:
        """The same schedule as a result."""
        return cls(**attrs.asdict(schedule, recurse=False))

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a CSV file per table, and `summary.json`."""
        ResultFolder(Path(folder), overwrite=overwrite).write(self)
