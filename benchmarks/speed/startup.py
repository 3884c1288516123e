"""The whole process of a small solve, against the imports that no such program can do without."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from statistics import median
from time import perf_counter

from benchmarks.speed import report
from benchmarks.speed.report import Figure, Options

COMMANDS = {
    "dispatchqp solve six-unit": ("-m", "dispatchqp", "solve", "six-unit"),
    'python -c "import numpy, scipy.sparse, piqp"': ("-c", "import numpy, scipy.sparse, piqp"),
}


def startup(options: Options) -> Iterator[Figure]:
    """Wall-clock time, since a process also waits for its files."""
    logs: dict[str, list[float]] = {name: [] for name in COMMANDS}
    with tempfile.TemporaryDirectory() as folder:
        # The first run of each compiles its bytecode, as installing a package does.
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": folder}
        for _ in range(2 if options.quick else 21):
            for name, arguments in COMMANDS.items():
                began = perf_counter()
                subprocess.run(
                    [sys.executable, *arguments], check=True, capture_output=True, cwd=folder, env=environment
                )
                logs[name].append(perf_counter() - began)
    report.print_table("Start-up", ("Command", *report.TIMES), [(f"`{n}`", *report.times(s)) for n, s in logs.items()])
    ours, imports = (median(log[1:]) for log in logs.values())
    yield Figure("`dispatchqp solve six-unit`", "time ÷ the imports'", ours / imports)
