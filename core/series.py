"""The forms that a series takes in a case, and what comes back once dated ones are put on the case's steps."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, TypeAlias

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats
from dispatchqp.core.fields import choice, custom, flag, number, text


def _columns(value: Any) -> tuple[str, ...]:
    names = [value] if isinstance(value, str) else value
    if not isinstance(names, list | tuple) or not names or not all(isinstance(name, str) for name in names):
        raise ValueError("must be a column's name, or a list of names")
    return tuple(names)


def _selection(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping) or not all(isinstance(item, str | int | float) for item in value.values()):
        raise ValueError('must be a table of columns and values, such as { Name = "N.Y.C." }')
    return dict(value)


@attrs.frozen(kw_only=True)
class SeriesFile:
    """A series that is a column of a CSV, TSV or xlsx file."""

    file: str = text(doc="Path of the file, relative to the case")
    column: str | None = text(None, doc="Column that holds the values")
    scale: float = number("", 1.0, doc="Factor on every value")
    where: Mapping[str, Any] | None = custom(_selection, None, doc="Keeps the rows with these values")
    time: tuple[str, ...] | None = custom(_columns, None, doc="Time column or columns, where they cannot be found")
    stamps: str | None = choice(("start", "end"), None, doc="Whether a stamp opens or closes its interval")
    date_order: str | None = choice(("dmy", "mdy"), None, doc="For dates that can be read both ways")
    timezone: str | None = text(None, doc="IANA zone of stamps that carry no offset")
    sheet: str | None = text(None, doc="Sheet of a workbook")
    fill: str | None = choice(("previous", "linear"), None, doc="Permits gaps, and fills them so")
    uncertain: bool = flag(False, doc="Hides the future from the forecasting controllers")


@attrs.frozen(kw_only=True)
class DatedSeries:
    """A series in memory with the start of each value's interval. A pandas series with dates becomes one."""

    stamps: tuple[datetime, ...]
    values: Floats = attrs.field(eq=attrs.cmp_using(eq=np.array_equal))
    uncertain: bool = False


Series: TypeAlias = float | Sequence[float] | Floats | SeriesFile | DatedSeries


@attrs.frozen(eq=False)
class AlignedSeries:
    """One series on the case's steps, scaled and free of gaps."""

    values: Floats
    """One value per step of the case."""
    history: Floats
    """The unbroken run of steps just before the first, oldest first."""
    description: str = ""
    """What was understood: the source, its span and its own step."""
    repairs: tuple[str, ...] = ()
    """What was filled or resampled."""


@attrs.frozen(eq=False)
class Alignment:
    """Every dated series of a case, by its key, on one run of steps."""

    start: datetime | None
    steps: int
    series: Mapping[str, AlignedSeries]
