"""How much of the gap to perfect foresight each controller closes on default settings, on four plants.

    python benchmarks/gap_closed.py [--island FILE] [--battery FILE] [--new-york FILE] [--periods tuning]

The gap runs from planning on the mean of the same hour on 22 past days (0%) to the prescient controller (100%), on the
costs of all periods together.

    --island    2020, hourly: `load`, `wind` and `wind_forecast` of RTS-GMLC in real time, in MW
    --battery   2025, hourly: `price` and `day_ahead` at an ERCOT hub
    --new-york  January 2011, every ten minutes: `load`, `price`, `wind` and `solar`
"""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import mean
from time import process_time
from typing import Any, NamedTuple

import dispatchqp

CASES = Path(__file__).parent / "cases"
MEAN, TREE = "certainty-equivalent", "stochastic"
WEEKS = {
    "test": "02-01 03-01 04-01 10-15 11-15 12-10",
    "tuning": "02-10 02-20 03-10 03-20 04-10 04-20 10-25 11-05 11-25 12-20",
}
FORTNIGHTS = {"test": "02-10 05-10 08-10 11-10", "tuning": "03-12 04-10 06-10 07-10 09-10 10-10"}
Changes = dict[str, Any]


class Plant(NamedTuple):
    name: str
    case: Path | str
    series: Changes
    starts: list[str]
    rows: dict[str, Changes]


def controller(name: str, **keys: Any) -> Changes:
    return {f"control.{key}": value for key, value in {"controller": name, **keys}.items()}


def column(file: Path, name: str, **keys: Any) -> Changes:
    return {"file": str(file.resolve()), "column": name, "uncertain": True, **keys}


def plants(arguments: argparse.Namespace) -> Iterator[Plant]:
    usual = {"mean": controller(MEAN), "tree": controller(TREE)}
    if file := arguments.island:
        series = {"load.town.demand": column(file, "load", scale=0.1)}
        series["renewable.wind.available"] = column(file, "wind", scale=0.06)
        starts = [f"2020-{day}T00:00" for day in WEEKS[arguments.periods].split()]
        forecast = {"renewable.wind.available.forecast": {"column": "wind_forecast"}}
        for cost, quantiles in ((5000, (0.95, 0.98, 0.99, 0.995)), (300, (0.7, 0.8, 0.9, 0.99))):
            rows = {f"quantile {item}": controller("quantile", quantile=item) for item in quantiles}
            rows |= usual | {"tree, with a wind forecast": controller(TREE) | forecast}
            rows["tree clustered by distance"] = controller(TREE, width=[4, 8])
            changes = series | {"load.town.shed_cost": cost}
            yield Plant(f"Island, shedding at {cost:,}", CASES / "island.toml", changes, starts, rows)
    if file := arguments.battery:
        series = {"market.price": column(file, "price", forecast={"column": "day_ahead", "published": "14:00"})}
        starts = [f"2025-{day}T00:00:00-05:00" for day in FORTNIGHTS[arguments.periods].split()]
        rows = {"day-ahead price as it is": controller("forecast")}
        rows["mean, without the day-ahead price"] = controller(MEAN, scenarios="autoregressive")
        yield Plant("Battery", CASES / "merchant-battery.toml", series, starts, rows | usual)
    if (file := arguments.new_york) and arguments.periods == "test":
        series = {"time.steps": 1152, "market.price": column(file, "price")}
        series["load.town.demand"] = column(file, "load", scale=0.2)
        series |= {f"renewable.{name}.available": column(file, name) for name in ("wind", "solar")}
        yield Plant("New York", "synthetic-market", series, ["2011-01-23T00:00:00-05:00"], usual)


def run(plant: Plant, changes: Changes) -> tuple[float, str]:
    """The cost of all periods, and the row's last cells."""
    began, results = process_time(), []
    for start in plant.starts:
        result = dispatchqp.simulate(plant.case, plant.series | {"time.start": start} | changes)
        if result.status != "completed" or result.max_violation > 1e-4:
            sys.exit(f"{plant.name}, {start}, {changes}: {result.status}, largest violation {result.max_violation}")
        results.append(result)
    seconds = (process_time() - began) / sum(result.statistics["steps"] for result in results)
    unserved = sum(
        item.arrays["unserved"].values.sum() * item.horizon.hours for item in results if "unserved" in item.arrays
    )
    nodes = mean(result.statistics["mean_nodes"] for result in results)
    return sum(
        result.totals["net_cost"] for result in results
    ), f"{unserved:,.0f} | {nodes:,.0f} | {1000 * seconds:.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name in ("island", "battery", "new-york"):
        parser.add_argument(f"--{name}", type=Path, metavar="FILE")
    parser.add_argument("--periods", choices=list(WEEKS), default="test", help="the defaults were chosen on `tuning`")
    chosen = list(plants(parser.parse_args()))
    if not chosen:
        parser.error("name at least one file; New York has only the test period")
    print("| Plant | Controller | Cost | Gap closed | Unserved, MWh | Nodes | CPU ms per step |")
    print("|---|---|--:|--:|--:|--:|--:|")
    baseline = controller(MEAN, scenarios="same-hour", history_days=22, terminal_value=0)
    try:
        for plant in chosen:
            ends = {"prescient": run(plant, controller("prescient")), "same-hour mean": run(plant, baseline)}
            best, worst = (cost for cost, _ in ends.values())
            for name in (*ends, *plant.rows):
                cost, cells = ends.get(name) or run(plant, plant.rows[name])
                closed = (worst - cost) / (worst - best)
                print(
                    f"| {plant.name * (name == 'prescient')} | {name} | {cost:,.0f} | {closed:.1%} | {cells} |",
                    flush=True,
                )
    except dispatchqp.DispatchError as error:
        parser.exit(2, f"{error}\n")


if __name__ == "__main__":
    main()
