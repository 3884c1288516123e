"""The contract of a plugin that knows one layout of data file."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Protocol

import attrs


class Sheet(Protocol):
    """The rows of a text file or a worksheet that are not blank, each a list of trimmed text of the same length."""

    @property
    def lines(self) -> Any:
        """The line of the file that each row stands on."""

    def __len__(self) -> int: ...
    def __getitem__(self, row: int) -> list[str]: ...
    def __iter__(self) -> Iterator[list[str]]: ...


@attrs.frozen(eq=False)
class TidyTable:
    """A row per interval or asset. A cell is text as in a file, a number, a date, a datetime, or None for no value."""

    columns: Mapping[str, Iterable[Any]] | Sequence[tuple[str, Iterable[Any]]] = ()
    """With their headers, which may name a unit. With none, the sheet is read as it is written."""
    lines: Sequence[int] | None = None
    """The line of the file that each row came from, for messages."""
    keys: Mapping[str, Any] = attrs.field(factory=dict)
    """What the format settles of `column`, `time`, `stamps`, `date_order`, `decimal` and `timezone`."""
    titles: Sequence[str] = ()
    """Text that may name the date, the zone or the unit of all rows."""
    warnings: Sequence[str] = ()


@attrs.frozen
class TableFormat:
    """`read` returns None for a sheet that lacks the format's signature, and raises InputError for a damaged one."""

    name: str
    read: Callable[[Sheet], TidyTable | None]
