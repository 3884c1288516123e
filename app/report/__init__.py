"""Figures and the HTML report. Nothing heavy is imported until one is asked for."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, overload

from dispatchqp.core.errors import InputError, SolveError, suggest
from dispatchqp.core.storing import make_folder, replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Pictured:
    """Gives a result or a study its figures and its report."""

    @overload
    def plot(self) -> "dict[str, Figure]": ...

    @overload
    def plot(self, name: str) -> "Figure": ...

    def plot(self, name: str | None = None) -> "Figure | dict[str, Figure]":
        """Every figure that applies, by its name, or the one that is named. They are pyplot's, to show or save."""
        from matplotlib import pyplot

        from dispatchqp.report.contents import charts_of

        charts = {chart.name: chart for chart in charts_of(self)}
        if not charts:
            raise SolveError(f"there is no schedule to draw. {self!r}")
        if name is None:
            return {name: chart.figure(pyplot.figure) for name, chart in charts.items()}
        if name not in charts:
            raise InputError(f"there is no figure {name!r}. {suggest(name, charts)}")
        return charts[name].figure(pyplot.figure)

    def report(self, file: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write one HTML page that needs no other file and no network."""
        from dispatchqp.report.page import page_of

        path = report_path(file, overwrite=overwrite)
        text = page_of(self)
        with replacing(path) as written:
            written.write(text.encode(errors="replace"))


def report_path(file: str | os.PathLike[str], *, overwrite: bool) -> Path:
    """Where a report may be written. Ask before the work, so that none is wasted."""
    path = Path(file)
    if os.path.isdir(path) or path.suffix.lower() not in (".html", ".htm"):  # noqa: PTH112 (never raises)
        raise InputError("a report is a file whose name ends in .html", file=str(path))
    if os.path.lexists(path) and not overwrite:
        raise InputError("exists already; name another file, or use --overwrite to replace it", file=str(path))
    make_folder(path.parent)
    return path
