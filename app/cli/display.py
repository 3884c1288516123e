"""Tables, warnings and progress on the terminal. Users' text is shown as typed."""

import contextlib
import json
import math
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import click

from dispatchqp.core.methods.method import Progress as SearchProgress
from dispatchqp.headline import Sheet
from dispatchqp.labels import as_text, number

_MOST_WARNINGS = 10
_QUIET_SECONDS = 1.0


def print_json(content: Any) -> None:
    """One object on standard output."""
    click.echo(json.dumps(content, allow_nan=False))


def print_table(
    header: Sequence[str], rows: Sequence[Sequence[Any]], title: str = "", *, decimals: int | None = None
) -> None:
    """Aligned columns: numbers to the right, and text to the left. Nothing is wrapped, so output can be piped."""
    numeric = [any(isinstance(row[column], int | float) for row in rows) for column in range(len(header))]
    cells = [list(header), *as_text(header, rows, decimals, missing="-")]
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


def print_sheet(sheet: Sheet) -> None:
    """Its rows, if it has any, and its note."""
    if sheet.rows:
        print_table(sheet.header, sheet.rows, sheet.title)
    if sheet.note:
        click.echo(sheet.note if sheet.rows else f"\n{sheet.note}")


def print_warnings(warnings: Sequence[str]) -> None:
    """The first few, on standard error."""
    for warning in warnings[:_MOST_WARNINGS]:
        click.echo(f"warning: {warning}", err=True)
    if len(warnings) > _MOST_WARNINGS:
        click.echo(f"and {len(warnings) - _MOST_WARNINGS:,} more warnings; --json and --out have them all", err=True)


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


@contextlib.contextmanager
def search_progress() -> Iterator[SearchProgress]:
    """The state of a search on standard error: one line that a terminal rewrites, and else a line now and then."""
    due, is_terminal, width = _QUIET_SECONDS, sys.stderr.isatty(), 0

    def report(seconds: float, objective: float | None, bound: float | None, gap: float | None) -> None:
        nonlocal due, width
        if seconds < due:
            return
        parts = ["no schedule yet" if objective is None else f"objective {number(objective)}"]
        parts += [f"bound {number(bound)}"] if bound is not None and math.isfinite(bound) else []
        parts += [f"gap {gap:.2%}"] if gap is not None and math.isfinite(gap) else []
        line = f"searching for {seconds:,.0f} s: {', '.join(parts)}"
        width = max(width, len(line))
        click.echo(f"\r{line.ljust(width)}" if is_terminal else line, err=True, nl=not is_terminal)
        due = seconds + _QUIET_SECONDS * (0.25 if is_terminal else 10)

    try:
        yield report
    finally:
        if is_terminal and width:
            click.echo(f"\r{' ' * width}\r", err=True, nl=False)
