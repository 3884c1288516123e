"""Known formats, the hook for more of them, and tables of days against hours."""

import sys
from datetime import UTC, date, datetime

import pandas as pd
import pytest
from tabular import read, refusal, together

import dispatchqp
from dispatchqp.core import InputError, PluginError, TableFormat, TidyTable

HALF_HOURS = {"step": "30min"}


def channel(suffix, minutes=30, unit="KWH"):
    return f"200,NMI0000001,E1B1,{suffix},{suffix},,1,{unit},{minutes},"


def record(day, values, quality="A"):
    return f"300,{day},{','.join(map(str, values))},{quality},,,20231101000000,"


METER = ["100,NEM12,202311010000,MDP,RETAILER", channel("E1"), record(20231013, range(48))]


def test_nem12_by_its_signature_or_by_position(tmp_path):
    for keys in ({}, {"time": "2", "where": {"1": "300"}}):
        start, series = read(tmp_path, [*METER, "500,O,S01,20231101000000,", "900"], HALF_HOURS, **keys)
        assert (start, series.values.tolist()) == (datetime(2023, 10, 13), list(range(48)))
        assert series.repairs == ("the header says KWH per 30min; for MW, set `scale` to 0.002",)


def test_nem12_keeps_market_time_in_summer(tmp_path):
    start, _ = read(tmp_path, METER, HALF_HOURS | {"timezone": "Australia/Sydney"})
    assert start.isoformat() == "2023-10-13T01:00:00+11:00"
    assert together(tmp_path, meter=METER, price=["time,v", "2023-10-12 15:00Z,1"]).series["meter"].values == [2.5]


def test_nem12_with_two_channels_and_a_new_meter(tmp_path):
    lines = [*METER, channel("B1"), record(20231013, [7] * 48), channel("E1", 5), record(20231014, [1] * 288)]
    assert "suffix is B1 or E1" in refusal(tmp_path, lines)
    series = read(tmp_path, lines, HALF_HOURS, where={"suffix": "E1"})[1]
    assert series.values.tolist() == pytest.approx([*range(48), *[1] * 48])
    assert "several lengths" in series.repairs[0]


def test_nem12_null_data_are_gaps(tmp_path):
    lines = [channel("E1"), record(20231013, [5, 0, 0, *[6] * 45], "V"), "400,1,1,A,,", "400,2,3,N,,", "400,4,48,S14,,"]
    assert "line 2: there is no value from 2023-10-13 00:30" in refusal(tmp_path, lines, HALF_HOURS)
    series = read(tmp_path, lines, HALF_HOURS, fill="previous")[1]
    assert (series.values[:4].tolist(), "45 value(s)" in series.repairs[0]) == ([5, 5, 5, 6], True)


@pytest.mark.parametrize("count", [47, 49, 96])
def test_nem12_with_a_wrong_count(tmp_path, count):
    assert "data.csv: line 4 does not hold the 48" in refusal(tmp_path, [*METER, record(20231014, range(count))])


def test_nem12_with_a_damaged_record(tmp_path):
    assert "line 4 has values" in refusal(tmp_path, [*METER, record(20231014, range(48))[1:]])
    assert "line 3 has values" in refusal(tmp_path, [*METER[:2], METER[2][1:], record(20231014, range(48))])


def omie(day, labels):
    prices = ";".join(f"{n:5},50" for n in range(len(labels)))
    title = f"OMIE - Mercado de electricidad;Fecha Emisión :01/01/2021 - 13:00;;{day};Precio del mercado (EUR/MWh);;"
    return [
        title,
        "",
        f";{';'.join(map(str, labels))};",
        f"España (EUR/MWh);{prices};",
        f"Energía (MWh);{prices};",
        ";;",
    ]


@pytest.mark.parametrize(
    ("day", "labels", "start"),
    [
        ("05/06/2021", range(1, 25), "2021-06-05T00:00:00"),
        ("28/03/2021", range(1, 24), "2021-03-28T00:00:00+01:00"),
        ("31/10/2021", range(1, 26), "2021-10-31T00:00:00+02:00"),
        ("26/10/2025", [f"H{h}Q{q}" for h in range(1, 26) for q in range(1, 5)], "2025-10-26T00:00:00+02:00"),
    ],
)
def test_omie(tmp_path, day, labels, start):
    content = "\n".join(omie(day, labels)).encode("latin-1")
    step = {"step": "1h" if len(labels) < 26 else "15min"}
    first, series = read(tmp_path, content, step, where={"quantity": "España (EUR/MWh)"})
    assert (first.isoformat(), series.values.tolist()) == (start, [n + 0.5 for n in range(len(labels))])


