"""CSV text that is safe to open in a spreadsheet."""

import csv
import io
import math
from collections.abc import Iterable
from typing import Any


def csv_bytes(rows: Iterable[Iterable[Any]]) -> bytes:
    """UTF-8 with every digit kept. A missing number is an empty cell, and text never becomes a formula."""
    text = io.StringIO()
    csv.writer(text).writerows(map(_cell, row) for row in rows)
    return text.getvalue().encode()


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) or value[:1] in ("\t", "\r") else value
    return "" if value is None or (isinstance(value, float) and math.isnan(value)) else value
