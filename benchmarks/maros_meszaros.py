"""Solve the Maros-Meszaros problems with every backend, and compare with the published optima.

    python benchmarks/maros_meszaros.py --data DIR

DIR holds NAME.mat files from https://github.com/qpsolvers/maros_meszaros_qpbenchmark, and optima.csv with the columns
name and published_optimum. The exit status is 1 if the default misses a problem, or any backend calls a wrong answer
optimal.
"""

import argparse
import csv
import sys
from pathlib import Path

import numpy as np
from scipy.io import loadmat

from dispatchqp.backends import highs, osqp, piqp, qpsolvers
from dispatchqp.core.case.settings import SolverSettings
from dispatchqp.core.errors import InputError
from dispatchqp.core.ir.qp import QP
from dispatchqp.core.solving.backend import Solution
from dispatchqp.core.solving.checked import CheckedSolver

TOLERANCE = 1e-6
INFINITE = 1e19


def read_problem(path: Path) -> QP:
    """One problem. Its numbers may be stored as integers, and its absent limits as 1e20."""
    stored = {name: value.astype(float) for name, value in loadmat(path).items() if not name.startswith("__")}
    lower = np.where(stored["l"] <= -INFINITE, -np.inf, stored["l"])
    upper = np.where(stored["u"] >= INFINITE, np.inf, stored["u"])
    return QP.of(stored["P"], stored["q"], stored["A"], lower, upper, stored["r"].item())


def solvers(time_limit: float) -> dict[str, CheckedSolver]:
    """The default with its fallback, then each installed backend on its own."""
    backends = {each.name: each for module in (piqp, osqp, highs, qpsolvers) for each in module.dispatchqp_backends()}
    settings = SolverSettings(time_limit=time_limit)
    alone = {name: each for name, each in backends.items() if each.installed and each.family is None}
    return {"default": CheckedSolver(backends["piqp"], backends["clarabel"], settings)} | {
        name: CheckedSolver(backend, None, settings) for name, backend in alone.items()
    }


def attempt(solver: CheckedSolver, qp: QP) -> Solution:
    """The solution. A dense backend's refusal counts as a failure."""
    try:
        return solver.solve(qp)
    except InputError:
        return Solution("failed")


def main() -> int:
    """Print a Markdown table of |objective - published| / max(1, |published|)."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, help="folder of the problems; without it the benchmark is skipped")
    parser.add_argument("--time-limit", type=float, default=60.0, help="seconds per problem and backend")
    arguments = parser.parse_args()
    if arguments.data is None:
        print("Skipped: the Maros-Meszaros problems need --data DIR.")
        return 0
    if not (listing := arguments.data / "optima.csv").is_file():
        parser.error(f"{listing} does not exist")

    columns = solvers(arguments.time_limit)
    solved, wrong = dict.fromkeys(columns, 0), dict.fromkeys(columns, 0)
    problems = list(csv.DictReader(listing.read_text(encoding="utf-8").splitlines()))
    print("| Problem | Variables |", " | ".join(columns), "|\n|" + "---|" * (len(columns) + 2))
    for problem in problems:
        qp, published = read_problem(arguments.data / f"{problem['name']}.mat"), float(problem["published_optimum"])
        cells = []
        for name, solver in columns.items():
            solution = attempt(solver, qp)
            error = abs(solution.objective - published) / max(1.0, abs(published))
            solved[name] += error <= TOLERANCE
            wrong[name] += solution.status != "failed" and not error <= TOLERANCE
            cells.append(f"{error:.0e}" if solution.status == "optimal" else solution.status)
        print(f"| {problem['name']} | {qp.q.size} |", " | ".join(cells), "|", flush=True)
    for title, counts in (("Solved", solved), ("Wrong", wrong)):
        print(f"| **{title}** | |", " | ".join(map(str, counts.values())), "|")
    return int(solved["default"] < len(problems) or any(wrong.values()))


if __name__ == "__main__":
    sys.exit(main())
