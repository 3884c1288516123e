"""Whatever in a file bears on time is used, or a warning says that it was not."""

from datetime import datetime, timedelta

import pytest
from tabular import read, refusal, together

from dispatchqp.core.case.settings import Time

HOURS = [f"{hour},{100 + hour}" for hour in range(1, 25)]


def prices(start, count, offset=""):
    first = datetime.fromisoformat(start)
    return ["time,v", *(f"{first + timedelta(hours=hour):%F %H:%M}{offset},1" for hour in range(count))]


def typical(first="2001-01-01", days=365, header="Month,Day,Hour,v", row="{t.month},{t.day},{t.hour}"):
    """Each value spells its own month, day and hour."""
    times = (datetime.fromisoformat(first) + timedelta(hours=hour) for hour in range(24 * days))
    return [header, *(f"{row.format(t=t)},{t:%m%d%H}" for t in times)]


@pytest.mark.parametrize(
    "title",
    [
        "11/16/17,Hourly breakdown",
        "Wind output for 2017-11-16",
        "Date:,16.11.2017",
        "wind_2017_11_16",
        '"Report of Thursday, November 16, 2017"',
        "Created 2017-11-17\nDelivery day: 16 Nov 2017",
        "Output (2017-11-16),Published 2017-11-17 06:00",
        "From 2017-11-16 to 2017-11-16",
    ],
)
@pytest.mark.parametrize("rows", [["Hour,v", *HOURS], ["Time,v", *(f"{h:02}:00,{101 + h}" for h in range(24))]])
def test_a_date_in_the_title(tmp_path, title, rows):
    start, series = read(tmp_path, [title, *rows])
    assert (start, series.values.tolist(), series.repairs) == (datetime(2017, 11, 16), list(range(101, 125)), ())


def test_a_title_dates_the_first_of_several_days(tmp_path):
    start, series = read(tmp_path, ["16.11.2017 - 17.11.2017", "Hour,v", *HOURS, *HOURS])
    assert (start, len(series.values)) == (datetime(2017, 11, 16), 48)


def test_a_month_in_the_title_and_days_in_a_column(tmp_path):
    start, _ = read(tmp_path, ["Load in March 2026", "Day,Hour,v", *(f"9,{row}" for row in HOURS)])
    assert start == datetime(2026, 3, 9)


def test_a_date_in_the_title_may_be_in_doubt(tmp_path):
    assert "`date_order`" in refusal(tmp_path, ["03/04/2026", "Hour,v", *HOURS])


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        (["Exported 2026-03-20", "Hour,v", *HOURS], "2026-03-20"),
        (["Load on 2026-03-20", "v", "1", "2"], "2026-03-20"),
        (["From 2026-01-01", "Hour,v", *(f"{hour},1" for hour in range(30))], "2026-01-01"),
        (["Month,Hour,v", *(f"7,{row}" for row in HOURS)], "'Month'"),
        (["Year,Day of year,Hour,v", *(f"2026,45,{row}" for row in HOURS)], "'Day of year'"),
        (["Time (UTC),v", "00:00,1", "01:00,2"], "zone was not used"),
        (["Time (IST),v", "2026-07-01 00:00,1"], "IST"),
        (["UTC offset,2", "time,v", "2026-07-01 00:00,1"], "UTC offset"),
        (["Time zone: Mars", "time,v", "2026-07-01 00:00,1"], "Mars"),
        (["time,Time Zone,v", "2026-07-01 00:00,Eastern,1"], "'Time Zone'"),
    ],
)
def test_what_is_not_used_is_named(tmp_path, lines, said):
    assert said in " ".join(read(tmp_path, lines, column="v")[1].repairs)


@pytest.mark.parametrize(
    ("top", "utc_hour"),
    [
        ("All times in UTC\ntime,v", 12),
        ("Time zone:,Europe/Athens\ntime,v", 9),
        ("Prices (CET/CEST)\ntime,v", 10),
        ("Times are UTC+05:30\ntime,v", 6.5),
        ("UTC offset: +02:00\ntime,v", 10),
        ("Offset from GMT = -5\ntime,v", 17),
        ("Eastern Standard Time\ntime,v", 17),
        ("Shown in Pacific Time\ntime,v", 19),
        ("time,v\nUTC,MW", 12),
        ("time (Asia/Tokyo),v", 3),
        ("time (AEST/AEDT),v", 2),
        ("Le prix est en baisse\ntime,v", 11),
        ("Il est bas,ou non\ntime,v", 11),
        ("Central European Standard Time\ntime,v", 10),
        ("Created 2026-08-01 10:00 UTC\ntime,v", 11),
    ],
)
def test_a_zone_outside_the_cells(tmp_path, top, utc_hour):
    start, _ = read(tmp_path, [top, "2026-07-01 12:00,1"], {"timezone": "Europe/London"})
    assert start.hour + start.minute / 60 - 1 == utc_hour


