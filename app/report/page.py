"""The report: one HTML page with its figures inline, and no script."""

import io
import re
import warnings
from collections.abc import Sequence
from typing import Any

import jinja2
import matplotlib
from markupsafe import Markup
from matplotlib.figure import Figure

from dispatchqp import headline
from dispatchqp.core.engine.schedule import Schedule
from dispatchqp.headline import Sheet
from dispatchqp.labels import as_text, money
from dispatchqp.report.accounts import periods_sheet
from dispatchqp.report.contents import charts_of
from dispatchqp.report.style import Chart
from dispatchqp.reportable import Reportable
from dispatchqp.studies.study import Study
from dispatchqp.version import __version__

_MOST_ROWS, _MOST_ROWS_FIRST, _MOST_ACCOUNTS, _MOST_MESSAGES = 500, 25, 20, 1000
_EMPTY: dict[str, Any] = dict.fromkeys(("answer", "caveat", "totals", "runs", "details", "folded", "shortfalls"), ())
_MEANINGS = {
    "optimal": "The schedule is optimal, and was checked against the case.",
    "feasible": "The schedule was checked against the case. The search stopped before it had proved the gap asked for.",
    "locally_optimal": "The schedule was checked against the case. A better one may exist.",
    "converged": "The schedule was checked against the case. With frozen losses it is near the optimum, not at it.",
    "completed": "The closed loop ran to its end.",
    "infeasible": "The case's limits cannot all be met.",
    "unbounded": "The objective can fall without end.",
    "failed": "No solver gave an answer that passed the checks.",
}
_STUDY_NAMES = {
    "sweep": "Sweep",
    "compare": "Comparison of controllers",
    "break-even": "Break-even",
    "pareto": "Cost against emissions",
}


def page_of(subject: Reportable) -> str:
    """The page's text."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("dispatchqp.report", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["cells"] = _cells
    assert isinstance(subject, Study | Schedule)
    return environment.get_template("page.html.jinja").render(
        _EMPTY | (_of_study(subject) if isinstance(subject, Study) else _of_schedule(subject)),
        title=subject.case.name,
        charts=[
            (chart, _svg(chart, number)) for number, chart in enumerate(charts_of(subject)) if not chart.is_repeated
        ],
        has_units=subject.dataset.units.money is not None,
        version=__version__,
    )


def _of_schedule(result: Schedule) -> dict[str, Any]:
    missed = dict.fromkeys(map(str, result.shortfalls))
    is_clean = result.ok and not result.shortfalls
    page: dict[str, Any] = {
        "status": result.status.replace("_", " "),
        "tone": "good" if is_clean and result.status != "feasible" else "mixed" if result.ok else "bad",
        "conclusion": _MEANINGS.get(result.status, "") + " It missed some limits on the way." * (result.ok != is_clean),
        "facts": headline.facts(result),
        "caveat": headline.look_ahead_text(result),
        "shortfalls": _limited(list(missed)),
        "warnings": _limited([text for text in result.warnings if text not in missed]),
    }
    if result.objective is None:
        return page
    name, value = headline.answer(result)
    accounts = headline.accounts_sheet(result, _MOST_ACCOUNTS)
    details = [headline.outages_sheet(result, _MOST_ACCOUNTS), headline.forecast_sheet(result)]
    details += [accounts] * (len(accounts.rows) > 1)
    return page | {
        "answer": (name.capitalize(), _signed(money(result.dataset, value)), headline.gap_text(result)),
        "totals": [headline.money_sheet(result), headline.quantities_sheet(result)],
        "details": [sheet for sheet in details if sheet.rows or sheet.note],
        "folded": [sheet for sheet in [periods_sheet(result)] if sheet.rows],
    }


def _of_study(study: Study) -> dict[str, Any]:
    solved, sheet = sum(run.ok for run in study.runs), study.sheet(_MOST_ROWS)
    return {
        "status": "no answer" if not study.ok else "solved" if solved == len(study.runs) else "partly solved",
        "tone": "bad" if not study.ok else "mixed" if any(run.reason for run in study.runs) else "good",
        "conclusion": study.conclusion(),
        "facts": [_STUDY_NAMES[study.kind]],
        "warnings": _limited(study.warnings),
        "runs" if len(sheet.rows) <= _MOST_ROWS_FIRST else "details": [sheet],
    }


def _limited(messages: Sequence[str]) -> list[str]:
    left = len(messages) - _MOST_MESSAGES
    return [*messages[:_MOST_MESSAGES], *[f"and {left:,} more, which --json and --out have"] * (left > 0)]


def _signed(amount: str) -> str:
    return amount.replace("-", "−", 1) if amount.startswith("-") else amount


def _cells(sheet: Sheet) -> list[list[tuple[str, bool]]]:
    """The header and the rows, each cell with whether its column holds numbers."""
    is_numeric = [any(isinstance(row[at], int | float) for row in sheet.rows) for at in range(len(sheet.header))]
    return [
        [(_signed(text) if numeric else text, numeric) for text, numeric in zip(row, is_numeric, strict=True)]
        for row in (sheet.header, *as_text(sheet.header, sheet.rows))
    ]


def _svg(chart: Chart, number: int) -> Markup:
    """Matplotlib escapes the text. The salt keeps the figures' ids apart, and the same from run to run."""
    text = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": str(number)}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")  # the browser's job
        figure = chart.figure(titled=False)
        _align(figure)
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    svg = text.getvalue()
    svg = re.sub(r' xmlns(:\w+)?="[^"]*"', "", svg[svg.index("<svg") :], count=2)
    svg = re.sub(r'<g id="[^"]*"', "<g", svg)
    return Markup(re.sub(r"<path[^>]*>", lambda path: re.sub(r"(\.\d\d)\d+(?= )", r"\1", path[0]), svg))


def _align(figure: Figure) -> None:
    """The same margins wherever the labels allow, so that one hour lies below another down the page."""
    if layout := figure.get_layout_engine():
        layout.execute(figure)
    figure.set_layout_engine("none")
    boxes = [axes.get_position() for axes in figure.axes]
    if len({box.x0 for box in boxes}) == 1:
        left, right = max(boxes[0].x0, 0.1), min(boxes[0].x1, 0.79)
        for axes, box in zip(figure.axes, boxes, strict=True):
            axes.set_position((left, box.y0, right - left, box.height))
