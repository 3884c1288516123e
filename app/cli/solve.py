"""`solve` and `simulate`."""

from pathlib import Path
from typing import Any

import click

from dispatchqp import api
from dispatchqp.cli import UNSOLVED
from dispatchqp.cli.display import print_json, print_result, print_warnings, progress_bar
from dispatchqp.cli.options import case_options, json_option, out_options, report_option
from dispatchqp.core.case.control import CONTROLLERS
from dispatchqp.core.case.document import Changes
from dispatchqp.folders import ResultFolder
from dispatchqp.reportable import report_path
from dispatchqp.result import Result


@click.command()
@case_options
@json_option
@report_option
@out_options
def solve(case: str, changes: Changes, as_json: bool, report: Path | None, out: Path | None, overwrite: bool) -> int:
    """Solve the whole case at once."""
    folder = None if out is None else ResultFolder(out, overwrite=overwrite)
    report = report and report_path(report, overwrite=overwrite)
    result = api.solve(case, changes)
    if folder is not None:
        folder.write(result)
    return _finish(result, as_json, report)


@click.command()
@case_options
@click.option("--steps", type=int, help="Steps to run.")
@click.option("--horizon", type=int, help="Steps in a window.")
@click.option("--controller", metavar="NAME", help=f"One of {', '.join(CONTROLLERS)}.")
@click.option("--seed", type=int, help="Seed of every random draw.")
@json_option
@report_option
@out_options
@click.option("--resume", is_flag=True, help="Go on from the last checkpoint in --out.")
def simulate(case: str, changes: Changes, as_json: bool, report: Path | None, **options: Any) -> int:
    """Run the case in closed loop, one window at a time."""
    report = report and report_path(report, overwrite=options["overwrite"] or options["resume"])
    with progress_bar("steps") as progress:
        result = api.simulate(case, changes, progress=progress, **options)
    return _finish(result, as_json, report)


def _finish(result: Result, as_json: bool, report: Path | None) -> int:
    if as_json:
        print_json(result.to_dict())
    else:
        print_result(result)
    if result.ok or result.shortfalls:
        print_warnings(result.warnings)
    if not result.ok:
        click.echo(result.explanation(), err=True)
    if report:
        result.report(report, overwrite=True)
    return 0 if result.ok else UNSOLVED
