"""Redraw the weight study of the Nigerian case, at a price of 150.

    python examples/weight_study.py [FIGURE.png]

Each schedule maximises w·profit − (1 − w)·emissions. The paper's text says that more weight on profit lowers
emissions. This prints what the model gives.
"""

import argparse
import sys
from pathlib import Path

import dispatchqp

COLUMNS = ["weight", "profit", "fuel_cost", "emissions", "generation", "losses"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("figure", type=Path, nargs="?", default=Path("weight_study.png"))
    figure = parser.parse_args().figure

    front = dispatchqp.pareto("nigeria", {"sales.price": 150}, weights="0:1:0.1")
    for weight, run in zip(front.weights, front.runs, strict=True):
        if not run.ok:
            sys.exit(f"w = {weight} is {run.status}: {run.reason}")
    table = front.table[COLUMNS].set_index("weight")
    print(table.to_string(float_format="{:,.1f}".format))

    emissions = table["emissions"]
    trend = "rise" if emissions.is_monotonic_increasing else "fall" if emissions.is_monotonic_decreasing else "waver"
    print(f"\nWith more weight on profit, emissions {trend}: from {emissions[0.0]:,.0f} to {emissions[1.0]:,.0f}.")
    front.plot("weights").savefig(figure)
    print(f"Wrote {figure}.")


if __name__ == "__main__":
    main()
