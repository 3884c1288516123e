"""Write the series of the shipped cases `battery` and `site`. They are made up, and describe no real place.

    python examples/synthetic_sites.py app/cases

The day-ahead price has a midday trough that follows the sun and an evening peak. The real-time price strays from it,
and has spikes that nothing foretells. The site is a workshop with weekday shifts, and its forecasts miss part of what
the load and the clouds do.
"""

import argparse
import math
import random
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import islice
from pathlib import Path

from synthetic_history import STEP, peak, wander

START = datetime(2026, 5, 31, tzinfo=UTC)


def noises(chance: random.Random, step: timedelta, *hours: float) -> list[Iterator[float]]:
    """Noises of variance 1, one value a step, each with its own memory."""
    return [islice(wander(chance, memory), 0, None, step // STEP) for memory in hours]


def prices(seed: int) -> Iterator[str]:
    """Fifteen days by the half hour, in money per MWh."""
    chance, step = random.Random(seed), timedelta(minutes=30)
    level, sun, strain, error = noises(chance, step, 48, 24, 12, 1.5)
    spike = 0.0
    yield "time,real_time,day_ahead"
    for time in (START + number * step for number in range(15 * 48)):
        hour = time.hour + time.minute / 60
        ahead = 75 + 10 * next(level) + 25 * peak(hour, 7, 1.8) - (70 + 22 * next(sun)) * peak(hour, 13, 3.2)
        ahead += 65 * math.exp(0.3 * next(strain)) * peak(hour, 19.5, 2)
        event, size = chance.random(), -math.log(1 - chance.random())
        spike = 0.4 * spike + (150 * size if event < 0.005 + 0.04 * peak(hour, 19.5, 2.5) else 0)
        yield f"{time:%Y-%m-%dT%H:%MZ},{ahead + 14 * next(error) + spike:.2f},{ahead:.2f}"


def meters(seed: int) -> Iterator[str]:
    """A day of history and a month by the hour, in kW, on the local clock."""
    chance, step = random.Random(seed), timedelta(hours=1)
    orders, surprise, weather, clouds = noises(chance, step, 72, 2, 30, 3)
    yield "time,load,load_forecast,solar,solar_forecast"
    for time in (START + number * step for number in range(31 * 24)):
        hour, busy = time.hour + 0.5, 1 + 0.08 * next(orders)
        shifts = 70 * peak(hour, 8.5, 2) + 60 * peak(hour, 13, 3) + 75 * peak(hour, 17.5, 2)
        expected = 28 + shifts * busy * (1 if time.weekday() < 5 else 0.15)
        load = expected * (1 + 0.06 * next(surprise))
        clear, sky = 120 * max(math.sin(math.pi * (hour - 5.5) / 15.5), 0) ** 2, 0.9 + 1.1 * next(weather)
        solar, foreseen = (clear / (1 + math.exp(-brightness)) for brightness in (sky + 0.6 * next(clouds), sky))
        yield f"{time:%Y-%m-%d %H:%M},{load:.1f},{expected:.1f},{solar:.1f},{foreseen:.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="where to write battery-prices.csv and site-meters.csv")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    for name, rows in (("battery-prices.csv", prices), ("site-meters.csv", meters)):
        text = "".join(f"{row}\n" for row in rows(arguments.seed))
        (arguments.folder / name).write_text(text, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()
