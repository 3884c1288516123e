"""CPU seconds to read data files, beside pandas.read_csv on the same file:  python -m benchmarks.reading"""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from dispatchqp.core.case.series import SeriesFile
from dispatchqp.core.case.settings import Time
from dispatchqp.plugins.tables import align

ZONE = "Europe/Berlin"


def least_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least CPU time of a few runs."""
    times = []
    for _ in range(repeats):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return min(times)


def write(path: Path, step: str, rows: int, width: int, style: str) -> None:
    """Random values from New Year on."""
    stamps = pd.date_range("2025-01-01", periods=rows + 1, freq=step, tz=ZONE)
    values = np.random.default_rng(0).uniform(0, 5000, (rows, width)).round(2)
    table = pd.DataFrame(values, pd.Index(stamps[:-1], name="time")).add_prefix("v")
    if style == "ranges":
        local = stamps.strftime("%d.%m.%Y %H:%M")
        table.set_axis(pd.Index(local[:-1] + " - " + local[1:], name="time")).to_csv(path, sep=";", decimal=",")
    else:
        (table if style == "offsets" else table.tz_localize(None)).to_csv(path)


def main() -> None:
    print("| File | Series read | dispatchqp, s | pandas, s |\n|---|---|---|---|")
    year = 365 * 288
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.csv")
        for name, step, rows, width, read, style in (
            ("A year of 5 minutes, local time", "5min", year, 3, 1, "local"),
            ("The same with offsets", "5min", year, 3, 1, "offsets"),
            ("The same with ranges and decimal commas", "5min", year, 3, 1, "ranges"),
            ("A week of hours, 200 columns", "1h", 168, 200, 200, "local"),
        ):
            write(path, step, rows, width, style)
            sources = {f"v{n}": SeriesFile(file=path.name, column=f"v{n}") for n in range(read)}
            own = least_seconds(partial(align, sources, Time(step=step, timezone=ZONE), None, path.parent))
            marks = {"sep": ";", "decimal": ","} if style == "ranges" else {"parse_dates": ["time"]}
            peer = least_seconds(partial(pd.read_csv, path, **marks))
            print(f"| {name} | {read} | {own:.2f} | {peer:.3f} |", flush=True)


if __name__ == "__main__":
    main()
