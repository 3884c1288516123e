"""A closed loop against the optimum, and the scenario tree that it planned on."""

from collections.abc import Iterator

import attrs
import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dispatchqp.core.case.control import FORECASTING
from dispatchqp.core.engine.engine import Engine
from dispatchqp.core.engine.schedule import Schedule
from dispatchqp.core.engine.toolbox import sturdy, toolbox_of
from dispatchqp.core.modelling.audit import Table
from dispatchqp.core.modelling.window import Window
from dispatchqp.core.trees import ScenarioTree
from dispatchqp.headline import gap_text
from dispatchqp.labels import money, with_unit
from dispatchqp.report.curves import draw_table
from dispatchqp.report.style import BLUE, COLOURS, GREY, INK, Chart, legend, quantity, shortened
from dispatchqp.report.timeline import Clock, Timeline

_MOST_VALUES = 200_000
"""A case with more values in its tables is not solved at once only to draw it."""
_MOST_SECONDS = 10.0
_MOST_COMPARED, _MOST_SERIES, _MOST_PATHS = 3, 4, 100


def loop_charts(result: Schedule, timeline: Timeline) -> Iterator[Chart]:
    """Nothing for a single solve."""
    if result.controller and (optimum := _optimum(result)) is not None:
        yield _against(result, optimum, timeline)
    if result.forecast_errors and result.controller in FORECASTING and not timeline.is_snapshot:
        yield _forecasts(result, timeline)
    if result.scenarios is not None and result.scenarios[1].depth.max() > 0 and len(result.scenarios[1].fan.paths) > 1:
        yield _tree(result, *result.scenarios)


def _optimum(result: Schedule) -> Schedule | None:
    """A commitment is not solved again only to draw it: the two gaps would hide the difference."""
    dataset = result.dataset
    size = dataset.steps * sum(len(table.assets) for table in result.arrays.values())
    is_left_out = result.controller == "prescient" or size > _MOST_VALUES or "starts" in result.totals
    if result.optimum is not None or result.case.control.optimum is not None or is_left_out:
        return result.optimum
    settings = sturdy(dataset.case.solver, toolbox_of(dataset))
    plan = (engine := Engine(dataset, settings)).compile(Window(dataset))
    if settings.time_limit is None and plan.problem.has_decisions:
        engine = Engine(dataset, attrs.evolve(settings, time_limit=_MOST_SECONDS))
    optimum = Schedule.of_plan(engine.solve(plan))
    return optimum if optimum.ok else None


def _against(result: Schedule, optimum: Schedule, timeline: Timeline) -> Chart:
    rows, hours = result.horizon.steps % len(optimum.horizon), result.horizon.hours
    extra = np.cumsum(result.rates["net_cost"] - optimum.rates["net_cost"][rows]) * hours
    name = next((name for name in ("output", "energy", "exchange", "renewable") if name in optimum.arrays), None)

    def draw(figure: Figure) -> None:
        *above, below = figure.subplots(1 + (name is not None), sharex=True, squeeze=False)[:, 0]
        if name is not None:
            (assets, done, unit), best = result.arrays[name], optimum.arrays[name].values[rows]
            chosen = np.argsort(-np.abs(done - best).sum(axis=0).round(2), kind="stable")[:_MOST_COMPARED]
            entries: list[tuple[Artist, str]] = []
            for column, colour in zip(sorted(chosen), COLOURS, strict=False):
                timeline.line(above[0], best[:, column], ranged=False, color=colour, linewidth=4, alpha=0.3)
                line = timeline.line(above[0], done[:, column], ranged=False, color=colour, linewidth=1.1)
                entries.append((line, assets[column]))
            # With several assets these two only tell thin from thick.
            ink = COLOURS[0] if len(entries) == 1 else INK
            entries = entries if len(entries) > 1 else []
            entries.append((Line2D([], [], color=ink, linewidth=1.1), "closed loop"))
            entries.append((Line2D([], [], color=ink, linewidth=4, alpha=0.3), "optimum"))
            quantity(above[0], f"{'state of charge' if name == 'energy' else name} ({unit})")
            legend(above[0], entries)
        below.plot(timeline.clock.position(np.arange(len(extra) + 1) * hours), np.append(0, extra), color=INK)
        quantity(below, with_unit(result.dataset, "extra net cost,\ncumulative", "money"))
        timeline.clock.label(below)

    caption = (
        f"The optimum is the case solved at once, with perfect foresight. Over these steps the closed loop does "
        f"{money(result.dataset, abs(extra[-1]))} {'better' if extra[-1] < -0.005 else 'worse'}."
    )
    if optimum.status == "feasible":
        caption += f" The search for that optimum was cut short, with {gap_text(optimum) or 'no gap proved'}."
    if name is not None and len(result.arrays[name].assets) > _MOST_COMPARED:
        caption += f" The {_MOST_COMPARED} assets that differ most are shown."
    return Chart("optimum", "The closed loop against the optimum", timeline.caption(caption, ranged=False), draw, 4.4)


