"""`validate`."""

import itertools
import math

import attrs
import click

from dispatchqp import validation
from dispatchqp.cli.display import print_json, print_table
from dispatchqp.cli.options import json_option

MISMATCH = 1


@click.command()
@click.option("--summary", is_flag=True, help="Of each row of a table, show only the figure that differs most.")
@json_option
def validate(summary: bool, as_json: bool) -> int:
    """Recompute the papers' tables. The exit status is 1 on a mismatch."""
    figures, claims = validation.figures(), validation.claims()
    matching, holding = sum(figure.matches for figure in figures), sum(claim.holds for claim in claims)
    passed = matching == len(figures) and holding == len(claims)
    if as_json:
        print_json(
            {
                "passed": passed,
                "figures": [_finite(attrs.asdict(item)) | {"matches": item.matches} for item in figures],
                "claims": [_finite(attrs.asdict(item)) | {"holds": item.holds} for item in claims],
            }
        )
        return 0 if passed else MISMATCH
    shown = figures
    if summary:
        by_row = itertools.groupby(figures, key=lambda item: (item.table, item.row))
        shown = [
            max(row, key=lambda item: (not item.matches, abs(item.difference) / item.tolerance)) for _, row in by_row
        ]
    for table, listed in itertools.groupby(shown, key=lambda item: item.table):
        rows = [
            [
                item.row,
                item.quantity,
                item.published,
                item.computed,
                item.difference,
                f"{item.tolerance:g}",
                _verdict(item.matches),
            ]
            for item in listed
        ]
        print_table(["row", "quantity", "published", "computed", "difference", "allowed", "match"], rows, table)
    rows = [[claim.quantity, claim.without, claim.with_response, _verdict(claim.holds)] for claim in claims]
    print_table(["total", "without", "with", "lower"], rows, "Reserve paper: demand response lowers these")
    click.echo(f"\n{matching} of {len(figures)} figures match, and {holding} of {len(claims)} claims hold.")
    return 0 if passed else MISMATCH


def _verdict(passes: bool) -> str:
    return "yes" if passes else "NO"


def _finite(entry: dict[str, object]) -> dict[str, object]:
    return {key: None if isinstance(value, float) and math.isnan(value) else value for key, value in entry.items()}
