"""Write the history of the shipped case `synthetic-market`. It is made up, and describes no real market.

    python examples/synthetic_history.py app/cases/synthetic-history.csv

Demand has two daily peaks, wind wanders, and clouds dim the sun. The price follows what demand leaves after wind and
sun. It spikes more often when that is high, and turns negative now and then when it is low.
"""

import argparse
import math
import random
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from statistics import NormalDist

SEED = 2011
START = datetime(2026, 3, 1, tzinfo=UTC)
DAYS = 16
STEP = timedelta(minutes=10)


def wander(chance: random.Random, hours: float) -> Iterator[float]:
    """Noise of variance 1 that forgets its past over `hours`."""
    memory, value = math.exp(-STEP / timedelta(hours=hours)), 0.0
    while True:
        # Python promises the same stream in every version only for random().
        value = memory * value + math.sqrt(1 - memory**2) * NormalDist().inv_cdf(chance.random())
        yield value


def peak(hour: float, at: float, width: float) -> float:
    """A bell around one hour of the day."""
    return math.exp(-((((hour - at + 12) % 24 - 12) / width) ** 2))


def rows(seed: int = SEED) -> Iterator[str]:
    """The lines of the file. Power is in MW, and the price in money per MWh."""
    chance = random.Random(seed)
    weather, breeze, clouds, fuel, jitter = (wander(chance, hours) for hours in (8, 10, 3, 48, 0.7))
    spike = 0.0
    yield "time,synthetic_load,synthetic_price,synthetic_wind,synthetic_solar"
    for step in range(DAYS * timedelta(days=1) // STEP):
        time = START + step * STEP
        hour = time.hour + time.minute / 60
        load = 900 + 260 * peak(hour, 10, 4) + 380 * peak(hour, 18.5, 3) + 35 * next(weather)
        wind = 150 / (1 + math.exp(0.4 - 1.5 * next(breeze)))
        solar = 100 * max(math.sin(math.pi * (hour - 6) / 12), 0) / (1 + math.exp(-1 - next(clouds)))
        strain = (load - wind - solar - 950) / 150
        usual = 55 * math.exp(0.25 * strain + 0.15 * next(fuel) + 0.15 * next(jitter))
        event, size = chance.random(), -math.log(1 - chance.random())
        spike *= 0.55
        if event < 0.012 * math.exp(0.8 * strain):
            spike += 250 * size
        elif event > 1 - 0.004 * math.exp(-strain):
            spike -= 70 * size
        yield f"{time:%Y-%m-%dT%H:%MZ},{load:.1f},{usual + spike:.2f},{wind:.1f},{solar:.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("file", type=Path, help="the CSV file to write")
    parser.add_argument("--seed", type=int, default=SEED)
    arguments = parser.parse_args()
    arguments.file.write_text("".join(f"{row}\n" for row in rows(arguments.seed)), encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()
