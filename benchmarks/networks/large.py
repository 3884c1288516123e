"""One large day, for a process of its own."""

import resource
import sys
from time import process_time

import dispatchqp
from benchmarks.networks.days import HORIZON, Days
from benchmarks.speed.report import rounded


def large_day(name: str, security: dict[str, float] | None) -> tuple[str, ...]:
    """Its row of the table."""
    case, began = Days(name, HORIZON).case(security=security), process_time()
    result = dispatchqp.solve(case)
    seconds = process_time() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2 ** (30 if sys.platform == "darwin" else 20)
    outages = len(result.arrays["outage_loading"].assets) if security else 0
    return name, f"{outages:,}", result.status, rounded(seconds), rounded(peak)
