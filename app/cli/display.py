"""Tables, results and progress on the terminal. Users' text is shown as typed."""

import contextlib
import json
import math
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import click

from dispatchqp.core.engine.schedule import Schedule
from dispatchqp.labels import TOTAL_UNITS

_MOST_ROWS, _MOST_COLUMNS, _MOST_WARNINGS = 24, 8, 10
_QUIET_SECONDS = 1.0


def print_json(content: Any) -> None:
    """One object on standard output."""
    click.echo(json.dumps(content, allow_nan=False))


def print_table(header: Sequence[str], rows: Sequence[Sequence[Any]], title: str = "") -> None:
    """Aligned columns: numbers to the right, and text to the left. Nothing is wrapped, so output can be piped."""
    numeric = [any(isinstance(row[column], int | float) for row in rows) for column in range(len(header))]
    cells = [list(header), *([_cell(value) for value in row] for row in rows)]
    widths = [max(len(row[column]) for row in cells) for column in range(len(header))]
    lines = [
        "  ".join(
            cell.rjust(width) if right else cell.ljust(width)
            for cell, width, right in zip(row, widths, numeric, strict=True)
        ).rstrip()
        for row in cells
    ]
    if title:
        click.secho(f"\n{title}", bold=True)
    click.secho(lines[0], underline=True)
    click.echo("\n".join(lines[1:]))


def _cell(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    return f"{round(value, 2) + 0.0:,.2f}" if isinstance(value, float) else str(value)


def print_warnings(warnings: Sequence[str]) -> None:
    """The first few, on standard error."""
    for warning in warnings[:_MOST_WARNINGS]:
        click.echo(f"warning: {warning}", err=True)
    if len(warnings) > _MOST_WARNINGS:
        click.echo(f"and {len(warnings) - _MOST_WARNINGS:,} more warnings; --json and --out have them all", err=True)


def print_result(result: Schedule) -> None:
    """The start of each table that holds more than zeros, then the status and the totals."""
    if result.objective is None:
        return
    labels, heading = [str(step + 1) for step in result.horizon.steps[:_MOST_ROWS]], "step"
    if result.horizon.probability.min() < 1:
        labels, heading = [str(node) for node in range(len(labels))], "node"
    elif result.time is not None:
        labels, heading = [f"{moment:%Y-%m-%d %H:%M}" for moment in result.time[:_MOST_ROWS]], "time"
    for name, (assets, values, unit) in result.arrays.items():
        if name == "price" or (abs(values) >= 0.005).any():
            rows = [
                [label, *row] for label, row in zip(labels, values[:_MOST_ROWS, :_MOST_COLUMNS].tolist(), strict=True)
            ]
            shown = (min(len(values), _MOST_ROWS), min(len(assets), _MOST_COLUMNS))
            part = (
                ""
                if shown == values.shape
                else f": {shown[0]} of {len(values):,} rows, {shown[1]} of {len(assets):,} columns"
            )
            print_table([heading, *assets[:_MOST_COLUMNS]], rows, f"{name} ({unit}){part}")
    totals = [
        [name, value, TOTAL_UNITS.get(name, "")]
        for name, value in {"objective": result.objective, **result.totals}.items()
    ]
    title = f"{result.case.name}: {result.status}, largest violation {result.max_violation:.1e}"
    print_table(["total", "value", "unit"], totals, title)


@contextlib.contextmanager
def progress_bar(noun: str) -> Iterator[Callable[[int, int], None]]:
    """Progress on standard error, once a run has taken a moment: a bar on a terminal, and else a line now and then."""
    due, bar = time.monotonic() + _QUIET_SECONDS, None

    def report(done: int, total: int) -> None:
        nonlocal due, bar
        if time.monotonic() < due:
            return
        if not sys.stderr.isatty():
            click.echo(f"{done:,} of {total:,} {noun}", err=True)
            due = time.monotonic() + 10 * _QUIET_SECONDS
            return
        if bar is None:
            from rich.console import Console
            from rich.progress import MofNCompleteColumn, Progress

            columns = (*Progress.get_default_columns(), MofNCompleteColumn())
            bar = stack.enter_context(Progress(*columns, console=Console(stderr=True), transient=True))
            bar.add_task(noun, total=total)
        bar.update(bar.task_ids[0], completed=done, total=total)

    with contextlib.ExitStack() as stack:
        yield report
