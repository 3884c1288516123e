"""Cells that number an hour, a period or a month."""

import math
import re

from dispatchqp.plugins.tables.cells.stamps import month_named
from dispatchqp.plugins.tables.cells.vocabulary import plain

QUARTER = re.compile(r"H(?:our )?(\d\d?) ?Q([1-4])")
_COUNT = re.compile(r"(?:he|h|hr|hour|sp|tp|period)?[ _]*(\d{1,6}(?:[.,]\d+)?(?:e\+?0\d)?)(?::00)? ?[abx*]?", re.ASCII)


def count_in(text: str) -> float:
    """The number of an hour or a period, as in "7", "HE 07", "02X" or "H2Q3"."""
    if quarter := QUARTER.fullmatch(text):
        return 4 * (int(quarter[1]) - 1) + int(quarter[2])
    match = _COUNT.fullmatch(text.casefold())
    return float(match[1].replace(",", ".")) if match else math.nan


def month_in(text: str) -> float:
    """The number of a month that is given by its number or its name."""
    return count_in(text) if len(text) < 3 or text[0].isdecimal() else month_named(plain(text).rstrip(".")) or math.nan
