"""`sweep`, `compare`, `break-even` and `pareto`."""

import functools
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import click

import dispatchqp
from dispatchqp.cli import UNSOLVED
from dispatchqp.cli.display import print_json, print_sheet, print_warnings, progress_bar
from dispatchqp.cli.options import case_options, json_option, out_options, read_value, report_option, split_assignment
from dispatchqp.core.errors import InputError, SolveError
from dispatchqp.reportable import report_path
from dispatchqp.studies.ranges import range_values
from dispatchqp.studies.study import Study

_MOST_ROWS = 200
_TOKENS = re.compile(r"""(?<![\w.])(?:"(?:[^"\\]|\\.)*"|'[^']*')|.""", re.DOTALL)


def _study_options(command: Callable[..., Study]) -> Callable[..., int]:
    """Where a study runs, and where its results go."""

    @click.option("--jobs", "-j", type=int, metavar="N", help="Local processes; 0 for one per core.")
    @click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
    @json_option
    @report_option
    @out_options
    @click.option("--resume", is_flag=True, help="Keep the points that --out holds, and solve the rest.")
    @functools.wraps(command)
    def run(as_json: bool, report: Path | None, **options: Any) -> int:
        report = report and report_path(report, overwrite=options["overwrite"] or options["resume"])
        try:
            with progress_bar("runs") as progress:
                study = command(progress=progress, **options)
        except (KeyboardInterrupt, SolveError):
            if options["out"]:
                click.echo(f"The finished points are in {options['out']}; --resume goes on from there.", err=True)
            raise
        _print(study, as_json)
        if report:
            study.report(report, overwrite=True)
        return 0 if study.ok else UNSOLVED

    return run


def _loop_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """The keys of `[control]` that have options of their own. Naming one asks for closed loops."""

    @click.option("--steps", type=int, help="Steps to run in closed loop.")
    @click.option("--horizon", type=int, help="Steps in a window.")
    @click.option("--seed", type=int, help="Seed of every random draw.")
    @functools.wraps(command)
    def with_control(changes: list[tuple[str, Any]], **options: Any) -> Any:
        given = {name: options.pop(name, None) for name in ("steps", "horizon", "seed", "controller")}
        control = [(f"control.{name}", value) for name, value in given.items() if value is not None]
        if control and options.get("simulate", False) is None:
            options["simulate"] = True
        return command(changes=[*changes, *control], **options)

    return with_control


_controller_option = click.option("--controller", metavar="NAME", help="The controller of the closed loops.")
_simulate_option = click.option(
    "--simulate/--solve", default=None, help="Closed loops or single solves; closed loops if a control key is named."
)


@click.command()
@click.option("--vary", metavar="KEY=VALUES", multiple=True, required=True, help="A list a,b,c or a range 60:70:1.")
@_simulate_option
@_controller_option
@case_options
@_loop_options
@_study_options
def sweep(case: str, vary: tuple[str, ...], **options: Any) -> Study:
    """Solve the case at each value of a key. Several --vary make a grid."""
    axes: dict[str, list[Any]] = {}
    for key, text in (split_assignment(item, "--vary") for item in vary):
        if key in axes:
            raise InputError("is varied twice; give all its values in one list, such as 1,2,5:20:5", key)
        axes[key] = _values(text, key)
    return dispatchqp.sweep(case, axes, **options)


@click.command()
@click.option("--controllers", "--controller", metavar="A,B", multiple=True, help="Else all that suit the case.")
@click.option("--tolerances", "--tolerance", metavar="X,Y", multiple=True, help="A stochastic row for each.")
@click.option("--setup", "setups", metavar="NAME:KEY=VALUE,...", multiple=True, help="A row with its own changes.")
@click.option("--without", metavar="SECTION", multiple=True, help="Repeat the rows without it, such as storage.")
@click.option("--baseline", metavar="NAME", help="The row at 0% of the gap; else certainty-equivalent.")
@case_options
@_loop_options
@_study_options
def compare(
    case: str,
    controllers: tuple[str, ...],
    tolerances: tuple[str, ...],
    setups: tuple[str, ...],
    without: tuple[str, ...],
    **options: Any,
) -> Study:
    """Run several controllers on one case, against the prescient one."""
    return dispatchqp.compare(
        case,
        controllers=_items(",".join(controllers)) if controllers else None,
        tolerances=_values(",".join(tolerances), "--tolerances") if tolerances else (),
        setups=_setups(setups),
        without=_items(",".join(without)),
        **options,
    )


@click.command("break-even")
@click.option("--vary", metavar="KEY=LOW:HIGH", required=True, help="The key and its range, such as sales.price=60:70.")
@_simulate_option
@_controller_option
@case_options
@_loop_options
@_study_options
def break_even(case: str, vary: str, **options: Any) -> Study:
    """Find the value of a key at which profit is zero. Exit status 3 if the range holds none."""
    key, text = split_assignment(vary, "--vary")
    return dispatchqp.break_even(case, key, _values(text, key) if "," in text else text, **options)


@click.command()
@click.option("--points", type=int, default=11, show_default=True, help="Points on the front.")
@click.option(
    "--weights",
    metavar="[W,...]",
    is_flag=False,
    flag_value="",
    help="Minimise w·cost + (1 − w)·emissions, for these w or for --points of them.",
)
@case_options
@_study_options
def pareto(case: str, weights: str | None, **options: Any) -> Study:
    """Trace cost or profit against emissions."""
    return dispatchqp.pareto(case, weights=_values(weights, "--weights") if weights else weights is not None, **options)


def _items(text: str) -> list[str]:
    """The parts between those commas that are outside brackets and quotes."""
    items, depth = [""], 0
    for token in _TOKENS.findall(text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth <= 0:
            items.append("")
        else:
            items[-1] += token
    return [item.strip() for item in items if item.strip()]


def _values(text: str, key: str) -> list[Any]:
    return [value for item in _items(text) for value in range_values(item, key) or [read_value(item)]]


def _setups(texts: Iterable[str]) -> dict[str, list[tuple[str, Any]]]:
    setups = {}
    for text in texts:
        name, colon, changes = (part.strip() for part in text.partition(":"))
        if not colon or "=" in name:
            name, changes = text, text
        if name in setups:
            raise InputError(f"names {name!r} twice; give each set-up its own name", "--setup")
        assignments = (split_assignment(item, "--setup") for item in _items(changes))
        setups[name] = [(key, read_value(value)) for key, value in assignments]
    return setups


def _print(study: Study, as_json: bool) -> None:
    if as_json:
        print_json(study.to_dict())
    else:
        click.secho(study.case.name, bold=True)
        click.echo(f"{study.conclusion()}\n")
        print_sheet(study.sheet(_MOST_ROWS)._replace(title=""))
    print_warnings(_folded(study.warnings))
    if as_json and not study.ok:
        click.echo(study.conclusion(), err=True)


def _folded(warnings: Sequence[str]) -> list[str]:
    """Second attempts that ended in a verified answer take one line, however many there are."""
    others = [text for text in warnings if not text.endswith(" solved the problem.")]
    retried = len(warnings) - len(others)
    line = f"{retried:,} solves needed a second attempt, and each then passed its checks; --json lists them."
    return [*others, line] if retried > 1 else list(warnings)
