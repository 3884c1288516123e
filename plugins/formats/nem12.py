"""AEMO's NEM12 meter data: a 200 record for each channel, a 300 record for each day, and 400 records for quality."""

import re
from itertools import islice, pairwise

from dispatchqp.core import InputError, Sheet, TableFormat, TidyTable, hookimpl

_HEADER = ("record", "date", "interval", "NMI", "suffix", "UOM", "quality", "value")
_DECIMALS = re.compile(r"[.,]0+$")
_MARKET_TIME = "Australia/Brisbane"


def read_nem12(sheet: Sheet) -> TidyTable | None:
    """A row per interval. Those of quality N, for null, have no value."""
    top = [_as_written(row) for row in islice(sheet, 12) if len(row) > 25]
    if not any(row[0] == "200" and row[8].isdecimal() and row[7].isalpha() for row in top):
        return None
    if not any(row[0] == "300" and re.fullmatch(r"\d{8}", row[1]) for row in top):
        return None
    columns: dict[str, list[str]] = {name: [] for name in _HEADER}
    quality, values = columns["quality"], columns["value"]
    lines: list[int] = []
    channel, spans, day = ["", "", ""], [""], 0
    for line, row in zip(sheet.lines, map(_as_written, sheet), strict=True):
        if row[0] == "200":
            channel, spans = [row[1], row[4], row[7]], _spans(row[8], line)
        elif row[0] == "300":
            day, count = len(values), len(spans)
            cells, flag = row[2 : 2 + count], "".join(row[2 + count : 3 + count])
            if len(cells) < count or not re.fullmatch(r"([A-Z]\d*)?", flag) or cells[-1][:1].isalpha():
                raise InputError(f"line {line} does not hold the {count} values that its 200 record announces")
            for name, cell in zip(("record", "date", "NMI", "suffix", "UOM"), (*row[:2], *channel), strict=True):
                columns[name] += [cell] * count
            columns["interval"] += spans
            quality += [flag[:1]] * count
            values += cells
            lines += [line] * count
        elif row[0] == "400":
            if not (row[1].isdecimal() and row[2].isdecimal() and 1 <= int(row[1]) <= int(row[2]) <= len(values) - day):
                raise InputError(f"line {line} names intervals that the 300 record above it does not have")
            quality[day + int(row[1]) - 1 : day + int(row[2])] = [row[3][:1]] * (int(row[2]) - int(row[1]) + 1)
        elif sum(map(bool, row)) > 24 and any(channel):
            raise InputError(f"line {line} has values, but begins with {row[0]!r} and not with 300")
    columns["value"] = ["" if flag == "N" else value for flag, value in zip(quality, values, strict=True)]
    guessed = sum(flag in ("E", "S", "F") for flag in quality)
    warnings = [f"{guessed:,} value(s) of the file are estimated or substituted"] if guessed else []
    keys = {"column": "value", "time": ("date", "interval"), "timezone": _MARKET_TIME}
    return TidyTable(columns, lines, keys, warnings=warnings)


def _as_written(row: list[str]) -> list[str]:
    """A program that took a column for numbers saves 300 as 300.0. So it does with dates, counts and lengths."""
    kind = _DECIMALS.sub("", row[0])
    whole = {"200": (0, 1, 8), "300": (0, 1), "400": (0, 1, 2)}.get(kind, ())
    return [_DECIMALS.sub("", cell) if place in whole else cell for place, cell in enumerate(row[:9])] + row[9:]


def _spans(minutes: str, line: int) -> list[str]:
    if minutes not in ("1", "5", "10", "15", "30", "60"):
        raise InputError(f"line {line} gives {minutes!r} for the minutes of an interval")
    edges = [f"{minute // 60:02}:{minute % 60:02}" for minute in range(0, 1441, int(minutes))]
    return [f"{start} - {end}" for start, end in pairwise(edges)]


@hookimpl
def dispatchqp_table_formats() -> list[TableFormat]:
    return [TableFormat("nem12", read_nem12)]
