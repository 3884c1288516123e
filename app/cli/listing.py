"""`cases`, `init` and `plugins`."""

import re
import tomllib
from pathlib import Path

import attrs
import click

from dispatchqp.cli.display import print_json, print_table
from dispatchqp.cli.options import json_option
from dispatchqp.core.errors import InputError, suggest
from dispatchqp.core.storing import make_folder, replacing
from dispatchqp.loading import shipped_cases
from dispatchqp.plugins.registry import Registry


@click.command()
@json_option
def cases(as_json: bool) -> None:
    """List the shipped cases."""
    titles = {name: tomllib.loads(path.read_text("utf-8"))["name"] for name, path in shipped_cases().items()}
    if as_json:
        print_json({"cases": [{"name": name, "title": title} for name, title in titles.items()]})
    else:
        print_table(["case", "title"], list(titles.items()))


@click.command()
@click.argument("name", default="six-unit")
@click.argument("target", type=Path, required=False)
def init(name: str, target: Path | None) -> None:
    """Copy the shipped case NAME, with its data, to the file or folder TARGET to edit it."""
    shipped = shipped_cases()
    if name not in shipped:
        raise InputError(f"there is no shipped case {name!r}. {suggest(name, shipped)}")
    source, target = shipped[name], target or Path()
    target = target if target.suffix == ".toml" else target / source.name
    data = dict.fromkeys(re.findall(r'file = "([^"]+)"', source.read_text("utf-8")))
    copies = {target.parent / file: source.parent / file for file in data if (source.parent / file).is_file()}
    copies = {
        copy: file for copy, file in copies.items() if not copy.is_file() or copy.read_bytes() != file.read_bytes()
    }
    copies[target] = source
    for copy in copies:
        if copy.exists():
            raise InputError("exists already; name another file or folder", file=str(copy))
    make_folder(target.parent)
    for copy, file in copies.items():
        with replacing(copy) as written:
            written.write(file.read_bytes())
    click.echo(f"Wrote {target}. Edit it, then run: dispatchqp solve {target}, or simulate for a closed loop", err=True)


@click.command()
@json_option
def plugins(as_json: bool) -> None:
    """List the plugins, what each provides, and where it comes from."""
    found = Registry().plugins
    if as_json:
        print_json({"plugins": [attrs.asdict(info) for info in found]})
    else:
        rows = [[info.name, info.origin, info.problem or ", ".join(info.provides)] for info in found]
        print_table(["plugin", "from", "provides"], rows)
