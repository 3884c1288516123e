"""Ranges such as 0:1:0.1, which include their end and have clean decimals."""

import re
from decimal import Decimal

from dispatchqp.core.errors import InputError

MOST_POINTS = 100_000
_NUMBER = r"\s*([+-]?(?:\d{1,20}(?:\.\d{0,20})?|\.\d{1,20})(?:[eE][+-]?\d{1,2})?)\s*"
_RANGE = re.compile(f"{_NUMBER}:{_NUMBER}(?::{_NUMBER})?")


def range_values(text: str, key: str) -> list[float] | None:
    """The values of FIRST:LAST:STEP, or None if the text is no range. The step is 1 if it is left out."""
    if not (match := _RANGE.fullmatch(text)):
        return None
    first, last, step = (Decimal(part) for part in match.groups("1"))
    if step == 0 or (step < 0 and last > first):
        raise InputError(f"the range {text!r} never reaches its end; write FIRST:LAST:STEP, such as 60:70:1", key)
    step = -abs(step) if last < first else abs(step)
    count = int((last - first) / step) + 1
    if count > MOST_POINTS:
        raise InputError(f"the range {text!r} has {count:,} values, but a study may have {MOST_POINTS:,} points", key)
    kind = float if re.search("[.eE]", text) else int
    return [kind(first + index * step) for index in range(count)]


def range_ends(text: str) -> tuple[float, float] | None:
    """FIRST and LAST of FIRST:LAST, or None if the text is not that."""
    match = _RANGE.fullmatch(text)
    return (float(match[1]), float(match[2])) if match and match[3] is None else None
