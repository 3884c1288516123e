"""Commit RTS-GMLC day by day, in windows of 48 hours that execute 24, and compare with the published PLEXOS run.

python day_ahead.py FOLDER [--as-plexos] [--start 2020-07-05] [--days 14] [--gap 0.005] [--plexos FOLDER] [--out DIR]
"""

import argparse
import sys
import time
from datetime import datetime
from pathlib import Path

import pandas as pd
from system import System

import dispatchqp as dq

PLEXOS_START, PLEXOS_DAYS, PLEXOS_COST = datetime(2020, 7, 5), 14, 27_012_409


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="holds RTS-GMLC's tables and day-ahead series, at any depth")
    parser.add_argument("--as-plexos", action="store_true", help="read the tables as the PLEXOS model does")
    parser.add_argument("--start", type=datetime.fromisoformat, default=PLEXOS_START)
    parser.add_argument("--days", type=int, default=PLEXOS_DAYS)
    parser.add_argument("--gap", type=float, default=0.005)
    parser.add_argument("--plexos", type=Path, help="holds that run's *price.csv and *commitment.csv")
    parser.add_argument("--out", type=Path, help="a folder for the results")
    options = parser.parse_args()

    # The last day's window looks one day further.
    case = System(options.folder, options.start, 24 * (options.days + 1)).case(as_plexos=options.as_plexos)
    changes = {"control.execute": 24, "solver.gap": options.gap}
    result = dq.simulate(case, changes, steps=24 * options.days, horizon=48, out=options.out)
    print(f"{result.status} in {time.process_time():.0f} s of CPU", *result.warnings, sep="\n")
    if not result.ok:
        return 1
    print(f"The gap of the worst window is {result.gap:.2%}.")
    print(pd.Series(result.totals).to_string(float_format="{:,.0f}".format))
    if (options.start, options.days) == (PLEXOS_START, PLEXOS_DAYS):
        print(f"PLEXOS: {PLEXOS_COST:,}. Ours differs by {result.totals['net_cost'] / PLEXOS_COST - 1:+.2%}.")
    if options.plexos:
        compare(case, result, options.plexos)
    return 0


def compare(case: dq.Case, result: dq.Result, folder: Path) -> None:
    """Print nodal prices and hours online beside the published ones."""
    price, online = result.tables["price"], result.tables["online"]
    their_price, their_online = (
        _published(folder, name, ours) for name, ours in (("price", price), ("commitment", online))
    )
    prices = pd.DataFrame({"ours": price.stack(), "PLEXOS": their_price.stack()})
    by_region = prices.groupby(lambda key: f"mean in region {key[1][0]}").mean()
    summary = pd.concat([prices.describe(percentiles=[0.05, 0.5, 0.95]).drop("count"), by_region])
    print("\nNodal prices, USD/MWh", summary.round(2), sep="\n")
    apart = (prices["ours"] - prices["PLEXOS"]).abs()
    print(f"They differ by {apart.median():.2f} in the median, and by {apart.mean():.2f} in the mean.")
    print(f"Their correlation is {prices.corr().iloc[0, 1]:.2f}.")
    groups = {unit.name: unit.group for unit in dq.load_case(case).sections["generator"]}
    hours = pd.DataFrame({"ours": online.sum(), "PLEXOS": their_online.sum()}).groupby(groups).sum()
    print("\nHours online", hours.round().astype(int), sep="\n")
    print(f"The two agree on {(online.round() == their_online).to_numpy().mean():.1%} of all units' hours.")


def _published(folder: Path, name: str, ours: pd.DataFrame) -> pd.DataFrame:
    if (file := next(folder.glob(f"*{name}.csv"), None)) is None:
        raise dq.InputError(f"holds no *{name}.csv", file=str(folder))
    theirs = pd.read_csv(file, index_col=0, parse_dates=True).reindex(index=ours.index, columns=ours.columns)
    if theirs.isna().any(axis=None):
        raise dq.InputError("does not cover this run", file=str(file))
    return theirs


if __name__ == "__main__":
    try:
        sys.exit(main())
    except dq.DispatchError as error:
        sys.exit(str(error))
