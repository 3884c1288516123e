"""The figures of studies: sweep curves, the break-even, the Pareto front, and controllers' cumulative costs."""

import numbers
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dispatchqp.core.arrays import Floats
from dispatchqp.labels import key_label, total_label, with_unit
from dispatchqp.report.style import BLUE, INK, MOST_NAMED, ORANGE, Chart, legend, line_style, quantity, shortened
from dispatchqp.report.timeline import Clock
from dispatchqp.studies.break_even import BreakEven
from dispatchqp.studies.comparison import PRESCIENT, Comparison
from dispatchqp.studies.pareto import Front
from dispatchqp.studies.points import Point
from dispatchqp.studies.study import Study, value_text
from dispatchqp.studies.sweep import Sweep

_MOST_PANELS, _MOST_MARKED, _MOST_TICKS = 6, 40, 12
_MARKERS = "os^Dv<>P"


def study_charts(study: Study) -> Iterator[Chart]:
    """Nothing if no run has a schedule."""
    if not any(run.ok for run in study.runs):
        return
    if isinstance(study, Comparison):
        yield from _cumulative(study)
    elif isinstance(study, BreakEven):
        yield _break_even(study)
    elif isinstance(study, Sweep):
        yield _sweep(study)
    elif isinstance(study, Front):
        yield _front(study)
        if study.weights:
            grid = np.arange(len(study.runs))[None]
            caption = "Each schedule minimises w·cost + (1 − w)·emissions."
            yield _panels("weights", "By weight", caption, study, "weight of cost, w", study.weights, grid)


def _totals(runs: Sequence[Point], name: str) -> Floats:
    return np.array([{"objective": run.objective, **run.totals}.get(name) for run in runs], dtype=float)


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and bool(np.isfinite(float(value)))


def _sweep(study: Sweep) -> Chart:
    """Along the key with the most numbers, with a curve for each combination of the others."""
    keys = list(study.axes)
    along = max(keys, key=lambda key: (all(map(_is_number, study.axes[key])), len(study.axes[key])))
    grid = np.arange(len(study.runs)).reshape([len(values) for values in study.axes.values()])
    grid = np.moveaxis(grid, keys.index(along), -1).reshape(-1, len(study.axes[along]))
    caption = "A point without a schedule is a gap in its curve." * (not all(run.ok for run in study.runs))
    if len(grid) > MOST_NAMED:
        caption = f"{MOST_NAMED} of the {len(grid):,} curves are drawn. {caption}"
        grid = grid[np.linspace(0, len(grid) - 1, MOST_NAMED).round().astype(int)]
    others = [key for key in keys if key != along and len(study.axes[key]) > 1]
    label = key_label(study.dataset, along) if all(map(_is_number, study.axes[along])) else along
    return _panels("sweep", "Sweep", caption, study, label, study.axes[along], grid, others)


