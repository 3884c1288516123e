"""Time one sweep with one process and with several, as whole commands, and check that the results are equal.

    python benchmarks/parallel_sweep.py [--jobs 2] [--points 700] [--rounds 1]

Each point solves the two days of `synthetic-market` at once, with its prices scaled. Both commands have one BLAS
thread per process, so the serial one uses one core. Start-up counts. Run it on an idle machine.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import time


def timed(points: int, jobs: int) -> tuple[float, list[object]]:
    vary = f"market.price.scale=1:{1 + (points - 1) / 2000:.4f}:0.0005"
    command = [sys.executable, "-m", "dispatchqp", "sweep", "synthetic-market", "--vary", vary, "--json"]
    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    began = time.perf_counter()
    done = subprocess.run([*command, "--jobs", str(jobs)], capture_output=True, text=True, env=os.environ | one_thread)
    seconds = time.perf_counter() - began
    if done.returncode:
        sys.exit(done.stderr)
    runs = json.loads(done.stdout)["runs"]
    if len(runs) != points or any(run["status"] != "optimal" for run in runs):
        sys.exit(f"with --jobs {jobs}, not every point was solved")
    return seconds, runs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--points", type=int, default=700)
    parser.add_argument("--rounds", type=int, default=1)
    arguments = parser.parse_args()

    print(f"| Points | Serial, s | --jobs {arguments.jobs}, s | Speed-up |\n|--:|--:|--:|--:|")
    ratios = []
    for _ in range(arguments.rounds):
        (serial, expected), (parallel, found) = timed(arguments.points, 1), timed(arguments.points, arguments.jobs)
        if found != expected:
            sys.exit("the parallel results differ from the serial ones")
        ratios.append(serial / parallel)
        print(f"| {arguments.points:,} | {serial:.1f} | {parallel:.1f} | {ratios[-1]:.2f} |", flush=True)
    print(f"\nMedian speed-up {statistics.median(ratios):.2f} on {os.cpu_count()} cores; the results are equal.")


if __name__ == "__main__":
    main()
