"""Figures and the HTML report of a result or a study."""

from pathlib import Path

from matplotlib.figure import Figure

from dispatchqp.core.errors import InputError, SolveError, suggest
from dispatchqp.core.storing import replacing
from dispatchqp.report.contents import charts_of
from dispatchqp.report.page import page_of
from dispatchqp.reportable import Reportable


def plot(subject: Reportable, name: str | None) -> Figure | dict[str, Figure]:
    """The named figure, or all of them by name."""
    from matplotlib import pyplot  # picks a backend, which a report does not need

    charts = {chart.name: chart for chart in charts_of(subject)}
    if not charts:
        raise SolveError(f"there is no schedule to draw. {subject!r}")
    if name is None:
        return {name: chart.figure(pyplot.figure) for name, chart in charts.items()}
    if name not in charts:
        raise InputError(f"there is no figure {name!r}. {suggest(name, charts)}")
    return charts[name].figure(pyplot.figure)


def write_report(subject: Reportable, path: Path) -> None:
    """The page replaces the file only once it is whole."""
    text = page_of(subject)
    with replacing(path) as written:
        written.write(text.encode(errors="replace"))
