"""`solve` and `simulate`."""

from pathlib import Path
from typing import Any

import click

from dispatchqp import api
from dispatchqp.cli import UNSOLVED
from dispatchqp.cli.display import print_json, print_warnings, progress_bar, search_progress
from dispatchqp.cli.options import Command, case_options, json_option, out_options, report_option
from dispatchqp.cli.printout import ACCOUNTS, print_result
from dispatchqp.core.case.control import CONTROLLERS
from dispatchqp.core.case.document import Changes
from dispatchqp.core.errors import InputError, suggest
from dispatchqp.folders import ResultFolder
from dispatchqp.reportable import report_path
from dispatchqp.result import Result


def _table_options(command: Command) -> Command:
    command = click.option("--tables", "every_table", is_flag=True, help="Print every table whole.")(command)
    return click.option("--table", "tables", metavar="NAME", multiple=True, help="Print this table whole.")(command)


@click.command()
@case_options
@_table_options
@json_option
@report_option
@out_options
def solve(case: str, changes: Changes, report: Path | None, out: Path | None, overwrite: bool, **printing: Any) -> int:
    """Solve the whole case at once."""
    folder = None if out is None else ResultFolder(out, overwrite=overwrite)
    report = report and report_path(report, overwrite=overwrite)
    with search_progress() as progress:
        result = api.solve(case, changes, progress=progress)
    if folder is not None:
        folder.write(result)
    return _finish(result, report, **printing)


@click.command()
@case_options
@click.option("--steps", type=int, help="Steps to run.")
@click.option("--horizon", type=int, help="Steps in a window.")
@click.option("--controller", metavar="NAME", help=f"One of {', '.join(CONTROLLERS)}.")
@click.option("--seed", type=int, help="Seed of every random draw.")
@_table_options
@json_option
@report_option
@out_options
@click.option("--resume", is_flag=True, help="Go on from the last checkpoint in --out.")
def simulate(
    case: str,
    changes: Changes,
    as_json: bool,
    tables: tuple[str, ...],
    every_table: bool,
    report: Path | None,
    **options: Any,
) -> int:
    """Run the case in closed loop, one window at a time."""
    from dispatchqp import closed_loop

    report = report and report_path(report, overwrite=options["overwrite"] or options["resume"])
    with progress_bar("steps") as progress:
        result = closed_loop.simulate(case, changes, progress=progress, **options)
    return _finish(result, report, as_json, tables, every_table)


def _finish(result: Result, report: Path | None, as_json: bool, tables: tuple[str, ...], every_table: bool) -> int:
    if as_json:
        print_json(result.to_dict())
    else:
        print_result(result, tables, every_table=every_table)
    if result.ok or result.shortfalls:
        print_warnings(result.warnings)
    if not result.ok:
        click.echo(result.explanation(), err=True)
    if report:
        result.report(report, overwrite=True)
        click.echo(f"Wrote {report}", err=True)
    known = [ACCOUNTS, *result.arrays]
    # Only a result knows its tables. The refusal comes last, so that the work is not lost.
    for name in (name for name in tables if result.arrays and name not in known):
        raise InputError(f"the result has no table {name!r}. {suggest(name, known)}", "--table")
    return 0 if result.ok else UNSOLVED
