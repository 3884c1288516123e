"""Files with no header whose rows begin with year, month and day, and then a period or a time of day."""

import re
from itertools import islice

from dispatchqp.core import Sheet, TableFormat, TidyTable, hookimpl

_DATE = re.compile(r"(19|2[0-3])\d\d(\.0+)? (0?[1-9]|1[0-2])(\.0+)? (0?[1-9]|[12]\d|3[01])(\.0+)?")


def read_year_month_day(sheet: Sheet) -> TidyTable | None:
    """The last column always holds values, so a file of four has a row per day."""
    widest = 0
    for row in islice(sheet, 60):
        width = sum(map(bool, row))
        if len(row) > 3 and _DATE.fullmatch(" ".join(row[:3])):
            # A row above that is as wide is a header. Its first name may be left out.
            return TidyTable(keys={"time": [1, 2, 3, *_within_day(row)]}) if widest < width else None
        widest = max(widest, width + (not row[0]))
    return None


def _within_day(row: list[str]) -> list[int]:
    places = range(4, len(row))
    clocks = [place for place in places if re.match(r"\d\d?:\d\d", row[place - 1])]
    return clocks or [place for place in places[:1] if any(row[place:])]


@hookimpl
def dispatchqp_table_formats() -> list[TableFormat]:
    return [TableFormat("year_month_day", read_year_month_day)]
