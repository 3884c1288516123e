"""Which figures a result or a study has."""

from dispatchqp.core.engine.schedule import Schedule
from dispatchqp.report.dispatch import dispatch_charts
from dispatchqp.report.loops import loop_charts
from dispatchqp.report.panels import panel_charts
from dispatchqp.report.studies import study_charts
from dispatchqp.report.style import Chart
from dispatchqp.report.timeline import Timeline
from dispatchqp.reportable import Reportable
from dispatchqp.studies.study import Study


def charts_of(subject: Reportable) -> list[Chart]:
    """In the order of the report. There are none without a schedule."""
    if isinstance(subject, Study):
        return list(study_charts(subject))
    if not isinstance(subject, Schedule) or not subject.arrays:
        return []
    timeline = Timeline(subject.dataset, subject.horizon)
    return [chart for charts in (dispatch_charts, panel_charts, loop_charts) for chart in charts(subject, timeline)]
