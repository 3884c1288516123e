"""The methods that lead from a result or a study to its figures. Matplotlib is imported only when one is called."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, overload

from dispatchqp.core.errors import InputError
from dispatchqp.core.storing import make_folder

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Reportable:
    """Gives a result or a study its figures and its report."""

    @overload
    def plot(self) -> "dict[str, Figure]": ...

    @overload
    def plot(self, name: str) -> "Figure": ...

    def plot(self, name: str | None = None) -> "Figure | dict[str, Figure]":
        """Every figure that applies, by its name, or the one that is named. They are pyplot's, to show or save."""
        from dispatchqp.report import plot

        return plot(self, name)

    def report(self, file: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write one HTML page that needs no other file and no network."""
        from dispatchqp.report import write_report

        write_report(self, report_path(file, overwrite=overwrite))


def report_path(file: str | os.PathLike[str], *, overwrite: bool) -> Path:
    """Where a report may be written. Ask before the work, so that none is wasted."""
    path = Path(file)
    if os.path.isdir(path) or path.suffix.lower() not in (".html", ".htm"):  # noqa: PTH112 (never raises)
        raise InputError("a report is a file whose name ends in .html", file=str(path))
    if os.path.lexists(path) and not overwrite:
        raise InputError("exists already; name another file, or use --overwrite to replace it", file=str(path))
    make_folder(path.parent)
    return path
