"""Write the series of the shipped case `island`. They are made up, and describe no real place.

    python examples/synthetic_island.py app/cases/island.csv

Demand has two daily peaks. Wind follows the weather, which its forecast knows, and gusts and lulls, which it does not.
"""

import argparse
import math
import random
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path

from synthetic_history import STEP, peak, wander

SEED = 4
START = datetime(2026, 2, 2)
DAYS = 35


def hourly(chance: random.Random, hours: float) -> Iterator[float]:
    """Noise of variance 1 that forgets its past over `hours`, once an hour."""
    return islice(wander(chance, hours), 0, None, timedelta(hours=1) // STEP)


def power_curve(speed: float) -> float:
    """The wind farm's output in MW, at a wind speed in standard deviations from the usual."""
    return 30 / (1 + math.exp(0.5 - 2 * speed))


def rows(seed: int = SEED) -> Iterator[str]:
    """The lines of the file, in MW."""
    chance = random.Random(seed)
    cold, weather, gusts = (hourly(chance, hours) for hours in (12, 30, 12))
    yield "time,demand,wind,wind_forecast"
    for step in range(24 * DAYS):
        time = START + timedelta(hours=step)
        demand = 20 + 5 * peak(time.hour, 10, 4) + 8 * peak(time.hour, 18.5, 3) + next(cold)
        foreseen = 0.75 * next(weather)
        wind = power_curve(foreseen + 0.65 * next(gusts))
        yield f"{time:%Y-%m-%d %H:%M},{demand:.1f},{wind:.1f},{power_curve(foreseen):.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("file", type=Path, help="the CSV file to write")
    parser.add_argument("--seed", type=int, default=SEED)
    arguments = parser.parse_args()
    arguments.file.write_text("".join(f"{row}\n" for row in rows(arguments.seed)), encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()
