"""Quirks of reports and of their trips through a spreadsheet, each of which can be misread in silence."""

from datetime import UTC

import pytest
from tabular import local_day, read, refusal

from dispatchqp.plugins.tables import read_assets

HOURS = range(24)
MIDNIGHT = "2024-06-15T00:00:00"
DAYS = {
    # Name: header, the row of hour h with value h, and keys.
    "time on day zero": ("date,time,v", lambda h: f"2024-06-15,1899-12-30 {h:02}:00:00,{h}", {}),
    "share of a day": ("date,time,v", lambda h: f"2024-06-15,{h / 24:.9g},{h}", {}),
    "no colon": ("date,time,v", lambda h: f"2024-06-15,{h:02}00,{h}", {}),
    "no colon, ending": ("date,HE,v", lambda h: f"2024-06-15,{100 * (h + 1)},{h}", {}),
    "padded word": ("date,HourEnding,v", lambda h: f"2024-06-15,Hour {h + 1:2},{h}", {}),
    "other language": ("Den,Hodina,v", lambda h: f"15.06.2024,{h + 1},{h}", {}),
    "clock first": ("time,v", lambda h: f"{h:02}:00 15/06/2024,{h}", {}),
    "year last": ("time,v", lambda h: f"Sat Jun 15 {h:02}:00:00 2024,{h}", {}),
    "last minute": ("time,v", lambda h: f"2024-06-15 {h + 1:02}:00,{h}".replace("24:00", "23:59"), {"stamps": "end"}),
    "time beside edges": ("Time,Start,End,v", lambda h: f"2024-06-15 {h}:00," * 2 + f"2024-06-15 {h + 1}:00,{h}", {}),
    "named edges": ("a,b,v", lambda h: f"2024-06-15 {h}:00,2024-06-15 {h + 1}:00,{h}", {"time": ["a", "b"]}),
    "time of last change": ("time,LASTCHANGED,v", lambda h: f"2024-06-15 {h}:00,2024-06-16 {h}:07,{h}", {}),
    "short names": ("YEAR,MO,DY,HR,v", lambda h: f"2024,6,15,{h},{h}", {}),
    "header of two rows": (",v,w\nStamp,a,b", lambda h: f"2024-06-15 {h}:00,{h},0", {"time": "Stamp"}),
    "kept as text": ("time,v", lambda h: f"""="2024-06-15 {h}:00",'{h}""", {}),
    "line in one cell": ('"time,""v"""', lambda h: f'"2024-06-15 {h}:00,""{h}"""', {}),
}


@pytest.mark.parametrize("name", DAYS)
def test_a_day(tmp_path, name):
    header, row, keys = DAYS[name]
    start, series = read(tmp_path, [header, *map(row, HOURS)], column="v", **keys)
    assert (start.isoformat(), series.values.tolist()) == (MIDNIGHT, list(HOURS))


def day(*before):
    return [*before, *(f"2024-06-15 {h:02}:00,{h},{100 + h}" for h in HOURS)]


def test_quoted_cells_beyond_the_header_are_no_split_numbers(tmp_path):
    lines = ['"time","v"', *(f'"2024-06-15 {h}:00","{h}","0","1"' for h in HOURS)]
    assert read(tmp_path, lines, column="v")[1].values.tolist() == list(HOURS)


def test_settlement_periods_are_preferred_to_a_clock_of_unknown_edge(tmp_path):
    lines = ["DATE_GMT,TIME_GMT,SETTLEMENT_DATE,SETTLEMENT_PERIOD,v"]
    ends = local_day("2024-01-15", "UTC", 30)[1:]
    lines += [f"{end:%F,%H:%M},2024-01-15,{n},{n}" for n, end in enumerate(ends, 1)]
    start, series = read(tmp_path, lines, {"step": "30min"}, column="v", timezone="Europe/London")
    assert (start.isoformat(), series.values.tolist()) == ("2024-01-15T00:00:00+00:00", list(range(1, 49)))


def test_unix_time_with_its_unit(tmp_path):
    start, _ = read(tmp_path, ["unix_seconds,v", "1718409600,1", "1718413200,2"], column="v")
    assert start.isoformat() == f"{MIDNIGHT}+00:00"


def test_column_of_zones_counts_only_by_its_name_or_in_time(tmp_path):
    lines = ["time,area,v", "2024-06-15 00:00,WEST,1"]
    assert read(tmp_path, lines)[0].isoformat() == MIDNIGHT
    assert read(tmp_path, lines, time=["time", "area"])[0].isoformat() == f"{MIDNIGHT}+01:00"


def test_utc_is_preferred_to_a_fixed_offset(tmp_path):
    start, _ = read(tmp_path, ["Start UTC,Start UTC+02:00,v", "2024-06-15 01:00,2024-06-15 03:00,1"])
    assert start.isoformat() == "2024-06-15T01:00:00+00:00"


@pytest.mark.parametrize("group", ".,")
def test_whole_numbers_show_that_a_mark_groups_thousands(tmp_path, group):
    values = [970 + 10 * h for h in HOURS]
    lines = ["time;v", *(f"15.06.2024 {h}:00;{v:,}".replace(",", group) for h, v in enumerate(values))]
    series = read(tmp_path, lines)[1]
    assert series.values.tolist() == values
    assert "`decimal`" in series.repairs[0]


def test_comma_is_not_taken_for_decimal_beside_english_dates(tmp_path):
    assert "10442 or 10.442" in refusal(tmp_path, ["Date;Time of day;v", "Jun 15, 2024;12:00 AM;10,442"])


