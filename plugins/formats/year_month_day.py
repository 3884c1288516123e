"""Files with no header whose rows begin with year, month and day, and then a period or a time of day."""

import re
from itertools import islice

from dispatchqp.core import Sheet, TableFormat, TidyTable, hookimpl

_DATE = re.compile(r"(19|2[0-3])\d\d(\.0+)? (0?[1-9]|1[0-2])(\.0+)? (0?[1-9]|[12]\d|3[01])(\.0+)?")


def read_year_month_day(sheet: Sheet) -> TidyTable | None:
    """The last column always holds values, so a file of four has a row per day."""
    rows = list(islice(sheet, 60))
    dated = [row for row in rows if len(row) > 3 and _DATE.fullmatch(" ".join(row[:3]))]
    if not dated:
        return None
    fullest = max(dated, key=_width)
    # A row above that is as wide is a header. Its first name may be left out.
    if any(_width(row) + (not row[0]) >= _width(fullest) for row in rows[: rows.index(dated[0])]):
        return None
    clocks = [place for place, cell in enumerate(fullest[:-1], 1) if re.match(r"\d\d?:\d\d", cell)]
    return TidyTable(keys={"time": [1, 2, 3, *(clocks or [4] * any(fullest[4:]))]})


def _width(row: list[str]) -> int:
    return sum(map(bool, row))


@hookimpl
def dispatchqp_table_formats() -> list[TableFormat]:
    return [TableFormat("year_month_day", read_year_month_day)]