def test_a_zone_in_a_footnote(tmp_path):
    assert read(tmp_path, [*prices("2026-07-01", 3), "All times are GMT"])[0].isoformat() == "2026-07-01T00:00:00+00:00"


def test_the_key_overrules_the_title_with_a_warning(tmp_path):
    start, series = read(tmp_path, ["Times in UTC", *prices("2026-07-01", 1)], timezone="Europe/Oslo")
    assert (start.isoformat(), "not in 'Times in UTC'" in series.repairs[0]) == ("2026-07-01T00:00:00+02:00", True)


def test_a_file_with_no_zone_follows_the_title_of_another(tmp_path):
    aligned = together(tmp_path, a=["Times in CET", *prices("2026-07-01", 2)], b=prices("2026-07-01", 2))
    assert (aligned.steps, "set `timezone`" in aligned.series["b"].repairs[0]) == (2, True)


@pytest.mark.parametrize(
    ("mark", "zone"),
    [("CST", "Asia/Shanghai"), ("PST", "Asia/Manila"), ("IST", "Asia/Kolkata"), ("IST", "Europe/Dublin"),
     ("CDT", "America/Havana"), ("CET", "Africa/Algiers"), ("EET", "Africa/Tripoli"),
     ("Mountain Time", "America/Phoenix"), ("Eastern Standard Time", "Australia/Brisbane")],
)  # fmt: skip
def test_an_abbreviation_that_the_case_s_zone_uses(tmp_path, mark, zone):
    start, series = read(tmp_path, [f"Time ({mark}),v", "2026-07-01 00:00,1"], {"timezone": zone})
    assert (start.replace(tzinfo=None), series.repairs) == (datetime(2026, 7, 1), ())


def test_standard_time_in_summer_is_pointed_out(tmp_path):
    start, series = read(tmp_path, ["Time (CST),v", "2026-07-01 00:00,1"], {"timezone": "America/Chicago"})
    assert (start.hour, "standard time all year" in series.repairs[0]) == (1, True)


def test_a_title_says_that_stamps_are_ends(tmp_path):
    assert read(tmp_path, ["Values are hour-ending", *prices("2026-07-01 05:00", 2)])[0].hour == 4


@pytest.mark.parametrize(
    "form",
    [{}, {"row": "{t:%b},{t.day},{t:%H:%M}", "header": "Month,Day,Time,v"}, {"first": "2004-01-01", "days": 366}],
)
def test_a_typical_year_follows_the_run_over_new_year(tmp_path, form):
    aligned = together(tmp_path, price=prices("2025-12-31 22:00", 4), sun=typical(**form))
    assert aligned.series["sun"].values.tolist() == [123122, 123123, 10100, 10101]


def test_a_typical_year_and_a_leap_year(tmp_path):
    sun = together(tmp_path, price=prices("2028-02-28", 72), sun=typical("2001-02-27", 4)).series["sun"]
    assert (sun.values[::24].tolist(), "29th" in sun.repairs[0]) == ([22800, 22800, 30100], True)
    sun = together(tmp_path, price=prices("2027-02-28", 48), sun=typical("2004-02-27", 4)).series["sun"]
    assert sun.values[::24].tolist() == [22800, 30100]


def test_a_few_days_with_no_year_bound_the_run(tmp_path):
    aligned = together(tmp_path, price=prices("2025-12-29", 200), sun=typical("2001-12-31", 2))
    assert (aligned.start, aligned.series["sun"].values[::24].tolist()) == (datetime(2025, 12, 31), [123100, 10100])


def test_a_typical_year_on_the_clock_of_the_case(tmp_path):
    case, lines = {"start": "2026-03-29T01:00", "timezone": "Europe/Berlin"}, typical("2001-03-28", 3)
    assert read(tmp_path, lines, case, 2)[1].values.tolist() == [32901, 32903]
    assert read(tmp_path, lines, case, 2, timezone="Etc/GMT-1")[1].values.tolist() == [32901, 32902]


def test_files_with_no_year_meet_in_a_case_with_no_dates(tmp_path):
    aligned = together(tmp_path, Time(), a=typical(days=2), b=typical("2001-01-02", 2))
    assert (aligned.start, aligned.steps) == (None, 24)
    assert [item.values[0] for item in aligned.series.values()] == [10200, 10200]


@pytest.mark.parametrize(
    "lines",
    [["time,v", "1026-01-01 00:00,1"], ["time,v", "2026-01-01,1", "31.12.9999,2"], ["Year,Month,Day,v", "2526,1,1,1"]],
)
def test_a_year_out_of_range(tmp_path, lines):
    assert "from 1800 to 2399" in refusal(tmp_path, lines, column="v")


@pytest.mark.parametrize(("other", "warns"), [(-40, True), (-870.5, False)])
def test_a_loggers_mark_is_told_from_a_price_floor(tmp_path, other, warns):
    _, series = read(tmp_path, ["time,v", "2026-01-01 00:00,-999.99", f"2026-01-01 01:00,{other}"])
    assert any("marks a gap" in note for note in series.repairs) == warns
