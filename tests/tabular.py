"""Writes small data files, and reads them back as series."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from dispatchqp.core.case.series import SeriesFile
from dispatchqp.core.case.settings import Time
from dispatchqp.core.errors import InputError
from dispatchqp.plugins.formats import nem12, omie, settlement_periods, year_month_day
from dispatchqp.plugins.tables import align

FORMATS = [module.dispatchqp_table_formats()[0] for module in (omie, nem12, settlement_periods, year_month_day)]


def read(folder, content, case=None, steps=None, unit=None, **keys):
    """The start and the one series of a file with this content: bytes, text or a list of lines."""
    if isinstance(content, list):
        content = "\n".join(content) + "\n"
    (folder / "data.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    sources = {"load.town.demand": SeriesFile(file="data.csv", **keys)}
    aligned = align(sources, Time(**case or {}), steps, folder, dict.fromkeys(sources, unit), FORMATS)
    return aligned.start, aligned.series["load.town.demand"]


def together(folder, time=None, **files):
    """The alignment of several files, each a list of lines."""
    for name, lines in files.items():
        (folder / name).write_text("\n".join(lines))
    return align({name: SeriesFile(file=name) for name in files}, time or Time(), None, folder, None, FORMATS)


def refusal(folder, content, case=None, steps=None, **keys):
    """The message for a file that must be refused."""
    with pytest.raises(InputError) as caught:
        read(folder, content, case, steps, **keys)
    assert caught.value.key.startswith(("load.town.demand", "time."))
    return str(caught.value)


def local_day(day, zone, minutes=60, days=1):
    """The edges of every interval of some local days, the last one's end included."""
    first = datetime.fromisoformat(day).replace(tzinfo=ZoneInfo(zone))
    start, end = first.astimezone(UTC), (first + timedelta(days=days)).astimezone(UTC)
    step = timedelta(minutes=minutes)
    return [(start + index * step).astimezone(first.tzinfo) for index in range((end - start) // step + 1)]
