"""The command line. Each command's module is imported only when that command runs."""

import gc
import importlib
import os
import sys
import threading
from collections.abc import Sequence

import click

from dispatchqp.core.errors import DispatchError, SolveError, suggest
from dispatchqp.plugins.registry import DISABLE_VARIABLE, Registry
from dispatchqp.version import __version__

BAD_INPUT, UNSOLVED, INTERRUPTED = 2, 3, 130
_COMMANDS = {
    "solve": "solve",
    "simulate": "solve",
    "compare": "studies",
    "sweep": "studies",
    "break-even": "studies",
    "pareto": "studies",
    "check": "check",
    "inspect": "inspecting",
    "backends": "inspecting",
    "cases": "listing",
    "init": "listing",
    "plugins": "listing",
    "new-plugin": "new_plugin",
    "validate": "validate",
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in _COMMANDS:
            raise click.UsageError(f"there is no command {cmd_name!r}. {suggest(cmd_name, _COMMANDS)}", ctx)
        module = importlib.import_module(f"{__name__}.{_COMMANDS[cmd_name]}")
        command: click.Command = getattr(module, cmd_name.replace("-", "_"))
        return command


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="dispatchqp", message="%(prog)s %(version)s")
@click.option("--disable", metavar="PLUGIN", multiple=True, help=f"Do not load this plugin; or set {DISABLE_VARIABLE}.")
def dispatchqp(disable: tuple[str, ...]) -> None:
    """Tell a power system what to generate, store, trade and curtail.

    CASE is a file or the name of a shipped case. Exit status: 0 solved, 2 bad input, 3 no schedule.
    """
    if disable:
        Registry(disable=disable)  # refuses a misspelt name
        # Through the environment, so that worker processes leave them out too.
        os.environ[DISABLE_VARIABLE] = " ".join([os.environ.get(DISABLE_VARIABLE, ""), *disable])


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    if arguments is None:
        gc.freeze()  # The process is ours. What it has imported is no garbage, and would be searched again at exit.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a console that lacks a letter of some name is no reason to fail
    try:
        return int(dispatchqp.main(arguments, prog_name="dispatchqp", standalone_mode=False) or 0)
    except click.ClickException as error:
        error.show()
        return BAD_INPUT
    except click.Abort:
        click.echo("Interrupted.", err=True)
        if arguments is None and any(thread.daemon for thread in threading.enumerate()):
            sys.stdout.flush()
            os._exit(INTERRUPTED)  # A solver that is still winding up would abort Python's own shutdown.
        return INTERRUPTED
    except DispatchError as error:
        click.echo(f"error: {error}", err=True)
        return UNSOLVED if isinstance(error, SolveError) else BAD_INPUT
    except MemoryError:
        click.echo("error: out of memory. Use fewer steps, or simulate with a shorter horizon.", err=True)
        return UNSOLVED
