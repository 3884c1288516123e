"""The one family of exceptions, and the wording that they share."""

import difflib
from collections.abc import Iterable
from typing import Any, Self


class DispatchError(Exception):
    """The base of every error that dispatchqp raises on purpose."""


class InputError(DispatchError):
    """Bad input. The message reads `file: key: problem`, with the parts that are known."""

    def __init__(self, problem: str, key: str = "", file: str = "") -> None:
        super().__init__(problem, key, file)
        self.problem, self.key, self.file = problem, key, file

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.key, self.problem) if part)

    def within(self, prefix: str = "", file: str = "") -> Self:
        """The same error, located under a parent key, and in a file unless it already names one."""
        return type(self)(self.problem, ".".join(part for part in (prefix, self.key) if part), self.file or file)


class PluginError(DispatchError):
    """A plugin broke its contract. The message names the plugin."""


class SolveError(DispatchError):
    """There is no schedule to give. `result`, where there is one, says why."""

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


class OutputError(DispatchError):
    """A result could not be written. What was stored before is intact."""


def suggest(name: object, known: Iterable[str], most: int = 20) -> str:
    """Advice for a name that is not known: the nearest one, and the valid ones."""
    names = [str(item) for item in known]
    if not names:
        return "There are none"
    by_case = {item.casefold(): item for item in names}
    nearest = difflib.get_close_matches(str(name).casefold(), by_case, n=1)
    listed = ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
    return (f"Did you mean {by_case[nearest[0]]!r}? " if nearest else "") + f"Choose from: {listed}"
