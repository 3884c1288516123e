"""Assembly against hand-written matrices, and how time and memory grow with the size of a case."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median
from typing import Any

import numpy as np
import scipy.sparse as sp

import dispatchqp
from benchmarks.speed import report
from benchmarks.speed.bare import Matrices
from benchmarks.speed.cases import timed
from benchmarks.speed.fleet import Fleet, Window, case_of
from benchmarks.speed.report import Figure, Options, rounded
from dispatchqp.core.trees import Fan, build_tree

STAGES = 20


def _in_turns(repeats: int, *works: Callable[[], Any]) -> list[float]:
    logs: list[list[float]] = [[] for _ in works]
    for _ in range(repeats):
        for log, work in zip(logs, works, strict=True):
            timed(log, work)
    return [median(log) for log in logs]


def _peak_mib(work: Callable[[], Any]) -> float:
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 2**20
    finally:
        tracemalloc.stop()


def _whole(fleet: Fleet) -> dispatchqp.Case:
    return case_of(fleet.document() | {"load": [{"name": "system", "demand": fleet.demand[: fleet.horizon].tolist()}]})


def _by_hand(fleet: Fleet) -> dispatchqp.QP:
    parts = Matrices(fleet)
    parts.move_to(Window(fleet.demand[: fleet.horizon], None, fleet.initial))
    A = sp.vstack([parts.E, parts.G, sp.eye(parts.q.size, format="csc")], format="csc")
    l, u = np.r_[parts.b, -parts.ramp, parts.lower], np.r_[parts.b, parts.ramp, parts.upper]
    return dispatchqp.QP(parts.P, parts.q, A, l, u)


def assembly(options: Options) -> Iterator[Figure]:
    """`compile` on a loaded case, against scipy.sparse code that builds the same QP from arrays."""
    small = Fleet(12, 24, 2)
    ours, theirs = (dispatchqp.solve_qp(qp).objective for qp in (dispatchqp.compile(_whole(small)), _by_hand(small)))
    report.require_agreement("Assembly", report.difference([ours], [theirs]))
    fleet = small if options.quick else Fleet(1000, 1000, 10)
    works = {"dispatchqp.compile": partial(dispatchqp.compile, _whole(fleet)), "scipy.sparse": partial(_by_hand, fleet)}
    seconds = _in_turns(9, *works.values())
    rows = [
        (name, rounded(1e3 * time), rounded(_peak_mib(work)))
        for (name, work), time in zip(works.items(), seconds, strict=True)
    ]
    work = f"Assembly of {fleet.horizon * (fleet.units + 3 * fleet.stores):,} variables"
    report.print_table(work, ("Contestant", "Median, ms", "Peak, MiB"), rows)
    yield Figure(work, "time ÷ hand-written scipy.sparse's", seconds[0] / seconds[1])


def _fan(fleet: Fleet, scenarios: int) -> Fan:
    walks = np.random.default_rng(0).normal(0, 0.004, (scenarios, STAGES, 1)).cumsum(axis=1)
    return Fan(fleet.demand[1 : STAGES + 1, None] * (1 + walks))


def _on_a_tree(fleet: Fleet, scenarios: int) -> dispatchqp.Case:
    tree = build_tree(fleet.demand[:1], _fan(fleet, scenarios))
    nodes = {"parent": tree.parent.tolist(), "probability": tree.probability.tolist()}
    load = {"name": "system", "demand": tree.values[:, 0].tolist(), "shed_cost": 1000}
    return case_of(fleet.document() | {"tree": nodes, "load": [load]})


def _solve(case: dispatchqp.Case) -> None:
    if (status := dispatchqp.solve(case).status) != "optimal":
        raise report.Disagreement(f"{case.name}: the status is {status}")


def _tenfold(units: int, steps: int, scenarios: int) -> dict[str, tuple[dispatchqp.Case, dispatchqp.Case]]:
    plant, base = Fleet(max(units // 16, 6), 96, 1), _whole(Fleet(units, steps, 4))
    nodes = f"{STAGES * scenarios + 1:,} to {STAGES * 10 * scenarios + 1:,} nodes of {plant.units} units"
    return {
        f"{units:,} to {10 * units:,} units over {steps} steps": (base, _whole(Fleet(10 * units, steps, 4))),
        f"{steps:,} to {10 * steps:,} steps of {units:,} units": (base, _whole(Fleet(units, 10 * steps, 4))),
        nodes: (_on_a_tree(plant, scenarios), _on_a_tree(plant, 10 * scenarios)),
    }


def _grown(before: float, after: float) -> str:
    return f"{rounded(before)} → {rounded(after)} (× {rounded(after / before)})"


def growth(options: Options) -> Iterator[Figure]:
    """Ten times the units, the steps and the nodes. Assembly gets larger cases, or its fixed cost would hide growth."""
    tiny, rows = (6, 50, 2), []
    for work, cases in _tenfold(*(tiny if options.quick else (1000, 96, 100))).items():
        compiling = [partial(dispatchqp.compile, case) for case in cases]
        seconds, memory = _in_turns(5, *compiling), [_peak_mib(item) for item in compiling]
        rows.append((work, _grown(1e3 * seconds[0], 1e3 * seconds[1]), _grown(*memory)))
        yield Figure(work, "growth of assembly time", seconds[1] / seconds[0])
        yield Figure(work, "growth of assembly memory", memory[1] / memory[0])
    report.print_table("Growth of assembly", ("Growth", "Median, ms", "Peak, MiB"), rows)

    units, steps, scenarios = tiny if options.quick else (100, 96, 100)
    solves = [
        (work, _grown(*_in_turns(1 if options.quick else 3, *(partial(_solve, case) for case in cases))))
        for work, cases in _tenfold(units, steps, scenarios).items()
    ]
    plant, seconds = Fleet(6, 96, 1), []
    tree = timed(seconds, build_tree, plant.demand[:1], _fan(plant, 10 * scenarios), 0.1)
    note = f"A tree of {tree.parent.size:,} nodes is built from {10 * scenarios:,} scenarios of {STAGES} steps"
    note += f", at tolerance 0.1, in {rounded(seconds[0])} s."
    report.print_table("Growth of a whole solve", ("Growth", "Median, s"), solves, note)
