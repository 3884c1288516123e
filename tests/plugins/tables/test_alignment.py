from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from tabular import local_day, read, refusal, together

from dispatchqp.core.case.series import DatedSeries, SeriesFile
from dispatchqp.core.case.settings import Time
from dispatchqp.core.errors import InputError
from dispatchqp.plugins.tables import align

MIDNIGHT = datetime(2026, 3, 1)


def rows(*values, minutes=60, start=MIDNIGHT):
    """A value of None leaves its row out."""
    stamps = (start + timedelta(minutes=minutes * index) for index in range(len(values)))
    return ["time,v", *(f"{t.isoformat()},{v}" for t, v in zip(stamps, values, strict=True) if v is not None)]


def test_finer_data_are_averaged_and_a_broken_step_is_dropped(tmp_path):
    series = read(tmp_path, rows(1, 3, 5, 9, 7, minutes=30))[1]
    assert series.values.tolist() == [2, 7]
    assert "averaged 4 value(s) of 30min over steps of 1h" in series.repairs
    assert any("30min of it lie outside" in repair for repair in series.repairs)


def test_coarser_data_are_held_and_scaled(tmp_path):
    series = read(tmp_path, rows(1, 3), {"step": "30min"}, scale=2)[1]
    assert (series.values.tolist(), series.repairs) == ([2, 2, 6, 6], ("held 2 value(s) of 1h over steps of 30min",))


def test_steps_that_straddle_rows_weigh_them_by_time(tmp_path):
    assert read(tmp_path, rows(3, 6, minutes=15), {"step": "10min"})[1].values.tolist() == [3, 4.5, 6]


@pytest.mark.parametrize(("fill", "values"), [("previous", [10, 20, 20, 20, 50]), ("linear", [10, 20, 30, 40, 50])])
def test_fill(tmp_path, fill, values):
    series = read(tmp_path, rows(10, 20, None, "", 50), fill=fill)[1]
    assert series.values.tolist() == values
    assert "filled 1 gap(s)" in series.repairs[0]
    assert "2h in all, the first at 2026-03-01 02:00" in series.repairs[0]


def test_fill_invents_nothing_before_the_first_value(tmp_path):
    start, series = read(tmp_path, rows("", 2, ""), fill="previous")
    assert (start.hour, series.values.tolist()) == (1, [2, 2])
    assert "covers" in refusal(tmp_path, rows("", 2), {"start": "2026-03-01"}, fill="previous")


def test_history_is_the_unbroken_run_before_the_start(tmp_path):
    lines, case = rows(1, None, 3, 4, 5, 6, None, 8), {"start": "2026-03-01T04:00"}
    series = read(tmp_path, lines, case, 2)[1]
    assert (series.history.tolist(), series.values.tolist()) == ([3, 4], [5, 6])
    assert read(tmp_path, lines, case, 2, fill="linear")[1].history.tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(("start", "steps"), [("2026-02-28T23:00", 1), ("2026-03-01", 3), ("2026-03-02", None)])
def test_series_must_cover_the_run(tmp_path, start, steps):
    message = refusal(tmp_path, rows(1, 2), {"start": start}, steps)
    assert "covers 2026-03-01 00:00 to 2026-03-01 02:00" in message
    assert "`time.start`" in message


def test_run_is_the_span_that_files_share(tmp_path):
    aligned = together(tmp_path, a=rows(1, 2, 3), b=rows(4, 5, 6, start=MIDNIGHT + timedelta(hours=1)))
    assert (aligned.start.hour, aligned.steps) == (1, 2)
    assert [item.values.tolist() for item in aligned.series.values()] == [[2, 3], [4, 5]]
    assert aligned.series["a"].history.tolist() == [1]


def test_files_in_different_zones_meet_on_instants(tmp_path):
    berlin, utc = MIDNIGHT.replace(tzinfo=ZoneInfo("Europe/Berlin")), MIDNIGHT.replace(tzinfo=UTC)
    files = {"a": rows(1, 2, start=berlin), "b": rows(3, 4, start=utc)}
    aligned = together(tmp_path, Time(timezone="Asia/Tokyo"), **files)
    assert aligned.start.isoformat() == "2026-03-01T09:00:00+09:00"
    assert [item.values.tolist() for item in aligned.series.values()] == [[2], [3]]
    with pytest.raises(InputError, match="different zones"):
        together(tmp_path, Time(start="2026-03-01T00:00"), **files)


def test_file_with_no_zone_beside_one_with_a_zone(tmp_path):
    files = {"a": rows(1, 2), "b": rows(3, 4, start=MIDNIGHT.replace(tzinfo=UTC))}
    with pytest.raises(InputError, match=r"a: .*`time\.timezone`"):
        together(tmp_path, **files)
    assert together(tmp_path, Time(timezone="Europe/Berlin"), **files).series["a"].values.tolist() == [2]


