"""A merchant battery on five-minute prices that are often negative, with a window of a day."""

import csv
import math
from collections.abc import Iterator
from contextlib import ExitStack, closing
from functools import reduce
from itertools import accumulate

import numpy as np

import dispatchqp
from benchmarks.speed import report
from benchmarks.speed.battery_peers import (
    EFFICIENCY,
    ENERGY,
    HOURS,
    POWER,
    WINDOW,
    Cvxpy,
    KeptSimplex,
    Pypsa,
    energy_after,
)
from benchmarks.speed.contest import Contestant
from benchmarks.speed.report import Figure, Options
from dispatchqp.core.arrays import Floats

PRICES = "operators/aemo_PRICE_AND_DEMAND_202410_SA1.csv"
WORK, BY_HAND = "Merchant battery", "HiGHS by hand, basis kept"
PEERS = {BY_HAND: KeptSimplex, "CVXPY with binaries": Cvxpy, "PyPSA with binaries": Pypsa}
HEADER = (
    "Contestant",
    "Steps",
    *report.TIMES,
    "Mean ÷ first row's",
    "Profit",
    "First row's in those steps",
    "MWh left",
)
_STEPS, _TURN = 3 * WINDOW, 48


class Ours:
    """The controller on its default settings. It has the prices in its case."""

    def __init__(self, prices: Floats) -> None:
        store = {"name": "store", "energy_max": ENERGY, "charge_max": POWER, "discharge_max": POWER}
        store |= {"charge_efficiency": EFFICIENCY, "discharge_efficiency": EFFICIENCY}
        sections = {"time": {"step": "5min"}, "control": {"horizon": WINDOW}, "market": {"price": prices}}
        self.controller = dispatchqp.Controller(dispatchqp.Case(storage=[store], **sections))

    def step(self, _: Floats) -> float:
        return self.controller.step().set_points["exchange"]["market"]


def profit(prices: Floats, sold: list[float]) -> float:
    """What these sales earn, if the battery can make them."""
    energy = np.array(list(accumulate(sold, energy_after, initial=0.0)))
    excess = max(np.abs(sold).max() / POWER - 1, -energy.min() / ENERGY, energy.max() / ENERGY - 1)
    if excess > report.VIOLATION:
        raise report.Disagreement(f"{WORK}: a limit is broken by {excess:.1e} of its size")
    return float(HOURS * prices[: len(sold)] @ sold)


def merchant(options: Options) -> Iterator[Figure]:
    """Each contestant carries its own battery through the same three days."""
    measure = f"mean time ÷ that of {BY_HAND}"
    if options.data is None or not (options.data / PRICES).is_file():
        yield Figure(WORK, measure, f"needs --data with {PRICES}")
        return
    with (options.data / PRICES).open(encoding="utf-8") as file:
        prices = np.array([float(row["RRP"]) for row in csv.DictReader(file)])
    steps = 3 if options.quick else _STEPS
    with ExitStack() as stack:
        recipes = {"dispatchqp": (Ours, prices)} | {name: (kind,) for name, kind in PEERS.items()}
        limits = {"patience": options.patience, "memory": options.memory}
        everyone = [stack.enter_context(closing(Contestant(name, *made, **limits))) for name, made in recipes.items()]
        for first in range(0, steps, _TURN):
            windows = [prices[step : step + WINDOW] for step in range(first, min(first + _TURN, steps))]
            for place, contestant in enumerate(everyone):
                contestant.run(windows, math.inf if place < 2 else options.patience)
    ours, by_hand = everyone[:2]
    if failed := next((item for item in (ours, by_hand) if item.failure), None):
        raise report.Disagreement(f"{WORK}: {failed.name}: {failed.failure}")
    report.print_table(WORK, HEADER, [_row(contestant, ours, prices) for contestant in everyone])
    yield Figure(WORK, measure, 1 / _slower(by_hand, ours))


def _slower(contestant: Contestant, ours: Contestant) -> float:
    """By the means, because it is the steps with negative prices that take the time."""
    return sum(contestant.seconds[1:]) / sum(ours.seconds[1 : len(contestant.seconds)])


def _row(contestant: Contestant, ours: Contestant, prices: Floats) -> list[str]:
    steps = len(contestant.seconds)
    return [
        f"{contestant.name} ({contestant.failure})" if contestant.failure else contestant.name,
        str(steps),
        *report.times(contestant.seconds),
        report.rounded(_slower(contestant, ours)) if steps > 1 else "",
        *(f"{profit(prices, item.answers[:steps]):,.0f}" if steps else "" for item in (contestant, ours)),
        f"{abs(reduce(energy_after, contestant.answers, 0.0)):.0f}" if steps else "",
    ]
