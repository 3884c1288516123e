"""Line loading."""

from collections.abc import Iterator

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from dispatchqp.core.engine.schedule import Schedule
from dispatchqp.labels import number
from dispatchqp.report.layers import given
from dispatchqp.report.style import BACKING, BLUE, ORANGE, SKY, Chart, legend, name_rows, quantity
from dispatchqp.report.timeline import Timeline

_MOST_LINES = 15


def line_charts(result: Schedule, timeline: Timeline) -> Iterator[Chart]:
    """The lines that come nearest to their limits."""
    if "flow" not in result.arrays or "line" not in result.case.sections:
        return
    names, flows, unit = result.arrays["flow"]
    limits, chance = given(result, "line", "limit"), result.horizon.probability
    is_limited = np.isfinite(limits) & (limits > 0)
    has_limits = bool(is_limited.any())
    loading = (
        np.divide(100 * np.abs(flows), limits, np.zeros(flows.shape), where=is_limited) if has_limits else np.abs(flows)
    )
    peak, mean = loading.max(axis=0), chance @ loading / chance.sum()
    ranked = np.lexsort((-mean.round(2), -peak.round(2)))
    chosen = ranked[is_limited[:, ranked].any(axis=0) | (not has_limits)][:_MOST_LINES]
    lines = result.case.sections["line"]
    labels = [_line_name(names[line], lines[line].from_bus, lines[line].to_bus) for line in chosen]

    def draw(figure: Figure) -> None:
        axes, rows = figure.subplots(), range(len(chosen))
        bars = axes.barh(rows, peak[chosen], color=SKY)
        peaks = [f"{number(flow, 0 if flow >= 10 else None)} {unit}" for flow in np.abs(flows[:, chosen]).max(axis=0)]
        axes.bar_label(bars, peaks, padding=5, bbox=BACKING)
        entries: list[tuple[Artist, str]] = [(bars[0], "flow" if timeline.is_snapshot else "peak")]
        if not timeline.is_snapshot:
            entries.append((axes.barh(rows, mean[chosen], height=0.35, color=BLUE)[0], "mean"))
        if has_limits:
            entries.append((axes.axvline(100, color=ORANGE, linewidth=1.5), "limit"))
        axes.margins(x=0.13)
        name_rows(axes, labels)
        quantity(axes, "flow (% of the limit)" if has_limits else f"flow ({unit})", "x")
        legend(axes, entries)

    full = int((peak >= 99.99).sum())
    caption = f"Lines that reach their limit: {full:,} of {len(names):,}." if has_limits else "No line has a limit."
    caption += " These are the flows with no outage; N-1 keeps them lower." * ("outage_loading" in result.arrays)
    yield Chart("lines", "The most loaded lines", caption, draw, max(0.9 + 0.22 * len(chosen), 1.6))


def _line_name(name: str, start: str, end: str) -> str:
    return name if start in name and end in name else f"{name} ({start} to {end})"
