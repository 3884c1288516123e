"""A whole closed-loop step of dispatchqp beside its peers', on the same windows."""

import itertools
import math
from collections.abc import Iterator
from contextlib import ExitStack, closing
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import dispatchqp
from benchmarks.speed import report
from benchmarks.speed.bare import KeptOsqp, KeptPiqp, Plan, Qpsolvers
from benchmarks.speed.contest import Contestant
from benchmarks.speed.fleet import Fleet, Window
from benchmarks.speed.layers import Cvxpy, Pypsa
from benchmarks.speed.report import Figure, Options
from dispatchqp.core.arrays import Floats

OURS, COLD, PIQP, CVXPY, PYPSA = "dispatchqp", "dispatchqp, warm_start off", "PIQP kept", "CVXPY with PIQP", "PyPSA"
PEERS = {PIQP: KeptPiqp, "OSQP kept, shifted start": KeptOsqp, "qpsolvers with PIQP": Qpsolvers, CVXPY: Cvxpy}
HEADER = ("Contestant", "Steps", *report.TIMES, "÷ first row", "Objective off by", "Violation", "Peak, GiB")


class Race(NamedTuple):
    """A fleet, how long it runs, and the peers that the summary names."""

    size: tuple[int, int, int]
    steps: int
    turn: int
    """How many steps a contestant takes before the next has its turn."""
    rivals: tuple[str, ...]
    shows_memory: bool = False


RACES = {
    "small": Race((6, 24, 0), 240, 10, (CVXPY, PYPSA)),
    "medium": Race((100, 48, 4), 96, 4, (PIQP, CVXPY)),
    "large": Race((1000, 96, 10), 16, 1, (PIQP,), shows_memory=True),
}


class Answer(NamedTuple):
    """What is kept of a step. It is worked out from the plan, off the clock."""

    cost: float
    violation: float
    window: Window | None = None
    statistics: Any = None


class Ours:
    """The live controller. It carries its own state, which the peers then start from."""

    def __init__(self, fleet: Fleet, changes: dict[str, Any] | None = None) -> None:
        self.fleet, self.controller = fleet, dispatchqp.Controller(fleet.case(), changes or {})
        self.window = Window(fleet.forecast(0), None, fleet.initial)

    def step(self, demand: Floats) -> dispatchqp.Step:
        return self.controller.step(forecasts={"load.system.demand": demand})

    def report(self, step: dispatchqp.Step) -> Answer:
        plan, window = _plan_of(step), self.window._replace(demand=self.fleet.forecast(step.number - 1))
        state = {name: np.array(list(values.values())) for name, values in self.controller.state.items()}
        self.window = Window(window.demand, state["output"], state.get("energy", window.energy))
        return Answer(self.fleet.cost(plan[0]), self.fleet.violation(window, *plan), window, self.controller.statistics)


class Peer:
    """A peer, with the same account of its plans."""

    def __init__(self, kind: type, fleet: Fleet) -> None:
        self.fleet, self.solver = fleet, kind(fleet)

    def step(self, window: Window) -> tuple[Window, Plan]:
        return window, self.solver.step(window)

    def report(self, answer: tuple[Window, Plan]) -> Answer:
        window, plan = answer
        return Answer(self.fleet.cost(plan[0]), self.fleet.violation(window, *plan))


def _plan_of(step: dispatchqp.Step) -> Plan:
    tables = step.plan.arrays
    output = tables["output"].values
    charge, discharge = (tables[name].values if name in tables else output[:, :0] for name in ("charge", "discharge"))
    return output, charge, discharge


def race(name: str, options: Options) -> Iterator[Figure]:
    """Run one of the `RACES`."""
    size, steps, turn, rivals, shows_memory = RACES[name]
    fleet, steps = Fleet(*size), 3 if options.quick else steps
    work = f"{size[0]:,} units × {size[1]} steps" + (f", {size[2]} stores" if size[2] else "")
    with ExitStack() as stack:

        def enter(label: str, *recipe: Any) -> Contestant:
            contestant = Contestant(label, *recipe, fleet, patience=options.patience, memory=options.memory)
            return stack.enter_context(closing(contestant))

        ours, cold = enter(OURS, Ours), enter(COLD, partial(Ours, changes={"solver.warm_start": False}))
        peers = [enter(label, Peer, kind) for label, kind in (PEERS | {PYPSA: Pypsa}).items()]
        for first in range(0, steps, turn):
            forecasts = [fleet.forecast(step) for step in range(first, min(first + turn, steps))]
            ours.run(forecasts)
            if ours.failure:
                raise report.Disagreement(f"{work}: {OURS}: {ours.failure}")
            windows = [answer.window for answer in ours.answers[first:]]
            for peer in peers:
                peer.run(windows, math.inf if peer.name == PIQP else options.patience)
            cold.run(forecasts)

    rows = [_row(contestant, ours) for contestant in (ours, cold, *peers)]
    report.print_table(work, HEADER, rows, f"{OURS}: {report.phases(ours.answers[-1].statistics, steps)}")
    _verify(work, ours, peers[0])
    for peer in peers:
        if peer.name in rivals:
            figure = peer.failure if len(peer.seconds) < 2 else report.ratio(peer.seconds, ours.seconds)
            yield Figure(work, f"times as fast as {peer.name}", figure)
    if shows_memory:
        yield Figure(work, "peak memory, GiB", ours.peak)


def _apart(contestant: Contestant, other: Contestant) -> float:
    return report.difference(*([answer.cost for answer in item.answers] for item in (contestant, other)))


def _row(contestant: Contestant, ours: Contestant) -> list[str]:
    seconds, answers = contestant.seconds, contestant.answers
    return [
        f"{contestant.name} ({contestant.failure})" if contestant.failure else contestant.name,
        str(len(seconds)),
        *report.times(seconds),
        report.rounded(report.ratio(seconds, ours.seconds)) if len(seconds) > 1 else "",
        f"{_apart(contestant, ours):.0e}" if answers and contestant is not ours else "",
        f"{max(answer.violation for answer in answers):.0e}" if answers else "",
        f"{contestant.peak:.2f}" if answers else "",
    ]


def _verify(work: str, ours: Contestant, reference: Contestant) -> None:
    if len(reference.answers) < len(ours.answers):
        raise report.Disagreement(f"{work}: nothing to compare with. {reference.name}: {reference.failure}")
    report.require_agreement(work, _apart(ours, reference))
    if not (worst := max(answer.violation for answer in ours.answers)) <= report.VIOLATION:
        raise report.Disagreement(f"{work}: a limit is broken by {worst:.1e} of its size")


def backends(options: Options) -> Iterator[Figure]:
    """Our own step on each backend, with warm starts and without."""
    fleet, steps = Fleet(50, 24, 2), 3 if options.quick else 24
    with ExitStack() as stack:
        contestants = []
        for backend, warm in itertools.product(("piqp", "clarabel", "osqp", "highs"), (True, False)):
            make = partial(Ours, changes={"solver.backend": backend, "solver.warm_start": warm})
            label = f"`{backend}`, warm starts {'on' if warm else 'off'}"
            contestant = Contestant(label, make, fleet, patience=options.patience, memory=options.memory)
            contestants.append(stack.enter_context(closing(contestant)))
        for step, contestant in itertools.product(range(steps), contestants):
            contestant.run([fleet.forecast(step)], options.patience / 3)
    report.print_table(
        "Backends: 50 units × 24 steps, 2 stores", HEADER, [_row(c, contestants[0]) for c in contestants]
    )
    yield from ()
