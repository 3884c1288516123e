"""Time dispatchqp beside its peers, check that they agree, and print Markdown tables.

The exit status is 1 if an answer of ours is wrong.
"""

import argparse
import os
import platform
import sys
from functools import partial
from importlib import metadata
from pathlib import Path

PARTS = ("small", "medium", "large", "backends", "new-york", "battery", "warm", "assembly", "growth", "startup")


def parsed() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; else all")
    parser.add_argument("--data", type=Path, help="folder with the real data; a part that lacks its file names it")
    parser.add_argument(
        "--patience", type=float, default=30, help="seconds for a step; a slow peer stops after this many"
    )
    parser.add_argument("--memory", type=float, default=8, help="GiB that a contestant may use (Linux)")
    parser.add_argument("--quick", action="store_true", help="a few steps of each, to see that it runs")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)!r}; choose from {', '.join(PARTS)}")
    if arguments.data and not arguments.data.is_dir():
        parser.error(f"--data {arguments.data} is no folder")
    if not (0 < arguments.patience < 1e5 and 0 < arguments.memory < 1e5):
        parser.error("--patience and --memory must lie between 0 and 100,000")
    return arguments


def machine() -> str:
    info = Path("/proc/cpuinfo")
    names = [line for line in info.read_text().splitlines() if line.startswith("model name")] if info.exists() else []
    processor = names[0].partition(":")[2].strip() if names else platform.machine()
    installed = {item.name.lower(): item.version for item in metadata.distributions()}
    packages = ("numpy", "scipy", "piqp", "osqp", "qpsolvers", "cvxpy", "pypsa", "highspy")
    versions = ", ".join(f"{name} {installed[name]}" for name in packages if name in installed)
    return f"{processor}, {os.cpu_count()} cores, {platform.system()}; Python {platform.python_version()}, {versions}."


def main() -> int:
    arguments = parsed()
    # One thread each, so that CPU time is what a user waits. NumPy reads this when it is imported.
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
    from benchmarks.speed import battery, cases, report, scaling, startup, steps

    options = report.Options(arguments.data, arguments.quick, arguments.patience, arguments.memory)
    parts = {name: partial(steps.race, name) for name in steps.RACES} | {
        "backends": steps.backends,
        "new-york": cases.new_york,
        "battery": battery.merchant,
        "warm": cases.warm_and_cold,
        "assembly": scaling.assembly,
        "growth": scaling.growth,
        "startup": startup.startup,
    }
    print(machine(), flush=True)
    figures, status = [], 0
    for name in arguments.parts or PARTS:
        try:
            figures += parts[name](options)
        except report.Disagreement as error:
            print(f"error: {error}", file=sys.stderr)
            status = 1
    report.print_table("Summary", ("Work", "Measure", "Figure"), (item.cells() for item in figures))
    return status


if __name__ == "__main__":
    sys.exit(main())
