"""`check`."""

import click

from dispatchqp.case_summary import summarise
from dispatchqp.cli.display import print_json, print_table, print_warnings
from dispatchqp.cli.options import case_options, json_option
from dispatchqp.core.case.document import Changes
from dispatchqp.loading import open_dataset

_MOST_NAMES, _MOST_SERIES = 8, 40


@click.command()
@case_options
@json_option
def check(case: str, changes: Changes, as_json: bool) -> None:
    """Show what was understood of a case, and obvious trouble. Solves nothing."""
    summary = summarise(open_dataset(case, changes))
    if as_json:
        print_json(summary)
        return
    time, qp, series = summary["time"], summary["qp"], summary["series"][:_MOST_SERIES]
    span = f", from {time['start']} to {time['end']}" if time["start"] else ""
    click.echo(f"{summary['name']}: a {time['shape']} of {time['nodes']:,} steps of {time['step']}{span}")
    listed = {**summary["sections"], "(buses)": summary["buses"]}
    rows = [
        [name, len(names), ", ".join(names[:_MOST_NAMES]) + ", ..." * (len(names) > _MOST_NAMES)]
        for name, names in listed.items()
    ]
    print_table(["section", "count", "names"], rows, "Assets")
    if series:
        columns = ["key", "min", "mean", "max", "unit", "history", "source"]
        title = "Series" if series == summary["series"] else f"Series: {len(series)} of {len(summary['series']):,}"
        print_table(columns, [[item[name] for name in columns] for item in series], title)
    click.echo(
        f"\nQP: {qp['variables']:,} variables, {qp['rows']:,} rows ({qp['quadratic_rows']:,} quadratic), "
        f"{qp['entries']:,} entries"
    )
    click.echo("\n".join(f"trouble: {line}" for line in summary["trouble"]) or "No obvious trouble.")
    print_warnings(summary["warnings"])
