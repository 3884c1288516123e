import contextlib
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tabular import local_day, read

from dispatchqp.core.errors import InputError
from dispatchqp.plugins.tables import read_assets
from dispatchqp.plugins.tables.cells.numerals import number, numbers
from dispatchqp.plugins.tables.cells.stamps import DAY, Stamp, parse_cell
from dispatchqp.plugins.tables.timing.stamp_columns import parse_texts

CELLS = st.sampled_from(
    [
        *("", "time", "date", "hour", "period", "minute", "year", "month", "v", "name", "Time Zone", "DSTFlag", "Y"),
        *("0", "1", "2", "24", "25", "50", "1.234", "1,5", "-3", "2024", "45000", "1e400", "n/a", "Total", '"', "EST"),
        *("2024-10-27", "03/04/24", "2024-03-31 02:30", "2024-10-27 02:00", "2024-10-27T01:00Z", "2024-01", "24:00"),
        *("00:00", "02:00 - 03:00", "2024-10-27 02:00 - 02:00", "2024-10-27 02:00-23:00", "[1", "{a=1}"),
    ]
)
KEYS = st.fixed_dictionaries(
    {},
    optional={
        "column": st.sampled_from(["v", "2", "3"]),
        "time": st.sampled_from([["1"], ["1", "2"], ["date", "hour"], ["1", "2", "3", "4"]]),
        "timezone": st.just("Europe/Berlin"),
        "stamps": st.just("end"),
        "fill": st.sampled_from(["previous", "linear"]),
    },
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


@settings(max_examples=200)
@given(st.integers(-(10**12), 10**12), st.sampled_from([(".", ","), (",", "."), (",", " "), (".", "'"), (",", "")]))
def test_numbers_come_back(cents, marks):
    text = f"{cents / 100:,.2f}".translate({ord("."): marks[0], ord(","): marks[1]})
    assert number(text, marks[0]) == cents / 100


@given(st.lists(CELLS, min_size=1), st.sampled_from(".,"))
def test_a_column_of_numbers_reads_as_its_cells_do(texts, mark):
    np.testing.assert_equal(numbers(texts, mark), [number(text, mark) for text in texts])


DATES = (
    "2024-10-27",
    "27.10.2024",
    "3/4/24",
    "Sun, 27 Oct 2024",
    "27 Oct 24",
    "2024-10",
    "2024-02-30",
    "2024-10-27 02",
    "",
)
CLOCKS = (
    " 02:00",
    "T02:00:30Z",
    " 2:00 PM EDT",
    " 24:00",
    " 25:00",
    " 02:00+01:00",
    " 02:00 (CET/CEST)",
    " - 02:00",
    "",
)


def test_a_column_of_stamps_reads_as_its_cells_do():
    cells = [day + clock for day in DATES for clock in CLOCKS]
    texts = [*cells, *(f"{start} - {end.strip()}" for start in cells for end in cells[::4] + cells[-9:])]
    for stamps, edge in zip(parse_texts(texts), (0, 1), strict=True):
        for text, date, clock in zip(texts, stamps.date, stamps.clock, strict=True):
            alone = parse_cell(text)[edge] or Stamp()
            assert str((*stamps.dates[date][:2], *stamps.clocks[clock][2:4])) == str(alone[:4]), text


@settings(max_examples=200)
@given(
    st.datetimes(datetime(1971, 1, 1), datetime(2068, 1, 1)),
    st.sampled_from(["%Y-%m-%dT%H:%M:%S", "%d.%m.%y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%d %B %Y %H%M%S"]),
)
def test_stamps_come_back(moment, spelling):
    stamp, _ = parse_cell(moment.strftime(spelling))
    day = stamp.month_first if spelling.startswith("%m") else stamp.day_first
    assert datetime(1970, 1, 1) + timedelta(seconds=day * DAY + stamp.clock) == moment.replace(microsecond=0)


@given(
    st.sampled_from(
        [
            *(("Europe/London", "2024-03-30"), ("America/Santiago", "2024-04-06"), ("America/Santiago", "2024-09-07")),
            *(("Australia/Lord_Howe", "2024-04-06"), ("America/St_Johns", "2024-11-02")),
        ]
    ),
    st.sampled_from([10, 30]),
    st.sampled_from(["start", "end"]),
    st.sampled_from([5, 15, 30]),
)
def test_energy_survives_any_clock_change_and_step(folder, place, minutes, stamps, step):
    edges = local_day(place[1], place[0], minutes, days=3)
    values = np.arange(len(edges) - 1.0) ** 2
    written = edges[1:] if stamps == "end" else edges[:-1]
    lines = ["t,v", *(f"{t:%Y-%m-%d %H:%M},{v}" for t, v in zip(written, values, strict=True))]
    start, series = read(folder, lines, {"step": f"{step}min"}, timezone=place[0], stamps=stamps)
    assert start == edges[0]
    assert series.values.sum() * step == pytest.approx(values.sum() * minutes)
    assert (np.diff(series.values) >= 0).all()


@settings(max_examples=400)
@given(st.lists(st.lists(CELLS, min_size=1, max_size=5), max_size=5), st.sampled_from(",;"), KEYS)
def test_any_table_gives_finite_values_or_a_message(folder, rows, separator, keys):
    with contextlib.suppress(InputError):
        series = read(folder, [separator.join(row) for row in rows], **keys)[1]
        assert len(series.values)
        assert np.isfinite(series.values).all()
    with contextlib.suppress(InputError):
        assert all(read_assets({"file": "data.csv"}, folder, {"name": "text", "v": "series", "hour": "other"}))


@settings(max_examples=100)
@given(st.binary(max_size=60), st.sampled_from([b"", b"\xff\xfe", b"PK\x03\x04", b"time,v\n2026-03-01,"]))
def test_any_bytes_give_finite_values_or_a_message(folder, content, head):
    with contextlib.suppress(InputError):
        assert np.isfinite(read(folder, head + content)[1].values).all()
