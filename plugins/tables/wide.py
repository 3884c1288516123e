"""Tables with a row per day and a column per hour or period, turned into one row per value."""

import math
import re

import numpy as np

from dispatchqp.plugins.tables.grid import Column
from dispatchqp.plugins.tables.layout import count_in
from dispatchqp.plugins.tables.stamps import is_stamp, parse_cell
from dispatchqp.plugins.tables.table import Table

VALUES = "value of the hour"
_LABEL = re.compile(r"(?:he|h|hr|hour|hora|ora|sp|tp|p|period)?[ _]?(\d{1,3}[abx*]?)", re.IGNORECASE)


def stacked(table: Table) -> Table | None:
    """The table in long form, if its header names the intervals of a day."""
    labels = {column: label for column in table.columns if (label := _label(column.name))}
    if len(labels) < 23 or not table.headed:
        return None
    rows, count = len(table.lines), len(labels)
    # Spare columns for the long day are empty on all others.
    places = np.tile(np.arange(count), rows)
    offsets = np.cumsum([0, *(len(column.texts) for column in labels)])
    codes = np.column_stack([column.codes + offset for column, offset in zip(labels, offsets, strict=False)]).ravel()
    values = Column(VALUES, [text for column in labels for text in column.texts], codes)
    numbers = np.array([count_in(label) for label in labels.values()])
    usual = next((usual for usual in (24, 48, 96) if usual < count <= usual * 25 / 24), math.inf)
    tagged = np.array([label[-1] in "bBxX*" for label in labels.values()])
    keep = values.filled() | ~((numbers > usual) | tagged)[places]
    source = np.repeat(np.arange(rows), count)[keep]
    columns = [Column(c.name, c.texts, c.codes[source]) for c in table.columns if c not in labels]
    columns += _date_in_title(table, len(source))
    columns += [Column("hour", list(labels.values()), places[keep]), values.take(keep)]
    return Table(table.label, columns, table.lines[source], table.overfull[source], table.separator)


def _label(name: str) -> str | None:
    if match := _LABEL.fullmatch(name):
        return match[1]
    if quarter := re.fullmatch(r"H(?:our )?(\d\d?)([AB]?) ?Q([1-4])", name):
        return f"{4 * (int(quarter[1]) - 1) + int(quarter[3])}{quarter[2]}"
    stamp = parse_cell(name)[0]
    return name if stamp and not stamp.dated else None


def _date_in_title(table: Table, rows: int) -> list[Column]:
    if any(is_stamp(column[0]) for column in table.columns):
        return []
    dates = [title for title in table.titles if (stamp := parse_cell(title)[0]) and stamp.dated]
    return [Column("date", dates, np.zeros(rows, int))] if len(dates) == 1 else []