def _forecasts(result: Schedule, timeline: Timeline) -> Chart:
    shown = list(result.forecast_errors.items())[:_MOST_SERIES]

    def draw(figure: Figure) -> None:
        panels = figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
        for axes, (key, errors) in zip(panels, shown, strict=True):
            table = Table(("actual", "forecast"), np.column_stack((errors.actual, errors.forecast)))
            unit, is_price = (
                result.dataset.units.label(errors.unit),
                result.dataset.places[key].declared.role == "price",
            )
            draw_table(axes, timeline, table, unit or "factor", cut_spikes=is_price)
            axes.set_title(shortened(key), loc="left", fontsize="medium")
        timeline.clock.label(panels[-1])

    caption = "Each step's last forecast before it was measured."
    caption += f" These are {len(shown)} of the {len(result.forecast_errors):,}." * (
        len(result.forecast_errors) > len(shown)
    )
    return Chart("forecasts", "Forecasts against what came", timeline.caption(caption), draw, 0.5 + 1.9 * len(shown))


def _tree(result: Schedule, keys: tuple[str, ...], tree: ScenarioTree) -> Chart:
    dataset, hours, stages = result.dataset, result.horizon.hours, int(tree.depth.max()) + 1
    varied = [key for key, spread in zip(keys, np.ptp(tree.fan.paths, axis=(0, 1)), strict=True) if spread] or keys
    shown = sorted(varied, key=lambda key: dataset.places[key].declared.role != "price")[:_MOST_SERIES]
    first = result.statistics.get("resumed_at", 0)
    clock = Clock(dataset, first * hours, (first + stages - 1) * hours)
    moments = clock.position((first + np.arange(stages)) * hours)
    paths = tree.fan.paths[:: -(-len(tree.fan.paths) // _MOST_PATHS)]
    is_path, columns = len(tree.parent) == stages, 2 if len(shown) == _MOST_SERIES else 1

    def draw(figure: Figure) -> None:
        grid = figure.subplots(len(shown) // columns, columns, squeeze=False)
        for axes, key in zip(grid.flat, shown, strict=True):
            values = tree.values[:, keys.index(key)]
            fan = np.column_stack((np.full(len(paths), values[0]), paths[:, :, keys.index(key)]))
            axes.plot(moments, fan.T, color=GREY, linewidth=0.5, alpha=0.7)
            nodes = np.column_stack((moments[tree.depth], values))
            arcs = np.stack((nodes[tree.parent[1:]], nodes[1:]), axis=1)
            widths = 0.5 + 2.5 * np.sqrt(tree.probability[1:])
            axes.add_collection(LineCollection(list(arcs), colors=BLUE, linewidths=widths, capstyle="round", zorder=3))
            came = dataset.series(key, first, stages)
            truth = axes.plot(moments, came, color=INK, linestyle="--", linewidth=1.2, zorder=4)[0]
            axes.set_title(shortened(key), loc="left", fontsize="medium")
            clock.label(axes, 12 // columns)
            quantity(axes, dataset.units.label(dataset.places[key].declared.unit) or "factor")
        entries = [
            (Line2D([], [], color=GREY), "scenarios"),
            (Line2D([], [], color=BLUE, linewidth=2.5), "planned on" if is_path else "tree"),
            (truth, "what came"),
        ]
        legend(grid[0, -1], entries)

    count = len(tree.fan.paths)
    caption = (
        f"What the controller planned on at step {first + 1:,}: {len(tree.parent):,} nodes from {count:,} scenarios"
    )
    caption += f", of which {len(paths)} are drawn." if len(paths) < count else "."
    caption += " A thicker branch is more likely." * (not is_path)
    caption += f" These are {len(shown)} of the {len(keys):,} uncertain series." * (len(shown) < len(keys))
    title = "The forecast over its fan" if is_path else "The scenario tree over its fan"
    return Chart("scenarios", title, caption, draw, 0.4 + 2.3 * len(shown) / columns)