def test_omie_days_that_were_joined_seen_from_lisbon(tmp_path):
    lines = [*omie("05/06/2021", range(1, 25)), *omie("06/06/2021", range(1, 25))]
    start, series = read(tmp_path, lines, {"timezone": "Europe/Lisbon"}, where={"1": "España (EUR/MWh)"})
    assert (start.isoformat(), len(series.values)) == ("2021-06-04T23:00:00+01:00", 48)


def test_omie_from_hours_to_quarter_hours(tmp_path):
    quarters = [f"H{h}Q{q}" for h in range(1, 25) for q in range(1, 5)]
    report = [*omie("30/09/2025", range(1, 25)), *omie("01/10/2025", quarters)]
    days = (("09;30", 24), ("10;01", 96))
    marginal = ["MARGINALPDBC;", *(f"2025;{day};{n + 1};0;{n}.5;" for day, count in days for n in range(count))]
    for lines, keys in ((report, {"where": {"quantity": "España (EUR/MWh)"}}), (marginal, {"column": "ES"})):
        values = read(tmp_path, lines, {"step": "15min"}, **keys)[1].values
        assert values.tolist() == [n // 4 + 0.5 for n in range(96)] + [n + 0.5 for n in range(96)]


def test_omie_with_a_row_per_period(tmp_path):
    lines = [*omie("05/06/2021", ())[:2], "Fecha;Periodo;Precio;", *(f"05/06/2021;{n};{n},5;" for n in range(1, 25))]
    assert read(tmp_path, lines)[0] == datetime(2021, 6, 5)


@pytest.mark.parametrize(
    ("top", "label"),
    [
        ("Hour,2025-02-25,2025-02-26", lambda h: h + 1),
        (",25.02.2025,26.02.2025", lambda h: h),
        ("Time,Tue 25 Feb 2025,Wed 26 Feb 2025", lambda h: f"{h:02}:00"),
        ("Wind\n,Tue,Wed\nInterval,02/25/2025,02/26/2025", lambda h: f"{h:02}:00 - {h + 1:02}:00"),
        (",20250225,20250226\nHE,MW,MW", lambda h: f"HE{h + 1:02}"),
    ],
)
def test_a_column_per_day(tmp_path, top, label):
    lines = [top, *(f"{label(h)},{100 + h},{124 + h}" for h in range(24)), "Total,1,2"]
    start, series = read(tmp_path, lines)
    assert (start, series.values.tolist()) == (datetime(2025, 2, 25), list(range(100, 148)))


def test_a_column_per_day_with_a_long_day_or_one_day_alone(tmp_path):
    rows = [f"{hour},{'' if hour == '02X' else 1},{n}" for n, hour in enumerate((1, 2, "02X", *range(3, 25)))]
    lines, case = ["Hour Ending,2024-11-02,2024-11-03", *rows], {"timezone": "America/New_York"}
    assert read(tmp_path, lines, case)[1].values.tolist() == [1] * 24 + list(range(25))
    start, series = read(tmp_path, lines, case, column="2024-11-03")
    assert (start.day, series.values.tolist()) == (3, list(range(25)))


def test_one_column_of_a_row_per_day(tmp_path):
    lines = [
        "Date," + ",".join(f"H{h}" for h in range(1, 25)),
        *(f"2024-06-1{d}," + ",".join("123" * 8) for d in (5, 6)),
    ]
    for column in ("H2", "3"):
        assert read(tmp_path, lines, {"step": "1d"}, column=column)[1].values.tolist() == [2, 2]


def test_several_values_in_where(tmp_path):
    lines = ["time,register,v", "2026-01-01 06:00,night,1", "2026-01-01 06:00,export,9", "2026-01-01 07:00,day,2"]
    assert read(tmp_path, lines, where={"register": ["Night", "day"]})[1].values.tolist() == [1, 2]
    assert "'dya'" in read(tmp_path, lines, where={"register": ["night", "dya"]})[1].repairs[0]
    assert "both for" in refusal(tmp_path, lines, where={"register": ["night", "export"]})


@pytest.mark.parametrize("word", ["unavailable", "Unknown", "No Data", "I/O Timeout", "Bad Input"])
def test_a_silent_sensor_is_a_gap(tmp_path, word):
    lines = ["time,v", "2026-01-01 00:00,1", f"2026-01-01 01:00,{word}", "2026-01-01 02:00,3"]
    assert "`fill`" in refusal(tmp_path, lines)
    assert read(tmp_path, lines, fill="linear")[1].values.tolist() == [1, 2, 3]


def test_parquet(tmp_path, monkeypatch):
    pytest.importorskip("pyarrow")
    stamps = pd.date_range("2026-10-25 01:00", periods=4, freq="h", tz="Europe/Berlin")
    frame = pd.DataFrame({"101": [1.234, None, 0.1, 4], "zone": pd.Categorical(list("NNNN"))}, stamps)
    content = frame.astype({"101": "float32"}).to_parquet()
    start, series = read(tmp_path, content, where={"zone": "N"}, fill="previous")
    assert (start, start.tzinfo.key, series.values.tolist()) == (stamps[0], "Europe/Berlin", [1.234, 1.234, 0.1, 4])
    days = pd.DataFrame({"day": [date(2026, 1, 1), date(2026, 1, 2)], "v": [1, 2]}).to_parquet()
    assert read(tmp_path, days, {"step": "1d"})[1].values.tolist() == [1, 2]
    assert "not a Parquet file that can be read" in refusal(tmp_path, content[:200])
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    assert "dispatchqp[parquet]" in refusal(tmp_path, content)


def solved(folder, read):
    (folder / "log.txt").write_text("LOGGER\n5\nsix\n")
    case = dispatchqp.Case(market={"price": 1}, load=[{"name": "a", "demand": {"file": str(folder / "log.txt")}}])
    return dispatchqp.solve(case, plugins=[TableFormat("logger", read)])


def test_a_format_from_a_plugin(tmp_path):
    stamps = [datetime(2026, 1, 1, hour, tzinfo=UTC) for hour in (1, 2)]
    tidy = TidyTable({"at": stamps, "Load (kW)": [5.125, 6]}, keys={"stamps": "end"}, warnings=["is a test"])
    result = solved(tmp_path, lambda sheet: tidy if sheet[0] == ["LOGGER"] else None)
    assert (result.objective, result.time[0].hour, len(result.warnings)) == (pytest.approx(11.125), 0, 2)
    with pytest.raises(InputError, match=r"log\.txt, line 3: 'six'"):
        solved(
            tmp_path, lambda sheet: TidyTable({"v": [row[0] for row in sheet][1:]}, sheet.lines[1:], {"column": "v"})
        )


@pytest.mark.parametrize(
    "broken",
    [
        lambda _: 1 / 0,
        lambda _: [],
        lambda _: TidyTable({"a": [1], "b": []}),
        lambda _: TidyTable({"a": [1]}, keys={"x": 1}),
    ],
)
def test_a_broken_format_is_named(tmp_path, broken):
    with pytest.raises(PluginError, match="'logger'"):
        solved(tmp_path, broken)


def test_nem12_that_was_saved_as_numbers(tmp_path):
    lines = [channel("E1", 30.0), record(20231013.0, [1, *[2] * 47], "V"), "400.0,1.0,1.0,A", "400.0,2.0,48.0,N"]
    lines[:2] = [line.replace("00,", "00.0,", 1) for line in lines[:2]]
    start, series = read(tmp_path, lines, HALF_HOURS, fill="previous")
    assert (start, series.values.tolist()) == (datetime(2023, 10, 13), [1] * 48)


def test_days_headed_by_serials_unless_they_are_names(tmp_path):
    rows = [f"{hour + 1},{hour},{24 + hour}" for hour in range(24)]
    start, series = read(tmp_path, ["Hour,45713,45714", *rows])
    assert (start, series.values.tolist()) == (datetime(2025, 2, 25), list(range(48)))
    assert "if they are names, set `column`" in series.repairs[0]
    assert read(tmp_path, ["Hour,45713,45714", *rows], column="45714")[1].values.tolist() == list(range(24, 48))
    for header in ("Hour,45713,45720", "Hour,Gen 1,Gen 2"):
        assert "several columns hold numbers" in refusal(tmp_path, [header, *rows])


@pytest.mark.parametrize(
    ("top", "row"),
    [([], "2026,3,{0},{1}"), (["Load"], "2026.0,03,{0},{1}"), ([], "2026,3,{0},North,{1}:00")],
)
def test_year_month_and_day_with_no_header(tmp_path, top, row):
    lines = [*top, *(f"{row.format(13 + n // 24, n % 24)},{n}" for n in range(48))]
    start, series = read(tmp_path, lines)
    assert (start, series.values.tolist()) == (datetime(2026, 3, 13), list(range(48)))


def test_year_month_and_day_whose_first_value_is_missing(tmp_path):
    lines = ["2026,3,13,1,", *(f"2026,3,13,{hour},{hour}" for hour in range(2, 25))]
    assert read(tmp_path, lines)[0] == datetime(2026, 3, 13, 1)


def test_settlement_periods_with_serials_and_a_row_of_totals(tmp_path):
    lines = ["DATE_GMT,SETTLEMENT_DATE,SETTLEMENT_PERIOD,v", *(f"46094,46094,{n},{n}" for n in range(1, 49))]
    start, series = read(tmp_path, [*lines, "Total,,1176,1176"], HALF_HOURS, column="v")
    assert (start, series.values.tolist()) == (datetime(2026, 3, 13), list(range(1, 49)))


def test_a_format_that_only_settles_keys(tmp_path):
    (tmp_path / "log.csv").write_text("LOGGER\nsent,taken,v\n2026-01-02 00:00,01/02/2026 01:00,5\n")
    known = TableFormat("logger", lambda _: TidyTable(keys={"time": "taken", "stamps": "end", "date_order": "mdy"}))

    def start(**keys):
        load = {"name": "a", "demand": {"file": str(tmp_path / "log.csv"), **keys}}
        return dispatchqp.solve(dispatchqp.Case(market={"price": 1}, load=[load]), plugins=[known]).time[0]

    assert (start(), start(time="sent")) == (datetime(2026, 1, 2), datetime(2026, 1, 1, 23))


@pytest.mark.parametrize(
    ("top", "label"),
    [
        ("kW,2025-02-01,2025-02-02", lambda h: h + 1),
        ("Load (kW),2025-02-01 Sat,2025-02-02 Sun", lambda h: f"{h}:00"),
        ("Time,2025-02-01 (kW),2025-02-02 (kW)", lambda h: f"{h:02}00"),
        ("kW\nTime,2025-02-01,2025-02-02", lambda h: h / 24),
        ("February 2025 in kW\nHour," + ",".join(map(str, range(1, 29))), lambda h: h + 1),
    ],
)
def test_the_unit_over_a_column_per_day(tmp_path, top, label):
    start, series = read(tmp_path, [top, *(f"{label(h)},{h},{24 + h}" for h in range(24))], steps=48)
    assert (start, series.values.tolist()) == (datetime(2025, 2, 1), list(range(48)))
    assert series.repairs[0].endswith("set `scale` to 0.001")


def test_the_corner_and_the_labels_name_a_zone_or_a_unit(tmp_path):
    lines = ["Hour (UTC),2025-02-01,2025-02-02", *(f"{h + 1},1,2" for h in range(24))]
    assert read(tmp_path, lines, {"timezone": "Europe/Berlin"})[0] == datetime(2025, 2, 1, tzinfo=UTC)
    assert "several columns hold numbers" in refusal(tmp_path, ["Hour,2025-02-01 (kW),2025-02-02 (MW)", *lines[1:]])
    for corner, label in (("Load (kW)", "{}"), ("Date", "H{} (kW)")):
        lines = [",".join([corner, *map(label.format, range(1, 25))]), "2025-02-01" + ",1" * 24]
        assert read(tmp_path, lines)[1].repairs[0].endswith("set `scale` to 0.001")