def test_quoted_numbers_in_one_column_are_not_split(tmp_path):
    assert read(tmp_path, ['"Load, MW"', '"1,5"', '"2,5"'])[1].values.tolist() == [1.5, 2.5]


@pytest.mark.parametrize("footer", [",276,2676", "Total (all hours),1,2", "Daily average,11.5,111.5"])
def test_sum_below_the_rows(tmp_path, footer):
    series = read(tmp_path, [*day("time,v,w"), footer], column="v")[1]
    assert series.values.tolist() == list(HOURS)
    assert "line 26" in series.repairs[0]


def test_last_value_with_no_time_that_is_no_sum(tmp_path):
    assert "line 26" in refusal(tmp_path, [*day("time,v,w"), ",277,1"], column="v")


def test_series_ends_where_another_table_begins(tmp_path):
    lines = ["Hour,Wind,Solar", "1,10,0", "2,20,0", "", "By type", "Hour,Nuclear,Hydro", "1,7,8", "2,7,9"]
    series = read(tmp_path, lines, column="Wind")[1]
    assert series.values.tolist() == [10, 20]
    assert "line 6" in series.repairs[0]
    assert read(tmp_path, lines, column="Hydro")[1].values.tolist() == [8, 9]


def test_joined_files_whose_columns_changed(tmp_path):
    assert "line 26" in refusal(tmp_path, [*day("time,v,w"), "time,w,v", "2024-06-16 00:00,124,24"], column="v")
    series = read(tmp_path, [*day("time,v,w"), "time,v,x", "2024-06-16 00:00,24,0"], column="v")[1]
    assert series.values.tolist() == list(range(25))


def test_joined_files_with_two_rows_of_header(tmp_path):
    header = ["time,v,w", "Date,Number,Number"]
    series = read(tmp_path, [*day(*header), *header, "2024-06-16 00:00,24,0"], column="v")[1]
    assert series.values.tolist() == list(range(25))


def test_columns_that_are_lined_up_with_tabs(tmp_path):
    lines = ["Hour\t\tSMALL HYDRO\tWIND TOTAL\tSOLAR", "1\t\t170\t\t1596\t\t0", "2\t\t169\t\t1814\t\t5"]
    assert read(tmp_path, lines, column="WIND TOTAL")[1].values.tolist() == [1596, 1814]
    assert read(tmp_path, lines, column="SOLAR")[1].values.tolist() == [0, 5]


def test_empty_rows_at_the_edges_are_outside_the_run(tmp_path):
    lines = ["time,v", *(f"2024-06-15 {h:02}:00,{v}" for h, v in enumerate(["", 1, 2, "-", "-"]))]
    start, series = read(tmp_path, lines)
    assert (start.hour, series.values.tolist()) == (1, [1, 2])
    assert "3h of empty rows" in series.repairs[0]
    assert read(tmp_path, lines, fill="previous")[1].values.tolist() == [1, 2, 2, 2]


def test_last_row_of_a_file_that_turned_finer_is_short(tmp_path):
    hourly = [f"2025-09-{d} {h:02}:00,1" for d in (28, 29, 30) for h in HOURS]
    lines = ["time,v", *hourly, *(f"2025-10-01 00:{m:02},{m}" for m in (0, 15, 30, 45))]
    assert read(tmp_path, lines, {"step": "15min"})[1].values[-5:].tolist() == [1, 0, 15, 30, 45]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,utc,v", lambda a: f"{a:%F %H:%M},{a.astimezone(UTC):%F %H:%M}"),
        ("time,v", lambda a: f"{a:%F %H}{'*' * a.fold}"),
    ],
    ids=["column in UTC", "tag"],
)
def test_shuffled_passes_of_the_repeated_hour(tmp_path, header, row):
    rows = [f"{row(a)},{n}" for n, a in enumerate(local_day("2024-11-03", "America/New_York")[:-1])]
    series = read(tmp_path, [header, *rows[::2], *rows[1::2]], time="time", column="v", timezone="America/New_York")[1]
    assert series.values.tolist() == list(range(25))


def test_hours_that_run_to_25_00(tmp_path):
    lines = ["date,HourEnding,v", *(f"2024-11-03,{hour}:00,{hour}" for hour in range(1, 26))]
    assert read(tmp_path, lines, timezone="America/Chicago")[1].values.tolist() == list(range(1, 26))


def test_hour_25_with_the_newest_row_first(tmp_path):
    rows = [f"2024-11-03,{hour},{n}" for n, hour in enumerate([1, 2, 25, *range(3, 25)])]
    series = read(tmp_path, ["date,hour,v", *rows[::-1]], timezone="America/Los_Angeles")[1]
    assert series.values.tolist() == list(range(25))


def test_quarters_across_with_both_passes(tmp_path):
    labels = [f"Hour {h} Q{q}" for h in (1, 2, "3A", "3B", *range(4, 25)) for q in (1, 2, 3, 4)]
    lines = [",".join(["Delivery day", *labels]), ",".join(["27/10/2024", *map(str, range(100))])]
    assert read(tmp_path, lines, {"step": "15min"}, timezone="Europe/Berlin")[1].values.tolist() == list(range(100))


def test_fleet_with_an_index_and_a_series_of_flags(tmp_path):
    (tmp_path / "units.csv").write_text(",name,online\n0,A,TRUE\n1,B,FALSE\n")
    assets = read_assets({"file": "units.csv"}, tmp_path, {"name": "text", "online": "series"})
    assert assets == [{"name": "A", "online": 1}, {"name": "B", "online": 0}]
