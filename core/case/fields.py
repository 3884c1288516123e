"""Declarations for the keys of a section: each carries its unit, its default and its check.

The check runs in the attrs converter, so a case built in Python meets the same messages as one read from a file.
"""

import math
import numbers
import os
import reprlib
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal, cast

import attrs
import numpy as np

from dispatchqp.core.errors import InputError, suggest

REQUIRED: Any = attrs.NOTHING
LARGEST = 1e15
"""Solvers take numbers not far above this for infinity."""

Kind = Literal["number", "series", "flag", "text", "bus", "table", "tables", "extension", "other"]
Role = Literal["demand", "price", "availability"]


@attrs.frozen(kw_only=True)
class Key:
    """What a declaration says about a key."""

    kind: Kind = "other"
    unit: str = ""
    doc: str = ""
    minimum: float = -math.inf
    maximum: float = math.inf
    absent: float = math.nan
    """What a formulation sees in its arrays where the key is left out."""
    role: Role | None = None
    spelling: str | None = None
    """The key in a file, where Python cannot spell it."""
    holds: type | None = None
    options: tuple[str, ...] = ()

    def range_advice(self) -> str:
        """The allowed range, in words."""
        if self.maximum < math.inf:
            return f"must be between {self.minimum:g} and {self.maximum:g}"
        return f"must be at least {self.minimum:g}"


def key_of(field: "attrs.Attribute[Any]") -> Key:
    """The declaration of an attrs field. A plain field has an empty one."""
    declared: Key = field.metadata.get("dispatchqp", _UNDECLARED)
    return declared


def spelling_of(field: "attrs.Attribute[Any]") -> str:
    """The field's key in a case file."""
    return key_of(field).spelling or field.name


_UNDECLARED = Key()


def declare(key: Key, convert: Callable[[Any], Any], default: Any) -> Any:
    """An attrs field whose converter turns a ValueError into an error that names the key and the value."""

    def checked(value: Any, field: "attrs.Attribute[Any]") -> Any:
        if value is None and default is None:
            return None
        try:
            return convert(value)
        except ValueError as error:
            raise InputError(f"is {reprlib.repr(value)}, but {error}", spelling_of(field)) from None
        except OverflowError:
            raise InputError(f"holds a number larger than {LARGEST:g}", spelling_of(field)) from None
        except InputError as error:
            raise error.within(spelling_of(field)) from None

    converter = attrs.Converter(checked, takes_field=True)
    return attrs.field(default=default, converter=converter, eq=_comparable, metadata={"dispatchqp": key})


def _comparable(value: Any) -> Any:
    return (value.shape, value.tobytes()) if isinstance(value, np.ndarray) else value


def as_number(value: Any, key: Key) -> float:
    """A finite number in the key's range. Infinity passes where it is what leaving the key out means."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError("must be a number" + (f" ({key.unit})" if key.unit else ""))
    if value != key.absent and not -LARGEST <= cast(float, value) <= LARGEST:
        raise ValueError(f"must be a finite number, no larger than {LARGEST:g}")
    if not key.minimum <= float(value) <= key.maximum:
        raise ValueError(key.range_advice())
    return float(value)


def number(
    unit: str = "",
    default: float | None = REQUIRED,
    *,
    minimum: float = -math.inf,
    maximum: float = math.inf,
    positive: bool = False,
    absent: float = math.nan,
    doc: str = "",
) -> Any:
    """One number. With a default of None, formulations see `absent` where the key is left out."""
    key = Key(kind="number", unit=unit, doc=doc, minimum=0 if positive else minimum, maximum=maximum, absent=absent)

    def convert(value: Any) -> float:
        result = as_number(value, key)
        if positive and result == 0:
            raise ValueError("must be above 0")
        return result

    return declare(key, convert, default)


def integer(default: int | None = REQUIRED, *, minimum: int = 0, maximum: float = math.inf, doc: str = "") -> Any:
    """A whole number."""
    key = Key(kind="number", doc=doc, minimum=minimum, maximum=maximum)

    def convert(value: Any) -> int:
        if not as_number(value, key).is_integer():
            raise ValueError("must be a whole number")
        return int(value)

    return declare(key, convert, default)


def flag(default: bool | None = REQUIRED, *, doc: str = "") -> Any:
    """True or false."""

    def convert(value: Any) -> bool:
        if not isinstance(value, bool | np.bool_):
            raise ValueError("must be true or false")
        return bool(value)

    return declare(Key(kind="flag", doc=doc), convert, default)


def as_text(value: Any) -> str:
    """Text, or a ValueError."""
    # Names such as bus numbers are often written without quotes.
    if isinstance(value, os.PathLike) or (isinstance(value, numbers.Integral) and not isinstance(value, bool)):
        return str(value)
    if not isinstance(value, str) or not value.strip():
        raise ValueError("must be text, and not empty")
    return str(value)


def text(default: str | None = REQUIRED, *, doc: str = "") -> Any:
    """A name or other text."""
    return declare(Key(kind="text", doc=doc), as_text, default)


def group(*, doc: str = 'A label such as "gas", for tables and pictures') -> Any:
    """The label by which results gather assets."""
    return text(None, doc=doc)


def bus(default: str = "system", *, spelling: str | None = None, doc: str = "Where it is connected") -> Any:
    """The name of a bus. Formulations see its position in `model.buses`."""
    return declare(Key(kind="bus", doc=doc, spelling=spelling), as_text, default)


def choice(options: Sequence[str], default: str | None = REQUIRED, *, doc: str = "") -> Any:
    """One of a few words."""

    def convert(value: Any) -> str:
        if not isinstance(value, str) or value not in options:
            raise ValueError(f"that is not known. {suggest(value, options)}")
        return value

    return declare(Key(kind="text", doc=doc, options=tuple(options)), convert, default)


def custom(convert: Callable[[Any], Any], default: Any = REQUIRED, *, unit: str = "", doc: str = "") -> Any:
    """Any other value. `convert` returns it in its stored form, or raises ValueError("must be ...")."""
    return declare(Key(unit=unit, doc=doc), convert, default)


if TYPE_CHECKING:
    fleet_method = staticmethod
else:

    class fleet_method(staticmethod):
        """Marks a function in a section's class, which a fleet of that section then has as a method."""
