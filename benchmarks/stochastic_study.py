"""Run the plant of `synthetic-market` on a real market's history, under each controller and scenario source.

    python benchmarks/stochastic_study.py FILE [--start TIME] [--steps N] [--seeds N] [--brief]

FILE has the columns load, price, wind and solar; a fifth of the load is the plant's. With `--price COLUMN` that
column alone is read. Exchange is unlimited, so load, wind and sun move every controller's cost by the same amount.
The gap runs from the same-hour certainty-equivalent controller (0%) to the prescient one (100%).
"""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import mean
from time import process_time
from typing import Any, NamedTuple

import dispatchqp

MEAN, TREE = "certainty-equivalent", "stochastic"
COLUMNS = {"load.town.demand": "load", "renewable.wind.available": "wind", "renewable.solar.available": "solar"}


class Setup(NamedTuple):
    label: str
    controller: str
    keys: dict[str, Any]

    @property
    def is_random(self) -> bool:
        return self.controller in (MEAN, TREE) and "scenarios" not in self.keys


def setups(brief: bool, days: int) -> Iterator[Setup]:
    """The two ends of the gap come first."""
    paper = {"scenarios": "same-hour", "history_days": days, "terminal_value": 0}
    yield Setup("the true future, at once", "prescient", {})
    yield Setup("same-hour", MEAN, paper)
    yield Setup("same-hour, tolerance 0.1", TREE, paper | {"tolerance": 0.1, "node_values": "kept"})
    if not brief:
        yield Setup("same-hour, tolerance 0.5", TREE, paper | {"tolerance": 0.5, "node_values": "kept"})
        yield Setup("same-hour, present not measured", MEAN, paper | {"measure_current": False})
        yield Setup("the true future, in windows", "mpc", {})
        for controller in (MEAN, TREE):
            yield Setup("analog", controller, {"scenarios": "analog"})
        yield Setup("defaults, terminal value 0", TREE, {"terminal_value": 0})
    for controller in (MEAN, TREE):
        yield Setup("defaults", controller, {})


def market_case(arguments: argparse.Namespace) -> dispatchqp.Case:
    """The shipped plant, on the file's series."""
    source = {"file": str(arguments.file.resolve()), "uncertain": True}
    time = {"step": arguments.step, "start": arguments.start, "steps": arguments.steps}
    changes: dict[str, Any] = {
        "time": time | ({"timezone": arguments.timezone} if arguments.timezone else {}),
        "market.price": source | {"column": arguments.price or "price"},
    }
    if arguments.stamps:
        changes["market.price"]["stamps"] = arguments.stamps
    for key, column in COLUMNS.items():
        changes[key] = 0 if arguments.price else source | {"column": column, "scale": 0.2 if column == "load" else 1}
    return dispatchqp.load_case("synthetic-market", changes)


class Outcome(NamedTuple):
    cost: float
    nodes: float
    seconds_per_step: float


def run(case: dispatchqp.Case, setup: Setup, horizon: int, seed: int) -> Outcome:
    keys = setup.keys | {"controller": setup.controller, "horizon": horizon, "seed": seed}
    began = process_time()
    result = dispatchqp.simulate(case, {"control": keys})
    seconds = process_time() - began
    if result.status != "completed" or result.max_violation > 1e-4:
        sys.exit(f"{setup.controller}, {setup.label}: {result.status}, largest violation {result.max_violation:g}")
    return Outcome(result.totals["net_cost"], result.statistics["mean_nodes"], seconds / result.statistics["steps"])


def study(arguments: argparse.Namespace) -> None:
    case, rows = market_case(arguments), []
    for setup in setups(arguments.brief, arguments.days):
        print(f"{setup.controller}, {setup.label}", file=sys.stderr)
        seeds = range(arguments.seeds if setup.is_random else 1)
        rows.append((setup, [run(case, setup, arguments.horizon, seed) for seed in seeds]))
    best, baseline = (outcomes[0].cost for _, outcomes in rows[:2])
    if baseline - best <= 1e-6 * abs(best):
        sys.exit(f"There is no gap to close: both ends cost {best:,.0f}.")
    print("| Controller | Set-up | Cost | Gap closed | Range over seeds | Nodes | CPU ms per step |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for setup, outcomes in rows:
        closed = [(baseline - outcome.cost) / (baseline - best) for outcome in outcomes]
        spread = f"{min(closed):.1%} to {max(closed):.1%}" if len(closed) > 1 else ""
        cost, nodes, seconds = map(mean, zip(*outcomes, strict=True))
        cells = f"{cost:,.0f}", f"{mean(closed):.1%}", spread, f"{nodes:,.0f}", f"{1000 * seconds:.1f}"
        print("|", " | ".join((setup.controller, setup.label, *cells)), "|")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("file", type=Path, help="a table of series; its rows before the start are history")
    parser.add_argument("--start", default="2011-01-23T00:00:00-05:00")
    parser.add_argument("--steps", type=int, default=1152)
    parser.add_argument("--step", default="10min")
    parser.add_argument("--horizon", type=int, default=17)
    parser.add_argument("--days", type=int, default=22, help="days of history behind the same-hour scenarios")
    parser.add_argument("--price", metavar="COLUMN", help="read only this column, as the price")
    parser.add_argument("--timezone", help="IANA zone of stamps that carry no offset")
    parser.add_argument("--stamps", choices=("start", "end"), help="which edge of its interval a price's stamp is")
    parser.add_argument(
        "--seeds", type=int, default=3, choices=range(1, 21), metavar="N", help="runs per random set-up"
    )
    parser.add_argument("--brief", action="store_true", help="only the paper's set-up and the defaults")
    try:
        study(parser.parse_args())
    except dispatchqp.DispatchError as error:
        parser.exit(2, f"{error}\n")


if __name__ == "__main__":
    main()
