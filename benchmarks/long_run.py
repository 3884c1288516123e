"""Run a year of the RTS-GMLC system in closed loop, and show whether time per step and memory stay flat.

    python -m benchmarks.long_run --data DIR [--steps 8784] [--horizon 24]

DIR/rts-gmlc holds the system's own tables. Every unit is online. The script works out from the result's tables which
steps are unbalanced, and exits with 1 unless exactly those were reported.
"""

import argparse
import resource
import sys
import tempfile
import time
from datetime import datetime
from pathlib import Path

import numpy as np

import dispatchqp
from benchmarks import rts

PARTS = 12


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--steps", type=int, default=8784)
    parser.add_argument("--horizon", type=int, default=24)
    options = parser.parse_args()

    clock, memory = [], []

    def watch(done: int, total: int) -> None:
        clock.append(time.process_time())
        memory.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)

    case = rts.dispatch_case(options.data, datetime(2020, 1, 1), options.steps)
    with tempfile.TemporaryDirectory() as folder:
        result = dispatchqp.simulate(case, horizon=options.horizon, out=folder, progress=watch)

    summed = {name: table.values.sum(axis=1) for name, table in result.arrays.items()}
    surplus = summed["output"] + summed["renewable"] + summed["unserved"] - summed["demand"]
    unbalanced = np.abs(surplus) > 1e-4
    reported = {item.step for item in result.shortfalls if item.amount > 1e-4}
    agree = reported == set(np.flatnonzero(unbalanced) + 1)
    # A window is recovered if any of its steps is unbalanced.
    recovering = np.convolve(unbalanced, np.ones(options.horizon))[options.horizon - 1 :] > 0
    milliseconds = 1000 * np.diff(clock, prepend=clock[0])

    print(f"{'steps':>12}  {'median CPU ms: feasible':>24}  {'recovering':>10}  {'peak MiB':>8}")
    for part in np.array_split(np.arange(len(clock)), PARTS):
        kinds = [milliseconds[part][recovering[part] == kind] for kind in (False, True)]
        feasible, recovered = (f"{np.median(times):.1f}" if times.size else "-" for times in kinds)
        print(f"{f'to {part[-1] + 1}':>12}  {feasible:>24}  {recovered:>10}  {memory[part[-1]]:8.0f}")
    print(f"{result.status} in {clock[-1]:.0f} s of CPU; {unbalanced.sum()} steps unbalanced; all reported: {agree}")
    return 0 if result.ok and agree else 1


if __name__ == "__main__":
    sys.exit(main())
