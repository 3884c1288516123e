"""The result of a solve or a run, with its ways out: files, figures and a report."""

import os
from pathlib import Path
from typing import Self

import attrs

from dispatchqp.core.engine.schedule import Schedule
from dispatchqp.folders import ResultFolder
from dispatchqp.headline import headline, look_ahead_text, money_sheet, quantities_sheet
from dispatchqp.labels import as_text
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

    def __repr__(self) -> str:
        if self.objective is None:
            return self.explanation()
        money, others = money_sheet(self), quantities_sheet(self)
        rows = [*([*row, money.header[1]] for row in money.rows), *others.rows]
        lines = [f"{name:<22}{value:>18} {unit}".rstrip() for name, value, unit in as_text(others.header, rows)]
        lines[len(money.rows) : len(money.rows)] = money.note.splitlines()
        lines += [f"tables of {len(self.horizon):,} rows: {', '.join(self.arrays)}", look_ahead_text(self)]
        lines += [f"warning: {warning}" for warning in self.warnings[:5]]
        lines += [f"and {len(self.warnings) - 5} more warnings"] * (len(self.warnings) > 5)
        return "\n  ".join([headline(self), *filter(None, lines)])
