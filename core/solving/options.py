"""Checks of a solver's own options. Most solvers ignore a misspelt one."""

from typing import Any

from dispatchqp.core.errors import InputError, suggest
from dispatchqp.core.solving.backend import Options

_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def checked_options(options: Options, defaults: Options) -> dict[str, Any]:
    """The options, each converted to the type of its default. An unknown name or a wrong type is an `InputError`."""
    checked = {}
    for name, value in options.items():
        key = f"solver.options.{name}"
        if name not in defaults:
            raise InputError(f"the solver has no such option. {suggest(name, sorted(defaults))}", key)
        kind = type(defaults[name])
        try:
            checked[name] = kind(value)
        except (TypeError, ValueError, OverflowError):
            checked[name] = None
        if checked[name] is None or checked[name] != value:
            raise InputError(f"must be {_KINDS.get(kind, kind.__name__)}, not {value!r}", key)
        if kind is int and abs(value) >= 2**31:
            raise InputError(f"is {value}, but solvers count only to {2**31 - 1}", key)
    return checked