def _panels(
    name: str,
    title: str,
    caption: str,
    study: Study,
    label: str,
    along: Sequence[Any],
    grid: Any,
    others: Sequence[str] = (),
) -> Chart:
    """A panel for each total that changes. `grid` has the runs' numbers, with a row per curve."""
    runs = study.runs
    first = next(run for run in runs if run.ok).totals
    money = "profit" if "revenue" in first else "net_cost"
    names = [item for item in dict.fromkeys(("emissions", "objective", *first)) if item not in ("net_cost", "profit")]
    totals = {item: _totals(runs, item) for item in (money, *names)}
    if name == "weights" or np.allclose(totals["objective"], _totals(runs, "net_cost"), equal_nan=True):
        del totals["objective"]
    shown = [item for item, values in totals.items() if item == money or _changes(values)][:_MOST_PANELS]
    columns, is_numeric = min(len(shown), 2), all(map(_is_number, along))
    places = np.array(along, dtype=float) if is_numeric else np.arange(len(along))
    order = np.argsort(places, kind="stable")

    def draw(figure: Figure) -> None:
        panels = figure.subplots(-(-len(shown) // columns), columns, squeeze=False)
        for axes, total in zip(panels.flat, shown, strict=False):
            entries: list[tuple[Artist, str]] = []
            for index, row in enumerate(grid):
                style = line_style(index) | {"marker": _MARKERS[index] if len(along) <= _MOST_MARKED else ""}
                style |= {"markersize": 4} if is_numeric else {"linestyle": "", "marker": _MARKERS[index]}
                line = axes.plot(places[order], totals[total][row[order]], **style)[0]
                entries.append((line, ", ".join(value_text(runs[row[0]].set[key]) for key in others)))
            quantity(axes, total_label(study.dataset, total))
            _label_along(axes, label, None if is_numeric else along)
        for unused in panels.flat[len(shown) :]:
            unused.remove()
        if others:
            legend(panels[0, -1], entries, ", ".join(others))

    return Chart(name, title, caption, draw, max(2.4 * -(-len(shown) // columns), 3))


def _changes(values: Floats) -> bool:
    solved = values[np.isfinite(values)]
    return bool(solved.size and np.ptp(solved) > max(0.005, 1e-6 * np.abs(solved).max()))


def _label_along(axes: Axes, label: str, choices: Sequence[Any] | None) -> None:
    axes.set_xlabel(shortened(label))
    if choices is not None:
        places = range(0, len(choices), -(-len(choices) // _MOST_TICKS))
        names = [value_text(choices[place], 22) for place in places]
        tilt: dict[str, Any] = {"rotation": 30, "ha": "right"} if sum(map(len, names)) > 36 else {}
        axes.set_xticks(places, names, parse_math=False, **tilt)
        axes.set_xlim(-0.5, len(choices) - 0.5)


def _break_even(study: BreakEven) -> Chart:
    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        axes.axhline(0, color=INK, linewidth=0.8)
        values = [run.set[study.key] for run in study.runs]
        line = axes.plot(values, _totals(study.runs, "profit"), color=BLUE, marker="o", markersize=4)[0]
        if study.value is not None:
            point = axes.plot(study.value, 0, "D", color=ORANGE, markersize=8, markeredgecolor=INK)[0]
            legend(axes, [(line, "profit"), (point, f"zero at {study.value:.6g}")])
        quantity(axes, total_label(study.dataset, "profit"))
        axes.set_xlabel(shortened(key_label(study.dataset, study.key)))

    return Chart("break_even", "Break-even", "", draw, 3.4)


def _front(study: Front) -> Chart:
    emitted, costs = _totals(study.runs, "emissions"), np.array(study.costs, dtype=float)
    earns = any("revenue" in run.totals for run in study.runs)
    is_net = np.allclose(costs, _totals(study.runs, "net_cost"), equal_nan=True)
    order = np.argsort(emitted)

    def draw(figure: Figure) -> None:
        axes, money = figure.subplots(), -costs if earns else costs
        axes.plot(emitted[order], money[order], color=BLUE, marker="o", markersize=5 if len(order) < 60 else 2)
        for end in order[np.isfinite(emitted[order])][[0, -1]] if study.weights else ():
            place = (emitted[end], money[end])
            axes.annotate(f"w = {study.weights[end]:g}", place, (8, -12 if earns else 6), textcoords="offset points")  # type: ignore[index]
        axes.margins(0.08)
        quantity(axes, total_label(study.dataset, "emissions"), "x")
        quantity(
            axes,
            total_label(study.dataset, "profit" if earns else "net_cost")
            if is_net
            else with_unit(study.dataset, "gain" if earns else "cost", "money"),
        )

    caption = "Each point is a schedule that was solved and checked."
    caption += " Money includes demand response and the final value of storage." * (not is_net)
    return Chart("front", "The Pareto front", caption, draw, 4.2)


def _cumulative(study: Comparison) -> Iterator[Chart]:
    for without in dict.fromkeys(entry.without for entry in study.entries):
        runs = {name: run for (name, own), run in zip(study.entries, study.runs, strict=True) if own == without}
        if any(run.ok for run in runs.values()):
            yield _costs(study, without, runs)


def _costs(study: Comparison, without: str | None, runs: dict[str, Point]) -> Chart:
    curves = {
        name: (
            np.arange(len(run.cumulative_cost) + 1) * run.statistics["step_hours"],
            np.array([0, *run.cumulative_cost]),
        )
        for name, run in runs.items()
        if run.ok
    }
    earns = all(run.totals["profit"] > 0 for run in runs.values() if run.ok)
    sign, word, side = (-1, "profit", "below") if earns else (1, "net cost", "above")
    clock = Clock(study.dataset, 0, max(hours[-1] for hours, _ in curves.values()))

    def draw(figure: Figure) -> None:
        whole, *below = figure.subplots(1 + (PRESCIENT in curves), sharex=True, squeeze=False)[:, 0]
        entries: list[tuple[Artist, str]] = []
        for name, (hours, cost) in curves.items():
            style = {"color": INK, "linewidth": 1} if name == PRESCIENT else line_style(list(runs).index(name) - 1)
            entries.append((whole.plot(clock.position(hours), sign * cost, **style)[0], study.label(name, without)))
            for axes in below:
                axes.plot(clock.position(hours), cost - np.interp(hours, *curves[PRESCIENT]), **style)
        quantity(whole, with_unit(study.dataset, f"{word} so far", "money"))
        for axes in below:
            quantity(axes, with_unit(study.dataset, f"{side} prescient", "money"))
        clock.label(figure.axes[-1])
        legend(whole, entries)

    name, title = (f"costs_without_{without}", f", without {without}") if without else ("costs", "")
    caption = "A controller can be ahead of the prescient one for a while, for instance by emptying a store."
    return Chart(name, f"Cumulative {word}{title}", caption, draw, max(5, 0.45 * len(curves)))
