"""Dates with no year, and things that bear on time or units, which are used or named in a warning."""

from datetime import UTC, datetime

import pytest
from tabular import read, refusal

HOURS = range(24)
MARCH_14 = {"start": "2026-03-14 00:00"}


def two_days(header, row):
    return [f"{header},v", *(f"{row.format(d=13 + n // 24, h=n % 24, e=n % 24 + 1)},{n}" for n in range(48))]


@pytest.mark.parametrize(
    "lines",
    [
        two_days("Date,Hour", "{d}-Mar,{h}"),
        two_days("When,Hour", "Mar {d},{e}"),
        two_days("Date/Time", " 03/{d}  {e:02}:00:00"),
        two_days("Time stamp", '"Mar {d}, {h}:00"'),
        two_days("Datum,Zeit", "{d}.03.,{h}:00"),
        two_days("time", "03-{d}T{h:02}:00"),
        two_days("Year,Day,Hour", "2026,{d} March,{h}"),
        two_days("Maand,Dag,Uur", "3,{d},{h}"),
        ["Day,Hour,v", *(f"{46094 + n // 24},{n % 24},{n}" for n in range(48))],
        ["Hour,13-Mar,14-Mar", *(f"{h + 1},{h},{24 + h}" for h in HOURS)],
        [",".join(map(str, row)) for row in (["Day", *HOURS], ["13-Mar", *HOURS], ["14-Mar", *range(24, 48)])],
    ],
    ids=lambda lines: lines[1][:20],
)
def test_month_and_day_fall_on_that_day_of_the_run(tmp_path, lines):
    assert read(tmp_path, lines, MARCH_14)[1].values.tolist() == list(range(24, 48))


def test_month_and_day_over_new_year_and_in_either_order(tmp_path):
    lines, case = ["Date,v", "30-Dec,1", "31-Dec,2", "Total,3", "1-Jan,4"], {"start": "2025-12-31 00:00", "step": "1d"}
    assert read(tmp_path, lines, case)[1].values.tolist() == [2, 4]
    lines, case = ["Date,v", "03/04,1", "04/04,2"], {"start": "2026-04-04 00:00", "step": "1d"}
    assert "'03/04' may have the day or the month first" in refusal(tmp_path, lines, case)
    assert read(tmp_path, lines, case, date_order="dmy")[1].values.tolist() == [2]


@pytest.mark.parametrize("cells", [("Gen 1", "Gen 2"), ("Jan-24", "Feb-24"), ("24-Jan", "24-Feb")])
def test_what_only_looks_like_month_and_day(tmp_path, cells):
    series = read(tmp_path, ["Label,v", f"{cells[0]},1", f"{cells[1]},2"], MARCH_14)[1]
    assert (series.values.tolist(), series.repairs) == ([1, 2], ())


@pytest.mark.parametrize(
    ("header", "row", "said"),
    [
        ("Day,Hour", "{d},{h}", "column 'Day' begins at 13"),
        ("MMDD,Hour", "03{d},{h}", "column 'MMDD' was not used"),
        ("Label", "{d}-Mar", "column 'Label' was not used"),
        ("Label", "{d}/3", "column 'Label' was not used"),
        ("M,D,H", "3,{d},{h}", "column 'D' was not used"),
        ("月,日,時", "3,{d},{h}", "column '月' was not used"),
        ("time,Zone", "2026-03-{d} {h}:00,EDT", "column 'Zone' was not used"),
        ("time,Offset", "2026-03-{d} {h}:00,-5", "column 'Offset' was not used"),
        *((f"Time {zone}", "2026-03-{d} {h}:00", "is not known") for zone in ("(ET)", "(London)", "AKST", "(SGT)")),
        ("All times are London time\ntime", "2026-03-{d} {h}:00", "is not known"),
        ("Load on 14 March\nHour", "{h}", "the date '14 March' was not used"),
        ("Week 11\nHour", "{h}", "the date 'Week 11' was not used"),
    ],
)
def test_what_was_not_used_is_named(tmp_path, header, row, said):
    series = read(tmp_path, two_days(header, row), column="v")[1]
    assert (series.values.tolist(), said in series.repairs[0]) == (list(range(48)), True)


@pytest.mark.parametrize(
    ("header", "row", "start"),
    [
        ("Friday, March 13, 2026\nHour,Site", "{h},a", datetime(2026, 3, 13)),
        ("13 de marzo de 2026\nHour", "{h}", datetime(2026, 3, 13)),
        ("Load-2026-03-13.csv\nHour", "{h}", datetime(2026, 3, 13)),
        ("Load from 2024-03-13\nDate,Hour", "{d}-Mar,{h}", datetime(2024, 3, 13)),
        ("Time (Z)", "2026-03-{d} {h}:00", datetime(2026, 3, 13, tzinfo=UTC)),
        ("Time (+08:00)", "2026-03-{d} {h}:00", datetime(2026, 3, 12, 16, tzinfo=UTC)),
        ("Timestamps mark the end of the hour\ntime", "2026-03-{d} {h}:00", datetime(2026, 3, 12, 23)),
        ("Time (Local)", "2026-03-{d} {h}:00", datetime(2026, 3, 13)),
    ],
)
def test_what_is_used_needs_no_warning(tmp_path, header, row, start):
    first, series = read(tmp_path, two_days(header, row), column="v")
    assert (first, series.repairs) == (start, ())


@pytest.mark.parametrize(
    ("said", "unit", "advice"),
    [
        ("x10 kW", "MW", "0.01"),
        ("MWh x 1000", "MW", "1000"),
        ("lakh kWh", "MW", "100"),
        ("Gcal/h", "MW", "1.163"),
        ("100 kW", "MW", "0.001, or to 0.1 if the values count in 100 kW"),
        ("EUR/100kWh", "money/MWh", "10"),
        ("Rp./kWh", "money/MWh", "10"),
    ],
)
def test_a_multiple_beside_the_unit(tmp_path, said, unit, advice):
    series = read(tmp_path, [f"time,v ({said})", "2026-03-14 00:00,1"], unit=unit)[1]
    assert series.repairs[0].endswith(f"set `scale` to {advice}")
