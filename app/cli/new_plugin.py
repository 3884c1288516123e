"""`new-plugin`."""

from pathlib import Path

import click

from dispatchqp.plugins.template import KINDS, write_plugin


@click.command("new-plugin")
@click.argument("name", type=Path)
@click.option("--kind", type=click.Choice(KINDS), default=KINDS[0], show_default=True, help="What the plugin adds.")
def new_plugin(name: Path, kind: str) -> None:
    """Write a small plugin package, with its tests, into the folder NAME."""
    module = write_plugin(name, kind)
    click.echo(
        f'Wrote {name}. The code is in {module}. Next:\n\n  cd {name}\n  pip install -e ".[test]"\n  pytest', err=True
    )
