"""The options that commands share."""

import functools
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from dispatchqp.core.errors import InputError

Command = TypeVar("Command", bound=Callable[..., Any])


def read_value(text: str) -> Any:
    """TOML if it is that, else the text itself."""
    try:
        parsed = tomllib.loads(f"value = {text}")
    except (tomllib.TOMLDecodeError, RecursionError, ValueError):
        return text
    return parsed["value"] if len(parsed) == 1 else text


def split_assignment(text: str, option: str) -> tuple[str, str]:
    """The two sides of KEY=VALUE."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"is {text!r}, but must be KEY=VALUE, such as generator.G1.p_max=400", option)
    return key.strip(), value.strip()


def case_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """CASE, with `--set` and the solver's options. The command gets `case` and `changes`."""

    @click.argument("case")
    @click.option("--set", "sets", metavar="KEY=VALUE", multiple=True, help="Replace or add a key of the case.")
    @click.option("--backend", metavar="NAME", help="The solver, such as piqp, highs, osqp or qpsolvers:NAME.")
    @click.option("--option", "options", metavar="NAME=VALUE", multiple=True, help="One of the solver's own options.")
    @click.option("--time-limit", type=float, metavar="SECONDS", help="The longest time for one QP or one search.")
    @click.option("--gap", type=float, metavar="SHARE", help="The gap at which a search may stop, such as 0.01.")
    @click.option("--no-warm-start", is_flag=True, help="Solve every QP from scratch.")
    @functools.wraps(command)
    def with_changes(
        sets: tuple[str, ...],
        backend: str | None,
        options: tuple[str, ...],
        time_limit: float | None,
        gap: float | None,
        no_warm_start: bool,
        **others: Any,
    ) -> Any:
        assignments = [split_assignment(text, "--set") for text in sets]
        assignments += [split_assignment(f"solver.options.{text}", "--option") for text in options]
        solver: dict[str, Any] = {"backend": backend, "time_limit": time_limit, "gap": gap}
        solver["warm_start"] = False if no_warm_start else None
        changes = [(key, read_value(text)) for key, text in assignments]
        changes += [(f"solver.{key}", value) for key, value in solver.items() if value is not None]
        return command(changes=changes, **others)

    return with_changes


def json_option(command: Command) -> Command:
    """`--json`, as `as_json`."""
    return click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")(command)


def report_option(command: Command) -> Command:
    """`--report`."""
    return click.option("--report", type=Path, metavar="FILE.html", help="Write a page with the figures.")(command)


def out_options(command: Command) -> Command:
    """`--out` and `--overwrite`."""
    command = click.option("--overwrite", is_flag=True, help="Replace earlier results.")(command)
    return click.option("--out", type=Path, metavar="DIR", help="Write the results into this folder.")(command)