def test_start_with_no_offset_is_on_the_clock_of_the_file(tmp_path):
    lines = ["time,v", *(f"{t.isoformat()},{t.hour}" for t in local_day("2024-03-31", "Europe/Berlin"))]
    start, series = read(tmp_path, lines, {"start": "2024-03-31T05:00"}, 1)
    assert (start.isoformat(), series.values.tolist()) == ("2024-03-31T05:00:00+02:00", [5])


def test_daily_and_monthly_values_follow_the_calendar(tmp_path):
    days = ["date,v", "2024-10-26,1", "2024-10-27,2", "2024-10-28,3"]
    assert read(tmp_path, days, timezone="Europe/Berlin")[1].values.tolist() == [1] * 24 + [2] * 25 + [3] * 24
    assert read(tmp_path, days[:3], timezone="Europe/Berlin")[1].values.tolist() == [1] * 24 + [2] * 25
    months = ["month,v", "2024-01,1", "2024-02,2", "2024-03,3"]
    assert read(tmp_path, months, {"step": "1d"})[1].values.tolist() == [1] * 31 + [2] * 29 + [3] * 31


@pytest.mark.parametrize(
    "lines",
    [
        ["1.5", "2", "3"],
        ["v", "1,5", "2", "3"],
        ["step,v", "2,2", "1,1.5", "3,3"],
        ["minute,v", "0,1", "30,2", "60,2", "90,2", "120,3", "150,3"],
        ["day,hour,v", "2,0,2", "2,1,3", "1,23,1.5"],
        ["hour,v", "1,1.5", "2,2", "3,3"],
        ["hour,v", "0,1.5", "1,2", "2,3", "Total,6.5"],
        ["time,v", "23:00,1.5", "00:00,2", "01:00,3"],
        ["name,v", "a,1.5", "b,2", "c,3", "Total,6.5"],
    ],
)
def test_file_with_no_dates(tmp_path, lines):
    start, series = read(tmp_path, lines)
    assert (start, series.values.tolist()) == (None, [1.5, 2, 3])
    assert read(tmp_path, lines, steps=2)[1].values.tolist() == [1.5, 2]
    assert "`time.steps`" in refusal(tmp_path, lines, steps=4)


def test_profile_by_hour_keeps_its_own_step_and_time_of_day(tmp_path):
    lines = ["hour,v", *(f"{hour},{hour}" for hour in range(24))]
    assert read(tmp_path, lines, {"step": "30min", "start": "2026-03-01T06:00"}, 3)[1].values.tolist() == [6, 6, 7]


def test_each_file_is_read_once(tmp_path, monkeypatch):
    (tmp_path / "a.csv").write_text("x,y\n1,2\n")
    opened, read_bytes = [], Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda path: opened.append(path) or read_bytes(path))
    aligned = align({name: SeriesFile(file="a.csv", column=name) for name in "xy"}, Time(), None, tmp_path)
    assert ([item.values[0] for item in aligned.series.values()], len(opened)) == ([1, 2], 1)


def test_missing_file_suggests_its_neighbour(tmp_path):
    (tmp_path / "prices.csv").touch()
    with pytest.raises(InputError, match=r"price\.csv: there is no such file\. Did you mean 'prices\.csv'"):
        align({"a": SeriesFile(file="price.csv")}, Time(), None, tmp_path)


@pytest.mark.parametrize("naive", [False, True])
def test_dated_series_over_a_long_day(tmp_path, naive):
    stamps = local_day("2024-10-27", "Europe/Berlin")[:-1]
    given = tuple(stamp.replace(tzinfo=None, fold=0) if naive else stamp for stamp in stamps)
    time = Time(timezone="Europe/Berlin" if naive else None)
    aligned = align({"a": DatedSeries(stamps=given, values=range(25))}, time, None, tmp_path)
    assert (aligned.start, aligned.start.tzinfo) == (stamps[0], stamps[0].tzinfo)
    assert aligned.series["a"].values.tolist() == list(range(25))


@pytest.mark.parametrize(("hours", "problem"), [((0, 1, 3), "no value from"), ((0, 1, 1), "several values")])
def test_dated_series_with_a_gap_or_a_repeat(tmp_path, hours, problem):
    series = DatedSeries(stamps=tuple(MIDNIGHT + timedelta(hours=hour) for hour in hours), values=[1, 2, 3])
    with pytest.raises(InputError, match=problem):
        align({"a": series}, Time(), None, tmp_path)
