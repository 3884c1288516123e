"""Markdown tables, and the summary's figures."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

AGREEMENT = 1e-7
VIOLATION = 1e-6
TIMES = ("First, ms", "Median", "Mean", "95%", "Slowest")


class Options(NamedTuple):
    """What the command line asked for."""

    data: Path | None
    quick: bool
    patience: float
    memory: float


class Figure(NamedTuple):
    """One headline measurement. `value` is text where there is none, and says why."""

    work: str
    measure: str
    value: float | str

    def cells(self) -> tuple[str, ...]:
        """Its row of the summary."""
        return self.work, self.measure, self.value if isinstance(self.value, str) else rounded(self.value)


class Disagreement(Exception):
    """Our answer is wrong, so its time means nothing."""


def rounded(value: float) -> str:
    """Three digits, with no exponent."""
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}"


def times(seconds: Sequence[float]) -> list[str]:
    """The cells under `TIMES`. The first step holds the set-up, and counts in none of the others."""
    if len(seconds) < 2:
        return [rounded(1e3 * seconds[0]) if seconds else "", "", "", "", ""]
    later = np.array(seconds[1:])
    figures = seconds[0], np.median(later), later.mean(), np.percentile(later, 95), later.max()
    return [rounded(1e3 * figure) for figure in figures]


def ratio(seconds: Sequence[float], others: Sequence[float]) -> float:
    """The ratio of the medians, over the steps after the first that both have taken."""
    steps = min(len(seconds), len(others))
    return float(np.median(seconds[1:steps]) / np.median(others[1:steps]))


def difference(objectives: Sequence[float], others: Sequence[float]) -> float:
    """The largest relative difference, over the steps that both have taken."""
    return max((abs(a - b) / max(abs(b), 1) for a, b in zip(objectives, others, strict=False)), default=0.0)


def require_agreement(work: str, found: float) -> None:
    """Stop if our objective is not the reference's."""
    if not found <= AGREEMENT:
        raise Disagreement(f"{work}: the objectives differ by {found:.1e}")


def phases(statistics: dict[str, object], steps: int) -> str:
    """A sentence on what a controller did in so many steps."""
    counts = "{qps} QPs, {setups} set-ups, {rounds} rounds, {screened} screened, {fallbacks} fallbacks"
    seconds = statistics["seconds"]
    assert isinstance(seconds, dict)
    spent = ", ".join(f"{phase} {rounded(1e3 * total / steps)}" for phase, total in seconds.items() if total)
    return f"{counts.format_map(statistics)}. Mean wall-clock ms a step: {spent}."


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]], note: str = "") -> None:
    """One table under its heading."""
    lines = [f"| {' | '.join(cells)} |" for cells in (header, ["---"] * len(header), *rows)]
    print(f"\n### {title}\n", *lines, *([f"\n{note}"] if note else []), sep="\n", flush=True)
