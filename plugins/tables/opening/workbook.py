"""The sheets of an xlsx workbook, as grids."""

import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Container, Iterator
from datetime import datetime, time
from typing import Any

import attrs

from dispatchqp.core.errors import InputError
from dispatchqp.core.solving.quiet import silenced
from dispatchqp.plugins.readers.text import check_size
from dispatchqp.plugins.tables.opening.gathering import gather, in_batches
from dispatchqp.plugins.tables.opening.grid import Grid, cell_text

_DAYS_FROM_1900_TO_1904 = 1462
_ZEROS = (0, time(0), datetime(1899, 12, 30), datetime(1904, 1, 1))


def read_workbook(data: bytes) -> list[Grid]:
    """Every worksheet. A formula gives the value that was saved with it, and else its own text."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(sum(member.file_size for member in archive.infolist()))
            if not any(name.startswith("xl/") for name in archive.namelist()):
                raise InputError("is an archive or an OpenDocument file. Unpack it, or save it as xlsx or CSV")
            settings = b"".join(archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
        with silenced():
            # A library that cannot calculate asks the spreadsheet to do so on opening.
            return _grids(data, uncalculated=bool(re.search(rb"""fullCalcOnLoad=["'](1|true)""", settings)))
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever the zip and XML layers raise
        raise InputError(f"is not a workbook that can be read ({error}). Save it again as xlsx or CSV") from None


def _grids(data: bytes, uncalculated: bool) -> list[Grid]:
    from openpyxl import load_workbook

    written, computed = (load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (False, True))
    epoch = _DAYS_FROM_1900_TO_1904 if written.epoch.year == 1904 else 0
    grids = (_grid(sheet, computed[sheet.title], uncalculated) for sheet in written.worksheets)
    return [attrs.evolve(grid, epoch=epoch) for grid in grids]


def _grid(written: Any, computed: Any, uncalculated: bool) -> Grid:
    """Such a library saves 0 for each formula, unless it is given a value. All zeros in a column are no values."""
    zeros: dict[int, list[bool]] = defaultdict(list)
    grid = gather(in_batches(_rows(written, computed, zeros)), sheet=written.title)
    all_zero = {place for place, found in zeros.items() if all(found)}
    if uncalculated and all_zero:
        grid = gather(in_batches(_rows(written, computed, defaultdict(list), all_zero)), sheet=written.title)
    doubtful = {place for place, found in zeros.items() if any(found)} if uncalculated or all_zero == set(zeros) else ()
    remark = "some of its formulas hold 0, and may never have been calculated; open and save the workbook to be sure"
    columns = [attrs.evolve(c, remark=remark) if place in doubtful else c for place, c in enumerate(grid.columns)]
    return attrs.evolve(grid, columns=columns)


def _rows(
    written: Any, computed: Any, zeros: dict[int, list[bool]], unsaved: Container[int] = ()
) -> Iterator[tuple[int, list[str]]]:
    # Some exporters state a wrong size, which would cut the sheet short.
    written.reset_dimensions()
    computed.reset_dimensions()
    results = enumerate(computed.iter_rows(), 1)
    for line, row in enumerate(written.iter_rows(values_only=True), 1):
        cells = [cell_text(cell) for cell in row]
        if formulas := [place for place, cell in enumerate(cells) if cell.startswith("=") and place not in unsaved]:
            saved = next(saved for number, saved in results if number == line)
            for place in formulas:
                if saved[place].value is not None:
                    zeros[place].append(saved[place].value in _ZEROS)
                # Empty text has a type, which a formula with no value lacks.
                if saved[place].value is not None or saved[place].data_type == "str":
                    cells[place] = cell_text(saved[place].value)
        yield line, cells
