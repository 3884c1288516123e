"""What can be read two ways, or not at all, is refused with the file, the line and the key that settles it."""

import pytest
from tabular import read, refusal

from dispatchqp.plugins.readers import text
from dispatchqp.plugins.tables.opening import delimited, gathering, sheets


def hourly(*values, header="time,v"):
    return [header, *(f"2026-03-01 {hour:02}:00{header[4]}{value}" for hour, value in enumerate(values))]


GAP = [line for line in hourly(10, 20, 30, 40, 50) if "02:00" not in line]
ZONES = ["time,zone,v", "2026-03-01 00:00,N,1", "2026-03-01 00:00,S,2"]
REFUSED = {
    "day or month": (["t,v", "03/04/2026 00:00,1"], {}, ["line 2", "`date_order`"]),
    "both orders": (["t,v", "13/04/2026,1", "04/14/2026,1"], {}, ["line 3", "04/14/2026"]),
    "wrong order": (["t,v", "13/04/2026,1"], {"date_order": "mdy"}, ["line 2", "`date_order`"]),
    "missing row": (GAP, {}, ["line 4", "02:00", "`fill`"]),
    "every other row missing": ([*GAP[:4], "2026-03-01 05:00,1", "2026-03-01 07:00,1"], {}, ["line 4", "2 more"]),
    "empty cell": (hourly(1, "", 3), {}, ["line 3", "01:00", "`fill`"]),
    "empty last cell of the run": (hourly(1, 2, "n/e"), {"steps": 3}, ["line 4", "`time.steps`"]),
    "error cell": (hourly(1, "#DIV/0!", 2), {}, ["line 3", "`fill`"]),
    "word in a cell": (hourly(1, "about 2", 3), {}, ["line 3", "about 2"]),
    "other unit in a cell": (hourly(1, "2 kW", 3), {}, ["line 3", "2 kW"]),
    "infinity": (hourly(1, "1e999", 3), {}, ["line 3"]),
    "too large": (hourly(1, "1e30", 3), {}, ["line 3", "1e+15"]),
    "long format": (ZONES, {}, ["line 3", "line 2", "zone is N or S", "`where`"]),
    "numbered zones": ([line.replace("N", "7").replace("S", "8") for line in ZONES], {"column": "v"}, ["`where`"]),
    "row twice": ([*hourly(1, 2), "2026-03-01 01:00,2"], {}, ["line 4", "line 3"]),
    "no such value": (ZONES, {"where": {"zone": "E"}}, ["`where`", "N, S"]),
    "no such column": (ZONES, {"column": "zones"}, ["Did you mean 'zone'"]),
    "which column": (hourly("1,2", header="time,a,b"), {}, ["`column`", "'a', 'b'"]),
    "column twice": (hourly("1,2", header="time,v,v"), {"column": "v"}, ["[2, 3]", "position"]),
    "which time": (["a,b,v", "2026-03-01 01:00,2026-03-01 02:00,1"], {}, ["`time`", "'a', 'b'"]),
    "which edge": (["date,hour,v", "2026-03-01,1,5", "2026-03-01,2,5"], {}, ["line 2", "`stamps`"]),
    "which period": (["date,period,v", "2026-03-01,1,5", "2026-03-01,2,5"], {}, ["how long a period is"]),
    "point or thousands": (hourly("10.442", "9.870", header="time;v"), {}, ["line 2", "`decimal`"]),
    "two decimal marks": (hourly("1.5", "1,5", header="time;v"), {}, ["line 3", "line 2"]),
    "bare decimal comma": (hourly(1, "2,5"), {"column": "v"}, ["line 3", "more cells"]),
    "bare thousands mark": (hourly("1,200.5", "1,300.5"), {"column": "v"}, ["line 2", "more cells"]),
    "impossible date": ([*hourly(1, 2), "2026-02-30 02:00,3"], {}, ["line 4", "2026-02-30"]),
    "value with no time": ([*hourly(1, 2), ",3"], {}, ["line 4"]),
    "unreadable time": (["time,v", "first,1", "second,2"], {}, ["line 2", "`time`"]),
    "unreadable dates": (["when,v", "2026/31/12 1:00,1"], {}, ["line 2", "`time`"]),
    "unknown zone mark": (["time,v", "2026-03-01 00:00 XYT,1"], {}, ["line 2", "XYT"]),
    "offset on some rows": (["time,v", "2026-03-01 00:00Z,1", "2026-03-01 01:00,1"], {}, ["line 3", "`timezone`"]),
    "unknown timezone": (hourly(1), {"timezone": "Berlin"}, ["IANA"]),
    "overlap": (["t,v", "2026-03-01 00:00 - 01:00,1", "2026-03-01 00:30 - 01:30,1"], {}, ["line 2", "overlaps"]),
    "open quote": (hourly(1, '"2', 3), {}, ["line 3", "quote"]),
    "two series with no dates": (["hour,zone,v", "1,N,1", "2,N,1", "1,S,1", "2,S,1"], {}, ["line 4", "`where`"]),
    "blank line in a list": (["v", "1", "2", "", "4"], {}, ["line 5", "step 3", "`fill`"]),
    "word in a list": (["name,v", "a,1", "b,x", "c,3", "d,4", "e,5"], {}, ["line 3", "'x'"]),
    "time in no unit": (["time,v", "0,1", "600,2"], {}, ["does not count steps"]),
    "missing day": (["day,hour,v", "1,23,1", "3,0,1", "3,1,1"], {}, ["line 3", "of day 2"]),
    "empty": ("", {}, ["is empty"]),
    "header only": (["time,v"], {}, ["no rows"]),
    "no values": (hourly("", ""), {"column": "v"}, ["no values"]),
    "old workbook": (b"\xd0\xcf\x11\xe0rest", {}, ["xlsx"]),
    "broken workbook": (b"PK\x03\x04rest", {}, ["workbook"]),
    "picture": (bytes(range(256)), {}, ["not a text file"]),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refused(tmp_path, name):
    content, keys, mentions = REFUSED[name]
    message = refusal(tmp_path, content, **keys)
    assert "data.csv" in message or name == "unknown timezone"
    assert [word for word in mentions if word not in message] == [], message


def test_lines_count_titles_blank_rows_and_breaks_within_quotes(tmp_path):
    lines = ["Title", "", "time,note,v", '2026-03-01 00:00,"two\nlines",1', "", "2026-03-01 01:00,,x"]
    assert "line 7: 'x'" in refusal(tmp_path, lines, column="v")


@pytest.mark.parametrize(("mark", "value"), [(".", 10.442), (",", 10442)])
def test_decimal_settles_it(tmp_path, mark, value):
    assert read(tmp_path, hourly("10.442", header="time;v"), decimal=mark)[1].values.tolist() == [value]


def test_another_column_settles_the_decimal_mark(tmp_path):
    assert read(tmp_path, hourly("10.442;1,5", header="time;v;w"), column="v")[1].values.tolist() == [10442]


def test_other_rows_settle_the_order_of_dates(tmp_path):
    start, _ = read(tmp_path, ["t,z,v", "03/04/2026 00:00,N,1", "13/04/2026 00:00,S,1"], where={"z": "N"})
    assert start.month == 4


def test_assumptions_are_reported(tmp_path):
    series = read(tmp_path, hourly('"1,234"', header="time,Load (kW)"))[1]
    assert series.values.tolist() == [1234]
    assert series.repairs == (
        "read '1,234' as 1234; set `decimal` if that is wrong",
        "the header says kW; for MW, set `scale` to 0.001",
    )


def test_size_is_checked_before_reading(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MOST_FILE_BYTES", 10)
    assert "the limit is 10" in refusal(tmp_path, hourly(1))


def test_too_many_steps(tmp_path):
    assert "too many" in refusal(tmp_path, ["date,v", "2026-01-01,1", "2026-02-01,1", "2026-03-01,1"], {"step": "1s"})


def test_too_many_cells_are_refused_by_the_first_rows(tmp_path, monkeypatch):
    lines = ["a,b,c", *["1,2,3"] * 400, '"an open quote, which would be the error if it were reached']
    monkeypatch.setattr(gathering, "MOST_CELLS", 1000)
    assert "is too large" in refusal(tmp_path, lines)
    monkeypatch.setattr(delimited, "_HEAD", 64)
    monkeypatch.setattr(sheets, "read_bytes", None)
    assert "is too large" in refusal(tmp_path, lines)


@pytest.mark.parametrize("most_held", [300, 10**6])
def test_a_long_column_keeps_its_cells_and_their_lines(monkeypatch, most_held):
    monkeypatch.setattr(gathering, "_TRIAL", 10)
    monkeypatch.setattr(gathering, "_MOST_HELD", most_held)
    rows = [[f"{' ' * (n % 3)}{n % 700} ", "ab"[n % 2], *"x" * (n > 900)] for n in range(1000)]
    grid = delimited.read_delimited("\n,\n".join(map(",".join, rows)))
    assert list(grid) == [[*map(str.strip, row), ""][:3] for row in rows]
    assert (grid.lines.tolist(), len(grid.columns[0].texts)) == (list(range(1, 2000, 2)), 701)
