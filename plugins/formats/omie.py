"""The Iberian market's files. Their dates are day first, and their periods count through the day on Madrid's clock."""

import re
from collections import Counter
from itertools import islice
from typing import TypeAlias

from dispatchqp.core import InputError, Sheet, TableFormat, TidyTable, hookimpl

_KEYS = {"date_order": "dmy", "timezone": "Europe/Madrid"}
_DATE = re.compile(r"\d\d?/\d\d?/\d{4}|\d{4}-\d\d-\d\d( 00:00:00)?")
_PERIOD = re.compile(r"\d+|H\d+Q\d")
_HOURS = (23, 24, 25)
_Rows: TypeAlias = list[tuple[int, list[str]]]


def read_omie(sheet: Sheet) -> TidyTable | None:
    """Marginal prices by period, or a report with a row per period or per quantity. Several days may be joined."""
    for row in islice(sheet, 5):
        if row[0].upper().startswith("MARGINALP") and len(row) >= 6:
            return _marginal_prices(sheet)
        if re.match(r"OM(IE|EL) - Mercado de electricidad", row[0], re.IGNORECASE):
            return _quantities_down(sheet) or _periods_down(sheet)
    return None


def _marginal_prices(sheet: Sheet) -> TidyTable:
    numbered = [(line, row) for line, row in zip(sheet.lines, sheet, strict=True) if row[0].isdecimal()]
    numbered = _in_one_length(numbered, day=slice(3), series=slice(0))
    header = ("year", "month", "day", "period", "PT", "ES")
    columns = {name: [row[place] for _, row in numbered] for place, name in enumerate(header)}
    return TidyTable(columns, [line for line, _ in numbered], _KEYS)


def _quantities_down(sheet: Sheet) -> TidyTable | None:
    records: _Rows = []
    date, periods = "", list[str]()
    for line, row in zip(sheet.lines, sheet, strict=True):
        if row[0].upper().startswith(("OMIE -", "OMEL -")):
            date, periods = next(filter(_DATE.fullmatch, row), ""), []
        elif not row[0] and sum(bool(_PERIOD.fullmatch(cell)) for cell in row) >= 23:
            if not date:
                raise InputError(f"the title above line {line} has no date")
            periods = row
        elif row[0] and any(row[1:]):
            cells = zip(periods, row, strict=False)
            records += [(line, [row[0], date, period, cell]) for period, cell in cells if period]
    if not records:
        return None
    lines, rows = zip(*_in_one_length(records, day=slice(2), series=slice(1)), strict=True)
    columns = dict(zip(("quantity", "date", "period", "value"), zip(*rows, strict=True), strict=True))
    return TidyTable(columns, lines, _KEYS | {"column": "value"})


def _in_one_length(rows: _Rows, day: slice, series: slice) -> _Rows:
    """The market went from hours to quarter hours. Where a series has both, each hour becomes its four quarters.

    The cells `day` tell a row's day and series, and the next is its period.
    """
    counts = Counter(tuple(row[day]) for _, row in rows)
    by_quarters = {tuple(row[series]) for _, row in rows if counts[tuple(row[day])] > max(_HOURS)}
    split: _Rows = []
    for line, row in rows:
        period = row[day.stop]
        if tuple(row[series]) in by_quarters and counts[tuple(row[day])] in _HOURS and period.isdecimal():
            quarters = range(4 * int(period) - 3, 4 * int(period) + 1)
            split += [(line, [*row[day], str(quarter), *row[day.stop + 1 :]]) for quarter in quarters]
        else:
            split.append((line, row))
    return split


def _periods_down(sheet: Sheet) -> TidyTable | None:
    header = next((row for row in islice(sheet, 8) if "Fecha" in row and {"Hora", "Periodo"} & set(row)), None)
    if header is None:
        return None
    dated = [(line, row) for line, row in zip(sheet.lines, sheet, strict=True) if row != header]
    dated = [(line, row) for line, row in dated if row[header.index("Fecha")][:1].isdecimal()]
    columns = [(name, [row[place] for _, row in dated]) for place, name in enumerate(header)]
    return TidyTable(columns, [line for line, _ in dated], _KEYS)


@hookimpl
def dispatchqp_table_formats() -> list[TableFormat]:
    return [TableFormat("omie", read_omie)]
