"""`inspect` and `backends`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np

from dispatchqp.backend_comparison import on_each_backend
from dispatchqp.cli import UNSOLVED
from dispatchqp.cli.display import print_json, print_table, print_warnings, progress_bar
from dispatchqp.cli.options import case_options, json_option
from dispatchqp.core.case.document import Changes
from dispatchqp.core.engine.engine import Engine
from dispatchqp.core.engine.toolbox import toolbox_of
from dispatchqp.core.errors import InputError
from dispatchqp.core.ir.export import write_mps, write_npz
from dispatchqp.core.ir.problem import SOLVED, Problem
from dispatchqp.core.methods.linearisation import Lineariser, resting_point
from dispatchqp.core.modelling.window import Window
from dispatchqp.core.solving.backend import Backend
from dispatchqp.inspection import OBJECTIVE, Inspection
from dispatchqp.loading import open_dataset
from dispatchqp.plugins.registry import Registry

_WRITERS = {".npz": write_npz, ".mps": write_mps}
_MOST_EQUATIONS = 50
_ABILITIES = ("installed", "updates", "warm_starts", "time_limits", "dense", "integers")


@click.command()
@case_options
@click.option("--row", "selectors", metavar="ROW", multiple=True, help="Print BLOCK, BLOCK[ASSET,NODE] or objective.")
@click.option("--export", type=Path, metavar="FILE", multiple=True, help="Write the QP as .npz or .mps.")
@click.option("--overwrite", is_flag=True, help="Replace an exported file.")
@json_option
def inspect(
    case: str, changes: Changes, selectors: Sequence[str], export: Sequence[Path], overwrite: bool, as_json: bool
) -> None:
    """Look inside the QP: its blocks, and rows as equations. Solves nothing."""
    for path in export:
        if path.suffix.lower() not in _WRITERS:
            raise InputError(f"is {str(path)!r}, but must end in {' or '.join(_WRITERS)}", "--export")
        if path.exists() and not overwrite:
            raise InputError("exists already; name another file, or pass --overwrite", file=str(path))
    window = Window(open_dataset(case, changes))
    warnings = window.validate()
    plan = Engine(window.dataset).compile(window)
    inspection = Inspection(plan.problem, window.dataset.units)
    rows = [row for selector in selectors if selector != OBJECTIVE for row in inspection.select(selector)]
    shown = rows if as_json else rows[:_MOST_EQUATIONS]
    equations = [inspection.objective()] if OBJECTIVE in selectors else []
    equations += [inspection.equation(row) for row in shown]
    warnings += [*plan.warnings, *_export(plan.problem, export)]
    if as_json:
        print_json(
            {"name": window.dataset.case.name, **inspection.summary(), "equations": equations, "warnings": warnings}
        )
    elif selectors:
        click.echo("\n".join(f"{item['name']}:  {item['equation']}" for item in equations))
        if len(rows) > len(shown):
            click.echo(f"and {len(rows) - len(shown):,} more; name an asset or a node, or use --json", err=True)
    else:
        _print_summary(window.dataset.case.name, inspection.summary())
    print_warnings(warnings)


def _export(problem: Problem, paths: Sequence[Path]) -> list[str]:
    """Returns what the files cannot hold."""
    if not paths:
        return []
    qp, omissions = problem.qp, []
    if problem.products is not None or not problem.is_convex:
        qp = Lineariser().at(problem, resting_point(problem), np.zeros(qp.l.size))
        omissions.append("The case is solved by a sequence of QPs. The export is the first, so its optimum differs.")
    if problem.pairs is not None:
        omissions.append("The export does not keep exclusive pairs, such as charge and discharge, apart.")
    if problem.generators:
        omissions.append("The export lacks the rows that are generated during a solve, such as N-1 limits.")
    for path in paths:
        _WRITERS[path.suffix.lower()](qp, path)
        click.echo(f"Wrote {path}.", err=True)
    return omissions


def _print_summary(name: str, summary: dict[str, Any]) -> None:
    def cell(value: Any) -> Any:
        return " to ".join(dict.fromkeys(f"{end:.3g}" for end in value)) if isinstance(value, list) else value

    sizes = [f"{count:,} {kind.replace('_', ' ')}" for kind, count in summary["size"].items() if count]
    click.echo(f"{name}: {', '.join(sizes)}" + ("" if summary["convex_objective"] else "; the objective is not convex"))
    for kind in ("variables", "rows"):
        if blocks := summary[kind]:
            keys = [key for key in blocks[0] if key != "integers" or summary["size"][key]]
            header = [key.replace("_", " ") for key in keys]
            print_table(header, [[cell(block[key]) for key in keys] for block in blocks], kind.capitalize())
    click.echo("\nRanges are of magnitudes, without zero and infinity. Print rows with --row BLOCK.")


@click.command()
@case_options
@json_option
def backends(case: str | None, changes: Changes, as_json: bool) -> int:
    """Solve CASE with every installed backend, side by side. With no CASE, list the backends."""
    known = list(Registry().backends.values())
    if case is None:
        _list(known, as_json)
        return 0
    dataset = open_dataset(case, changes)
    chosen = {item.name: item for item in known if item.installed and item.family is None}
    with dataset.locating():
        own = toolbox_of(dataset).backend(dataset.case.solver.backend)
    chosen, rows = {own.name: own} | chosen, []
    with progress_bar("backends") as progress:
        for row in on_each_backend(dataset, list(chosen.values())):
            rows.append(row)
            progress(len(rows), len(chosen))
    if as_json:
        print_json({"name": dataset.case.name, "backends": rows})
    else:
        _print_contest(rows)
    return 0 if any(row["status"] in SOLVED for row in rows) else UNSOLVED


next(parameter for parameter in backends.params if parameter.name == "case").required = False


def _print_contest(rows: list[dict[str, Any]]) -> None:
    formats = {"backend": "", "status": "", "objective": ",.6f", "max_violation": ".1e", "seconds": ".3f"}
    cells = [[None if row[key] is None else format(row[key], form) for key, form in formats.items()] for row in rows]
    print_table(["backend", "status", "objective", "violation", "seconds"], cells)
    common = [warning for warning in rows[0]["warnings"] if all(warning in row["warnings"] for row in rows)]
    own = [f"{row['backend']}: {warning}" for row in rows for warning in row["warnings"] if warning not in common]
    print_warnings([*own, *common])


def _list(known: list[Backend], as_json: bool) -> None:
    rows = [
        {"backend": item.name, **{key: getattr(item, key) for key in _ABILITIES}, "description": item.description}
        for item in known
    ]
    if as_json:
        print_json({"backends": rows})
        return
    words = {True: "yes", False: "no"}
    header = ["backend", *(key.replace("_", " ") for key in _ABILITIES), "description"]
    print_table(header, [[words.get(value, value) for value in row.values()] for row in rows])
