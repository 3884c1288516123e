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

from dispatchqp.core.case.settings import duration_text
from dispatchqp.core.engine.schedule import Schedule
from dispatchqp.labels import TOTAL_UNITS
from dispatchqp.report.contents import charts_of
from dispatchqp.report.style import Chart
from dispatchqp.reportable import Reportable
from dispatchqp.studies.study import Study
from dispatchqp.version import __version__

_MOST_ROWS, _MOST_MESSAGES = 500, 1000
_MEANINGS = {
    "optimal": "The schedule is optimal, and was checked against the case.",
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
    environment.filters["cell"] = _cell
    assert isinstance(subject, Study | Schedule)
    return environment.get_template("page.html.jinja").render(
        _of_study(subject) if isinstance(subject, Study) else _of_schedule(subject),
        title=subject.case.name,
        charts=[(chart, _svg(chart, number)) for number, chart in enumerate(charts_of(subject))],
        units=TOTAL_UNITS,
        version=__version__,
    )


def _of_schedule(result: Schedule) -> dict[str, Any]:
    case, horizon = result.case, result.horizon
    steps = len(set(horizon.steps.tolist()))
    facts = [f"{steps:,} step{'s' * (steps != 1)} of {duration_text(horizon.step)}"]
    if case.tree is not None:
        facts.append(f"a tree of {len(horizon):,} nodes")
    if result.time:
        facts.append(f"from {result.time[0]:%Y-%m-%d %H:%M %Z}".strip())
    if "steps" in result.statistics:
        facts.append(f"closed loop, {case.control.controller}")
    if result.max_violation is not None:
        facts.append(f"largest violation {result.max_violation:.1e}")
    totals = {} if result.objective is None else {"objective": result.objective, **result.totals}
    totals.pop("net_cost" if "revenue" in totals else "profit", None)
    missed = dict.fromkeys(map(str, result.shortfalls))
    is_clean = result.ok and not result.shortfalls
    return {
        "status": result.status.replace("_", " "),
        "tone": "good" if is_clean else "mixed" if result.ok else "bad",
        "conclusion": _MEANINGS.get(result.status, "") + " It missed some limits on the way." * (result.ok != is_clean),
        "facts": facts,
        "totals": totals,
        "shortfalls": _limited(list(missed)),
        "warnings": _limited([text for text in result.warnings if text not in missed]),
        "rows": [],
    }


def _of_study(study: Study) -> dict[str, Any]:
    rows, solved = study.shown(), sum(run.ok for run in study.runs)
    return {
        "status": "no answer" if not study.ok else "solved" if solved == len(study.runs) else "partly solved",
        "tone": "bad" if not study.ok else "mixed" if any(run.reason for run in study.runs) else "good",
        "conclusion": study.conclusion(),
        "facts": [_STUDY_NAMES[study.kind]],
        "totals": {},
        "shortfalls": [],
        "warnings": _limited(study.warnings),
        "rows": rows[:_MOST_ROWS],
        "row_count": len(rows),
        "numeric": {name for row in rows for name, value in row.items() if isinstance(value, float)},
    }


def _limited(messages: Sequence[str]) -> list[str]:
    left = len(messages) - _MOST_MESSAGES
    return [*messages[:_MOST_MESSAGES], *[f"and {left:,} more, which --json and --out have"] * (left > 0)]


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{round(value, 2) + 0.0:,.2f}".replace("-", "−")
    return "" if value is None else str(value)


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
