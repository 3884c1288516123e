"""A Parquet file, as a grid."""

import re
from typing import Any

import numpy as np

from dispatchqp.core.errors import InputError
from dispatchqp.plugins.tables.opening.gathering import check_shape
from dispatchqp.plugins.tables.opening.grid import Column, Grid, cell_text


def read_parquet(data: bytes) -> Grid:
    """The names of the columns as line 1, and a line per row."""
    try:
        import pyarrow.parquet
    except ImportError:
        advice = "pip install 'dispatchqp[parquet]'"
        raise InputError(f"is a Parquet file, which needs pyarrow; install it with: {advice}") from None
    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data))
        check_shape(file.metadata.num_rows, file.metadata.num_columns)
        table = file.read(use_threads=False)
        columns = [_column(name, cells) for name, cells in zip(table.column_names, table.columns, strict=True)]
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(f"is not a Parquet file that can be read ({error})") from None
    zones = {getattr(field.type, "tz", None) or "" for field in table.schema} - {""}
    zone = zones.pop() if len(zones) == 1 else ""
    lines = np.arange(1, table.num_rows + 2)
    return Grid(columns, lines, np.full(len(lines), len(columns)), typed=True, zone=zone if "/" in zone else "")


def _column(name: str, cells: Any) -> Column:
    import pyarrow

    header = re.sub(r"__index_level_\d+__", "", name)
    if pyarrow.types.is_nested(cells.type) or pyarrow.types.is_null(cells.type):
        return Column.of("", [header, *[""] * len(cells)])
    cells = cells.combine_chunks()
    coded = cells if pyarrow.types.is_dictionary(cells.type) else cells.dictionary_encode()
    distinct = coded.dictionary
    if pyarrow.types.is_timestamp(distinct.type):
        seconds = distinct.cast(pyarrow.timestamp("s", distinct.type.tz), safe=False)
        texts = seconds.cast(pyarrow.string()).to_pylist()
    elif pyarrow.types.is_floating(distinct.type):
        # By way of text, since 0.1 in single precision would become 0.10000000149.
        texts = [cell_text(float(text)) for text in distinct.cast(pyarrow.string()).to_pylist()]
    else:
        texts = list(map(cell_text, distinct.to_pylist()))
    codes = coded.indices.cast(pyarrow.int32()).fill_null(len(texts)).to_numpy()
    merged = Column.of("", [*texts, "", header])
    return Column("", merged.texts, merged.codes[np.append(-1, codes)])
