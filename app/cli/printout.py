"""A result on the terminal: the answer first, then what fits on a screen, then what was left out."""

from collections.abc import Sequence

import click
import numpy as np

from dispatchqp import headline
from dispatchqp.cli.display import print_sheet, print_table
from dispatchqp.core.arrays import Floats
from dispatchqp.core.engine.schedule import Schedule
from dispatchqp.labels import counted, decimals_for, listed, number

ACCOUNTS = "accounts"
_MOST_ROWS, _WIDTH, _MOST_OUTAGES = 24, 120, 8
_FIRST = ("output", "price", "charge", "discharge", "energy", "exchange", "renewable")


def print_result(result: Schedule, tables: Sequence[str] = (), *, every_table: bool = False) -> None:
    """The named `tables` are printed whole, in place of the short schedule."""
    if result.objective is None:
        return
    click.secho(headline.headline(result), bold=True)
    click.echo("\n".join(filter(None, ("; ".join(headline.facts(result)), headline.look_ahead_text(result)))))
    for sheet in (headline.money_sheet, headline.quantities_sheet, headline.forecast_sheet):
        print_sheet(sheet(result))
    print_sheet(headline.outages_sheet(result, _MOST_OUTAGES))
    known = [ACCOUNTS, *result.arrays]
    if not (asked := list(dict.fromkeys(known if every_table else tables))):
        _print_short(result)
    for name in (name for name in asked if name in known):
        if name not in result.arrays:
            print_sheet(headline.accounts_sheet(result, most=sum(map(len, result.accounts.values()))))
            continue
        (assets, values, unit), (heading, labels) = result.arrays[name], _row_labels(result)
        rows = [[label, *row] for label, row in zip(labels, values.tolist(), strict=True)]
        print_table([heading, *assets], rows, _title(name, unit), decimals=_decimals(values))


def _print_short(result: Schedule) -> None:
    """A short schedule's main tables stand side by side, as far as the line reaches."""
    least = headline.noise(result)
    zero = [name for name, table in result.arrays.items() if _is_zero(result, name, table.values, least)]
    names = [name for name in dict.fromkeys((*_FIRST, *result.arrays)) if name in result.arrays and name not in zero]
    shown = []
    if len(result.horizon) <= _MOST_ROWS:
        heading, labels = _row_labels(result)
        width = max(len(heading), *map(len, labels))
        lines = [text.ljust(width) for text in ("", heading, *labels)]
        for name in (name for name in names if len(result.arrays[name].assets) < _WIDTH // 6):
            if len(lines[0]) + len((block := _block(result, name))[0]) <= _WIDTH:
                lines = [line + part for line, part in zip(lines, block, strict=True)]
                shown.append(name)
        if shown:
            click.secho(f"\n{lines[0].rstrip()}", bold=True)
            click.secho(lines[1], underline=True)
            click.echo("\n".join(lines[2:]))
    left = listed([*(name for name in names if name not in shown), ACCOUNTS], 20)
    click.echo(
        f"\nNot shown ({counted(len(result.horizon), 'row')}): {left}." + f" All zero: {listed(zero)}." * bool(zero)
    )
    click.echo("--table NAME prints one, --tables all; --out DIR writes them, and --report FILE.html draws them.")


def _block(result: Schedule, name: str) -> list[str]:
    """One table's title, header and rows, as lines of one width."""
    assets, values, unit = result.arrays[name]
    decimals = _decimals(values)
    columns = [
        [asset, *(number(value, decimals) if np.isfinite(value) else "-" for value in column)]
        for asset, column in zip(assets, values.T.tolist(), strict=True)
    ]
    aligned = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
    title, *lines = _title(name, unit), *("  ".join(row) for row in zip(*aligned, strict=True))
    width = max(len(title), len(lines[0]))
    return [f"   {title.ljust(width)}", *(f"   {line.rjust(width)}" for line in lines)]


def _is_zero(result: Schedule, name: str, values: Floats, least: float) -> bool:
    is_power = result.arrays[name].unit.startswith(result.dataset.units.power)
    return name != "price" and not (np.abs(values) >= (least if is_power else 1e-5)).any()


def _decimals(values: Floats) -> int:
    return decimals_for([float(np.abs(values[np.isfinite(values)]).max(initial=0))])


def _title(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def _row_labels(result: Schedule) -> tuple[str, list[str]]:
    if result.horizon.probability.min() < 1:
        return "node", [str(node) for node in range(len(result.horizon))]
    if result.time is not None:
        return "time", [f"{moment:%Y-%m-%d %H:%M}" for moment in result.time]
    return "step", [str(step + 1) for step in result.horizon.steps]
