"""The sheets of an xlsx workbook, as grids."""

import io
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from typing import Any

from dispatchqp.core.errors import InputError
from dispatchqp.plugins.readers.text import check_size, without_web_marks
from dispatchqp.plugins.tables.grid import Grid, gather
from dispatchqp.plugins.tables.numerals import reads_both_ways


def read_workbook(data: bytes) -> list[Grid]:
    """Every worksheet. A formula gives the value that was saved with it, and else its own text."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(sum(member.file_size for member in archive.infolist()))
            if not any(name.startswith("xl/") for name in archive.namelist()):
                raise InputError("is an archive or an OpenDocument file. Unpack it, or save it as xlsx or CSV")
        with warnings.catch_warnings(action="ignore"):
            return _grids(data)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever the zip and XML layers raise
        raise InputError(f"is not a workbook that can be read ({error}). Save it again as xlsx or CSV") from None


def _grids(data: bytes) -> list[Grid]:
    from openpyxl import load_workbook

    written, computed = (load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (False, True))
    return [gather(_rows(sheet, computed[sheet.title]), sheet=sheet.title) for sheet in written.worksheets]


def _rows(written: Any, computed: Any) -> Iterator[tuple[int, list[str]]]:
    # Some exporters state a wrong size, which would cut the sheet short.
    written.reset_dimensions()
    computed.reset_dimensions()
    results = enumerate(computed.iter_rows(values_only=True), 1)
    for line, row in enumerate(written.iter_rows(values_only=True), 1):
        cells = [_text(cell) for cell in row]
        if any(cell.startswith("=") for cell in cells):
            values = next(values for number, values in results if number == line)
            cells = [cell if value is None else _text(value) for cell, value in zip(cells, values, strict=True)]
        yield line, cells


def _text(cell: Any) -> str:
    if cell is None or isinstance(cell, str):
        return without_web_marks(unicodedata.normalize("NFC", cell or ""))
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        return text + "0" if reads_both_ways(text) else text
    if isinstance(cell, time):
        cell = datetime.combine(datetime.min, cell) - datetime.min
    if isinstance(cell, datetime):
        if cell.year > 1904:
            return (cell + timedelta(seconds=0.5)).isoformat(" ", "seconds")
        # A time of 24:00 or later is stored as a day at the start of the calendar.
        cell -= datetime(1904, 1, 1) if cell.year == 1904 else datetime(1899, 12, 31)
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(cell) if isinstance(cell, int) or hasattr(cell, "isoformat") else "=(array formula)"
