"""Real cases: a scenario tree against the bare solver, and warm starts against none."""

import tomllib
from collections.abc import Callable, Iterator
from pathlib import Path
from time import process_time
from typing import Any, TypeVar

import numpy as np
import piqp

import dispatchqp
from benchmarks import rts
from benchmarks.speed import report
from benchmarks.speed.fleet import case_of
from benchmarks.speed.report import Figure, Options
from dispatchqp.core.solving.split import SplitQP, Splitter

T = TypeVar("T")
CASES = Path(__file__).parent.parent / "cases"
NEEDS = {"new-york": "nyiso-2011-01.csv"}


def timed(seconds: list[float], work: Callable[..., T], *arguments: Any) -> T:
    """Do the work, and note its CPU time."""
    began = process_time()
    result = work(*arguments)
    seconds.append(process_time() - began)
    return result


def _on_outside_data(name: str, data: Path | None) -> dispatchqp.Case | str:
    """The case with its series read from the data folder, or why it is skipped."""
    if data is None or not (data / NEEDS[name]).is_file():
        return f"needs --data with {NEEDS[name]}"

    def located(table: Any) -> Any:
        if isinstance(table, list):
            return [located(item) for item in table]
        if not isinstance(table, dict):
            return table
        return {key: str(data.absolute() / item) if key == "file" else located(item) for key, item in table.items()}

    return case_of(located(tomllib.loads((CASES / f"{name}.toml").read_text(encoding="utf-8"))))


def _bare_piqp(qp: SplitQP) -> Any:
    solver = piqp.SparseSolver()
    solver.setup(qp.P, qp.q, qp.A, qp.b, qp.G, qp.h_lower, qp.h_upper, qp.lower, qp.upper)
    return solver.result.x.copy() if solver.solve() == piqp.PIQP_SOLVED else None


def new_york(options: Options) -> Iterator[Figure]:
    """The whole stochastic step, against PIQP alone on that step's QP, whose bounds are already split off."""
    work, measure = "New York tree", "time ÷ bare PIQP's"
    case = _on_outside_data("new-york", options.data)
    if isinstance(case, str):
        yield Figure(work, measure, case)
        return
    controller, steps = dispatchqp.Controller(case), 3 if options.quick else 144
    ours: list[float] = []
    bare: list[float] = []
    nodes, apart = [], []
    for _ in range(steps):
        step = timed(ours, controller.step)
        parts = Splitter().split(step.qp)
        x = timed(bare, _bare_piqp, parts)
        nodes.append(len(step.plan.horizon))
        if x is not None:
            x = np.where(parts.fixed, step.qp.l[-x.size :], x)
            apart.append(report.difference([step.objective], [step.qp.objective(x)]))
    rows = [("dispatchqp, whole step", *report.times(ours)), ("PIQP, set-up and solve", *report.times(bare))]
    note = f"{steps} steps of {np.mean(nodes):.0f} nodes on average. Bare PIQP failed on {steps - len(apart)}; "
    note += f"on the others the objectives agree to {max(apart):.0e}. {report.phases(controller.statistics, steps)}"
    report.print_table(work, ("Contestant", *report.TIMES), rows, note)
    report.require_agreement(work, max(apart))
    yield Figure(work, measure, report.ratio(ours, bare))


def warm_and_cold(options: Options) -> Iterator[Figure]:
    """Two controllers in turns. The cold one is told the warm one's state, because an optimum need not be unique."""
    measure = "times as fast as without warm starts"
    has_rts = options.data is not None and (options.data / rts.FOLDER).is_dir()
    runs = {
        "RTS-GMLC week": (rts.dispatch_case(options.data) if has_rts else f"needs --data with {rts.FOLDER}", 168),
        "Five units, losses and reserve": (dispatchqp.load_case("five-unit-reserve"), 96),
    }
    for work, (case, steps) in runs.items():
        if isinstance(case, str):
            yield Figure(work, measure, case)
            continue
        steps = 3 if options.quick else steps
        controllers = [dispatchqp.Controller(case, {"solver.warm_start": warm}) for warm in (True, False)]
        seconds: tuple[list[float], ...] = ([], [])
        apart = 0.0
        for _ in range(steps):
            state = controllers[0].state or None
            warm, cold = (timed(log, item.step, state) for log, item in zip(seconds, controllers, strict=True))
            apart = max(apart, report.difference([warm.objective], [cold.objective]))
        rows = [("on", *report.times(seconds[0])), ("off", *report.times(seconds[1]))]
        on, off = (report.phases(item.statistics, steps) for item in controllers)
        note = f"{steps} steps; the objectives agree to {apart:.0e}.\n\nOn: {on}\n\nOff: {off}"
        report.print_table(work, ("Warm starts", *report.TIMES), rows, note)
        report.require_agreement(work, apart)
        yield Figure(work, measure, report.ratio(seconds[1], seconds[0]))
