"""British files with a settlement date and period, beside another date whose clock may be either edge of a row."""

import re
from itertools import islice

from dispatchqp.core import Sheet, TableFormat, TidyTable, hookimpl

_TIME = re.compile(r"(?i)settlement[\W_]*(?:date|day)"), re.compile(r"(?i)settlement[\W_]*(?:period|interval)")
_EDGE = re.compile(r"(?i)start|begin|end|from|until|(?<![a-z])to(?![a-z])")
_CLERICAL = re.compile(r"(?i)publi|creat|updat|modif|issued|chang|export")
_DATE = re.compile(r"\d\d?[-/. ]\w+[-/. ]\d\d|\d{4}[-/.]\d\d?[-/.]\d|^20\d\d[01]\d[0-3]\d$")
_SERIAL = re.compile(r"\d{5}([.,]0+)?")
_AFTER_MIDNIGHT = re.compile(r"(?<![-+:\d])(?!0?0:00|12:00(?::00)? ?AM)\d\d?:\d\d")


def read_settlement_periods(sheet: Sheet) -> TidyTable | None:
    """The settlement date and period tell the time, unless another column does so beyond doubt."""
    for index, header in enumerate(islice(sheet, 30)):
        dates, periods = (list(filter(pattern.search, header)) for pattern in _TIME)
        if len(dates) == len(periods) == 1:
            rows = list(islice(sheet, index + 1, index + 60))
            return TidyTable(keys={"time": dates + periods}) if _is_doubtful(header, rows) else None
    return None


def _is_doubtful(header: list[str], rows: list[list[str]]) -> bool:
    """Whether there is a second date, and neither a full stamp nor a clock that names its edge."""
    dates = 0
    for name, *cells in zip(header, *rows, strict=True):
        dated, timed = (any(map(pattern.search, cells)) for pattern in (_DATE, _AFTER_MIDNIGHT))
        dated = dated or ("date" in name.casefold() and any(map(_SERIAL.fullmatch, cells)))
        if _CLERICAL.search(name) or (dated and timed and len(set(cells)) == 1):
            continue
        if timed and (dated or _EDGE.search(name)):
            return False
        dates += dated
    return dates > 1


@hookimpl
def dispatchqp_table_formats() -> list[TableFormat]:
    return [TableFormat("settlement_periods", read_settlement_periods)]
