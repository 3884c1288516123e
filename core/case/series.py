"""The forms that a series takes in a case, and what comes back once dated ones are put on the case's steps."""

import math
import numbers
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, TypeAlias

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats
from dispatchqp.core.case.clock_series import ClockSeries, follows_clock
from dispatchqp.core.case.dated_index import stamps_of
from dispatchqp.core.case.fields import (
    LARGEST,
    REQUIRED,
    Key,
    Role,
    as_number,
    choice,
    custom,
    declare,
    number,
    text,
)
from dispatchqp.core.case.forecast import Vintages, forecast_key, uncertain_key
from dispatchqp.core.case.structure import structure
from dispatchqp.core.errors import InputError


def _columns(value: Any) -> tuple[str, ...]:
    names = [value] if isinstance(value, str | int) else value
    if not isinstance(names, list | tuple) or not names or not all(isinstance(name, str | int) for name in names):
        raise ValueError("must be a column's name or position, or a list of them")
    return tuple(map(str, names))


def _selection(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping) or not all(map(_is_selectable, value.values())):
        raise ValueError('must be a table of columns and values, such as { Name = "N.Y.C." }')
    return {name: tuple(item) if isinstance(item, list) else item for name, item in value.items()}


def _is_selectable(value: Any) -> bool:
    items = value if isinstance(value, list | tuple) else [value]
    return bool(items) and all(isinstance(item, str | int | float) for item in items)


@attrs.frozen(kw_only=True)
class SeriesFile:
    """A series that is a column of a CSV, TSV or xlsx file."""

    file: str = text(doc="Path of the file, relative to the case")
    column: str | None = text(None, doc="Column that holds the values")
    scale: float = number("", 1.0, doc="Factor on every value")
    where: Mapping[str, Any] | None = custom(
        _selection, None, doc="Keeps the rows with these values; a list keeps any of several"
    )
    time: tuple[str, ...] | None = custom(_columns, None, doc="Time column or columns, where they cannot be found")
    stamps: str | None = choice(("start", "end"), None, doc="Whether a stamp opens or closes its interval")
    date_order: str | None = choice(("dmy", "mdy"), None, doc="For dates that can be read both ways")
    timezone: str | None = text(None, doc="IANA zone of stamps that carry no offset")
    decimal: str | None = choice((".", ","), None, doc="Decimal mark, for numbers that can be read both ways")
    sheet: str | None = text(None, doc="Sheet of a workbook")
    fill: str | None = choice(("previous", "linear"), None, doc="Permits gaps, and fills them so")
    skipped_hour: str | None = choice(("drop",), None, doc="Leaves out values for the hour that the clocks skipped")
    forecast: Any = forecast_key()
    uncertain: bool = uncertain_key()


def as_values(value: Any, key: Key | None = None) -> Floats:
    """A read-only copy of a list of numbers, each in the key's range."""
    key = key or Key()
    if isinstance(value, str | Mapping) or not hasattr(value, "__len__") or getattr(value, "ndim", 1) != 1:
        raise ValueError("must be a list of numbers")
    if not len(value):
        raise ValueError("must hold at least one value")
    is_numeric = getattr(getattr(value, "dtype", None), "kind", "") in ("i", "u", "f", "b")
    if not is_numeric:
        for position, item in enumerate(value, 1):
            if not isinstance(item, numbers.Real):
                raise ValueError(f"value {position} is {item!r}, and must be a number")
    values = np.array(value, dtype=float)
    values.flags.writeable = False
    if max(key.minimum, -LARGEST) <= values[values.argmin()] and values[values.argmax()] <= min(key.maximum, LARGEST):
        return values
    bad = ~((np.abs(values) <= LARGEST) | (values == key.absent)) | (values < key.minimum) | (values > key.maximum)
    if bad.any():
        first = int(bad.argmax())
        try:
            as_number(values[first], key)
        except ValueError as error:
            raise ValueError(f"value {first + 1} is {values[first]:g}, and {error}") from None
    return values


def _stamps(value: Any) -> tuple[datetime, ...]:
    try:
        return tuple(item if isinstance(item, datetime) else datetime.fromisoformat(item) for item in value)
    except (TypeError, ValueError):
        raise ValueError("must be a list of dates and times in ISO 8601") from None


@attrs.frozen(kw_only=True)
class DatedSeries:
    """A series in memory with the start of each value's interval. A pandas series with dates becomes one."""

    stamps: tuple[datetime, ...] = custom(_stamps, doc="Start of each value's interval")
    values: Floats = custom(as_values, doc="One value per stamp")
    forecast: Any = forecast_key()
    uncertain: bool = uncertain_key()

    def __attrs_post_init__(self) -> None:
        if len(self.stamps) != len(self.values):
            raise InputError(f"has {len(self.values)} values for {len(self.stamps)} stamps; give one each", "values")


Series: TypeAlias = float | Sequence[float] | Floats | SeriesFile | DatedSeries | ClockSeries


def series(
    unit: str = "",
    default: float | None = REQUIRED,
    *,
    minimum: float = -math.inf,
    maximum: float = math.inf,
    absent: float = math.nan,
    role: Role | None = None,
    doc: str = "",
) -> Any:
    """A key that may change with time. Formulations see it as a (node, asset) array.

    `role` tells the closed loop which series are demands to disturb, prices to value storage by, or availabilities.
    """
    key = Key(kind="series", unit=unit, doc=doc, minimum=minimum, maximum=maximum, absent=absent, role=role)

    return declare(key, lambda value: as_series(value, key), default)


def as_series(value: Any, key: Key) -> Series:
    """A series in the form that a case holds. A pandas series with dates becomes a `DatedSeries`."""
    if type(value) is np.ndarray and value.ndim == 1:
        return as_values(value, key)
    if follows_clock(value):
        return structure(ClockSeries, value).within(key)
    if isinstance(value, SeriesFile | DatedSeries):
        return value
    value = as_one_column(value)
    if isinstance(value, Mapping):
        if "values" not in value:
            return structure(SeriesFile, value)
        stamps = stamps_of(getattr(value["values"], "index", None))
        return structure(DatedSeries, value if stamps is None else {"stamps": stamps, **value})
    if isinstance(value, numbers.Real):
        return as_number(float(value) if isinstance(value, bool) and key.maximum == 1 else value, key)
    if isinstance(value, str) or not hasattr(value, "__len__"):
        raise ValueError('must be a number, a list of numbers, or { file = "...", column = "..." }')
    stamps = stamps_of(getattr(value, "index", None))
    return as_values(value, key) if stamps is None else DatedSeries(stamps=stamps, values=as_values(value, key))


def as_one_column(value: Any) -> Any:
    """A DataFrame of one column, or a dict of numbers by date, as the pandas series that it stands for."""
    if hasattr(value, "columns") and hasattr(value, "iloc"):
        if len(value.columns) != 1:
            raise ValueError(f"a DataFrame of {len(value.columns)} columns is no series; select one")
        return value.iloc[:, 0]
    if isinstance(value, Mapping) and value and all(str(key)[:1].isdecimal() for key in value):
        import pandas as pd

        index = pd.Index(list(value), dtype=object, tupleize_cols=False)
        return value if stamps_of(index) is None else pd.Series(list(value.values()), index)
    return value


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
    forecast: Vintages | None = None


@attrs.frozen(eq=False)
class Alignment:
    """Every dated series of a case, by its key, on one run of steps."""

    start: datetime | None
    steps: int
    series: Mapping[str, AlignedSeries]
