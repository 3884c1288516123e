"""Which figures a result or a study has."""

from dispatchqp.core.engine.schedule import Schedule
from dispatchqp.report.accounts import account_charts
from dispatchqp.report.commitment import commitment_charts
from dispatchqp.report.dispatch import dispatch_charts
from dispatchqp.report.lines import line_charts
from dispatchqp.report.loops import loop_charts
from dispatchqp.report.panels import demand_response_charts, other_charts
from dispatchqp.report.prices import price_charts
from dispatchqp.report.reserve import reserve_charts
from dispatchqp.report.storage import storage_charts
from dispatchqp.report.studies import study_charts
from dispatchqp.report.style import Chart
from dispatchqp.report.timeline import Timeline
from dispatchqp.reportable import Reportable
from dispatchqp.studies.study import Study

_FAMILIES = (
    account_charts,
    dispatch_charts,
    commitment_charts,
    price_charts,
    storage_charts,
    reserve_charts,
    demand_response_charts,
    line_charts,
)


def charts_of(subject: Reportable) -> list[Chart]:
    """In the order of the report. There are none without a schedule."""
    if isinstance(subject, Study):
        return list(study_charts(subject))
    if not isinstance(subject, Schedule) or not subject.arrays:
        return []
    timeline = Timeline(subject.dataset, subject.horizon)
    charts = [chart for family in _FAMILIES for chart in family(subject, timeline)]
    others = list(other_charts(subject, timeline, {chart.name for chart in charts}))
    # A plugin's table keeps its name, even if a built-in figure has it too.
    return list({chart.name: chart for chart in (*charts, *loop_charts(subject, timeline), *others)}.values())
