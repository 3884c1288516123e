"""Text with separators, as a grid."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import accumulate, chain, islice
from pathlib import Path

import attrs

from dispatchqp.core.errors import InputError
from dispatchqp.plugins.readers.text import check_size
from dispatchqp.plugins.tables.cells.numerals import is_number
from dispatchqp.plugins.tables.cells.stamps import is_stamp
from dispatchqp.plugins.tables.opening.gathering import BATCH, Batch, check_shape, gather
from dispatchqp.plugins.tables.opening.grid import Grid

_SEPARATORS = "\t;|,"
_NO_SEPARATOR = "\x1f"
_HEAD = 2**20


def read_delimited(text: str) -> Grid:
    """The cells of a CSV or TSV file."""
    if declared := re.match(r'"?sep=([^\w\n"])"?[^\w\n]*\n', text, re.IGNORECASE):
        text, separator = text[declared.end() - 1 :], declared[1]
    else:
        separator = _find_separator(text)
    grid = gather(_rows(text, separator), separator, most=text.count("\n") - text.count("\n\n"))
    return attrs.evolve(grid, quoted=bool(separator) and _all_quoted(text, separator))


def check_head(path: Path) -> None:
    """Refuse a long text file that is past the limit of cells by its first rows, before it is loaded."""
    if not path.is_file() or path.stat().st_size < 16 * _HEAD:
        return
    with path.open("rb") as file:
        head = file.read(_HEAD)
        if head.startswith((b"PK\x03\x04", b"PAR1")):
            return
        end = b"\n" if b"\n" in head else b"\r"
        check_size(path.stat().st_size)
        lines = sum(part.count(end) for part in chain([head], iter(lambda: file.read(_HEAD), b"")))
    text = head.decode("latin-1").replace("\0", "").replace("\r", "\n")
    rows = [re.sub(r'"[^"]*"', "", line) for line in text.split("\n")[:200] if line]
    separator = _find_separator("\n".join(rows[:20])) or _NO_SEPARATOR
    check_shape(lines, max((row.count(separator) + 1 for row in rows), default=0))


def _all_quoted(text: str, separator: str) -> bool:
    cell = '"[^"\n]*+"'
    return not re.search(rf"(?m)^(?!{cell}(?:{re.escape(separator)}{cell})*+$).", text)


def unwrapped(grid: Grid) -> Grid:
    """A spreadsheet that expects another separator keeps each line in one cell, and saves it so. Split those again."""
    filled = [column for column in grid.columns if any(column.texts)]
    if len(filled) != 1 or not any(re.search(f"[{_SEPARATORS}]", text) for text in filled[0].texts[:200]):
        return grid
    lines = [filled[0][row].replace("\n", " ") for row in range(len(grid))]
    separator = _find_separator("\n".join(lines[:200]))
    if not separator or 2 * sum(separator in line and not is_number(line) for line in lines) <= len(lines):
        return grid
    try:
        split = gather(_rows("\n".join(lines), separator), separator, grid.sheet)
        return attrs.evolve(split, lines=grid.lines[split.lines - 1])
    except InputError:  # A sheet of notes has one column too, and may hold any quotes.
        return grid


def _rows(text: str, separator: str) -> Iterator[Batch]:
    last_line = text.count("\n") + 1
    blocks = (io.StringIO(match[0]) for match in re.finditer(r"(?s:.{1,65536}).*\n?", text))
    lines = chain(chain.from_iterable(blocks), "\n\n")
    reader = csv.reader(lines, delimiter=separator or _NO_SEPARATOR, skipinitialspace=True)
    line, size = 1, 1
    while True:
        rows: list[list[str]] = []
        try:
            rows.extend(islice(reader, size))
            failed = False
        except csv.Error:
            failed = True
        starts: Sequence[int] = range(line, line + len(rows) + 1)
        if starts[-1] != reader.line_num + 1:
            starts = list(accumulate((1 + "".join(row).count("\n") for row in rows), initial=line))
        # A quote that is never closed swallows the rest of the file, down to the blank lines added here.
        unclosed = bool(rows and rows[-1] and reader.line_num > last_line)
        if failed or unclosed:
            raise InputError(
                f"line {starts[-1 - unclosed]} opens a quote that is not closed, or is not a row of a table"
            )
        if not rows:
            return
        yield starts[:-1], rows
        line, size = reader.line_num + 1, min(2 * size, BATCH)


def _find_separator(text: str) -> str:
    """The separator that lays bare the most numbers and stamps. The comma loses a tie, as it has other uses."""
    lines = [match[0][:5000] for match in islice(re.finditer(r".*\S.*", text), 200)]
    present = [separator for separator in _SEPARATORS if any(separator in line for line in lines)]
    # A header of one cell over numbers such as 12,5 makes a single column.
    if not present or (len(lines) > 1 and "," not in lines[0] and all(is_number(line.strip()) for line in lines[1:])):
        return ""

    def merit(separator: str) -> tuple[int, int]:
        rows = [next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for line in lines]
        cells = [cell.strip() for row in rows if len(row) > 1 for cell in row[:50]]
        return sum(is_number(cell) or is_stamp(cell) for cell in cells), sum(len(row) > 1 for row in rows)

    return max(present, key=merit)
