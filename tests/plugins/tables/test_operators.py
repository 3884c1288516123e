"""Small files in the layouts that operators use, over a plain day and both clock changes."""

from datetime import UTC, timedelta
from itertools import pairwise

import pytest
from tabular import local_day, read, refusal

EUROPE = ("2024-06-15", "2024-03-31", "2024-10-27")
AMERICA = ("2024-06-15", "2024-03-10", "2024-11-03")
HOUR = timedelta(hours=1)


def ercot(a, b, n):
    return f"{a:%m/%d/%Y},{a.hour + 1}:00,{n},{'Y' if a.fold else 'N'}"


def ercot_quarters(a, b, n):
    return f"{a:%m/%d/%Y},{a.hour + 1},{a.minute // 15 + 1},HB_NORTH,{n},{'Y' if a.fold else 'N'}"


def eia(a, b, n):
    return f"PJM,{a:%m/%d/%Y},{n},{b:%m/%d/%Y %I:%M:%S %p},{b.astimezone(UTC):%m/%d/%Y %I:%M:%S %p},{n}"


def elexon(a, b, n):
    return f"INDO,{b.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ},{a.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ},{a:%Y-%m-%d},{n},{n}"


MDY = {"date_order": "mdy"}
LAYOUTS = {
    # Name: zone, minutes, header, row, and the keys that are needed beside `timezone` and `column`.
    "ENTSO-E": (
        "Europe/Warsaw",
        60,
        "MTU (CET/CEST),v",
        lambda a, b, n: f"{a:%d.%m.%Y %H:%M} - {a + HOUR:%d.%m.%Y %H:%M},{n}",
        {},
    ),
    "ENTSO-E marked": ("Europe/Warsaw", 15, "MTU,v", "{a:%d/%m/%Y %H:%M:%S (%Z)} - {b:%d/%m/%Y %H:%M:%S (%Z)},{n}", {}),
    "SMARD": ("Europe/Berlin", 15, "Datum von;Datum bis;v", "{a:%d.%m.%Y %H:%M};{b:%d.%m.%Y %H:%M};{n},00", {}),
    "SMARD old": ("Europe/Berlin", 15, "Datum;Anfang;Ende;v", "{a:%d.%m.%Y};{a:%H:%M};{b:%H:%M};{n}", {}),
    "Nord Pool": (
        "Europe/Oslo",
        60,
        "Delivery Start (CET);Delivery End (CET);v",
        "{a:%d.%m.%Y %H:%M:%S};{b:%d.%m.%Y %H:%M:%S};{n}",
        {},
    ),
    "Nord Pool old": (
        "Europe/Oslo",
        60,
        "Elspot prices\n,Hours,v",
        lambda a, b, n: f"{a:%d-%m-%Y},{a:%H} - {a + HOUR:%H},{n}",
        {},
    ),
    "Energinet": (
        "Europe/Copenhagen",
        60,
        "HourUTC;HourDK;PriceArea;v",
        lambda a, b, n: f"{a.astimezone(UTC):%Y-%m-%d %H:%M};{a:%Y-%m-%d %H:%M};DK1;{n},0",
        {},
    ),
    "RTE": ("Europe/Paris", 15, "Périmètre\tDate\tHeures\tv", "France\t{a:%Y-%m-%d}\t{a:%H:%M}\t{n}\t", {}),
    "OMIE": ("Europe/Madrid", 60, "MARGINALPDBC;", "{a:%Y;%m;%d};{n};0.5;{n};", {"column": "6"}),
    "OMIE quarters": ("Europe/Madrid", 15, "MARGINALPDBC;", "{a:%Y;%m;%d};{n};0.5;{n};", {"column": "6"}),
    "GME": ("Europe/Rome", 60, "Data;Ora;v", "{a:%Y%m%d};{n};{n}", {}),
    "NESO": ("Europe/London", 30, "SETTLEMENT_DATE,SETTLEMENT_PERIOD,v", "{a:%d-%b-%Y},{n},{n}", {}),
    "Elexon": ("Europe/London", 30, "Dataset,PublishTime,StartTime,SettlementDate,SettlementPeriod,v", elexon, {}),
    "ENTSO-E generation": (
        "Europe/Berlin",
        60,
        "MTU,v",
        lambda a, b, n: f"{a:%d.%m.%Y %H:%M} - {a + HOUR:%d.%m.%Y %H:%M} (CET/CEST),{n}",
        {"timezone": None},
    ),
    "ENTSO-E generation in UTC": (
        "Europe/Berlin",
        60,
        "MTU,v",
        lambda a, b, n: f"{a.astimezone(UTC):%d.%m.%Y %H:%M} - {b.astimezone(UTC):%d.%m.%Y %H:%M} (UTC),{n}",
        {},
    ),
    "offsets": ("Europe/Zurich", 60, "time,v", "{a:%Y-%m-%dT%H:%M%z},{n}", {}),
    "ends as instants": ("Europe/Zurich", 15, "time,v", "{b:%Y-%m-%d %H:%M},{n}", {"stamps": "end"}),
    "hours by the clock": ("Europe/Zurich", 60, "date,hour,v", "{a:%Y-%m-%d},{a.hour},{n}", {}),
    "ERCOT": ("America/Chicago", 60, "DeliveryDate,HourEnding,v,DSTFlag", ercot, MDY),
    "ERCOT quarters": (
        "America/Chicago",
        15,
        "DeliveryDate,DeliveryHour,DeliveryInterval,Point,v,DSTFlag",
        ercot_quarters,
        MDY,
    ),
    "NYISO": ("America/New_York", 5, "Time Stamp,Time Zone,v", "{a:%m/%d/%Y %H:%M:%S,%Z},{n}", MDY),
    "PJM": ("America/New_York", 60, "datetime_beginning_ept,v", "{a:%m/%d/%Y %I:%M:%S %p},{n}", MDY),
    "ISO-NE": (
        "America/New_York",
        60,
        "Date,Hour Ending,v",
        lambda a, b, n: f"{a:%Y-%m-%d},{a.hour + 1:02}{'X' * a.fold},{n}",
        {},
    ),
    "EIA": (
        "America/New_York",
        60,
        "BA,Data Date,Hour Number,Local Time at End of Hour,UTC Time at End of Hour,v",
        eia,
        MDY,
    ),
    "EIA local": ("America/New_York", 60, "Timestamp (Hour Ending),v", "{b:%m/%d/%Y %I %p %Z},{n}", MDY),
}


def lines_of(name, day, days=1):
    zone, minutes, header, row, keys = LAYOUTS[name]
    edges = local_day(day, zone, minutes, days)
    write = row if callable(row) else lambda a, b, n: row.format(a=a, b=b, n=n)
    rows = [write(a, b, n) for n, (a, b) in enumerate(pairwise(edges), 1)]
    return edges, header, rows, {"case": {"step": f"{minutes}min"}, "column": "v", "timezone": zone, **keys}


@pytest.mark.parametrize("kind", [0, 1, 2], ids=["plain", "short", "long"])
@pytest.mark.parametrize("name", LAYOUTS)
def test_a_day_in_each_layout(tmp_path, name, kind):
    edges, header, rows, keys = lines_of(name, (AMERICA if "America" in LAYOUTS[name][0] else EUROPE)[kind])
    start, series = read(tmp_path, [header, *rows], **keys)
    assert start.isoformat() == edges[0].isoformat()
    assert series.values.tolist() == list(range(1, len(edges)))


@pytest.mark.parametrize("name", ["SMARD", "Energinet", "NESO", "ERCOT", "PJM", "hours by the clock", "ENTSO-E"])
def test_newest_row_first(tmp_path, name):
    edges, header, rows, keys = lines_of(name, (AMERICA if "America" in LAYOUTS[name][0] else EUROPE)[2])
    assert read(tmp_path, [header, *rows[::-1]], **keys)[1].values.tolist() == list(range(1, len(edges)))


def test_shuffled_rows_need_a_mark_on_the_repeated_hour(tmp_path):
    _, header, rows, keys = lines_of("ERCOT", AMERICA[2])
    assert read(tmp_path, [header, *rows[::2], *rows[1::2]], **keys)[1].values.tolist() == list(range(1, 26))
    _, header, rows, keys = lines_of("PJM", AMERICA[2])
    assert "01:00 came twice" in refusal(tmp_path, [header, *rows[::2], *rows[1::2]], **keys)


@pytest.mark.parametrize("name", ["RTE", "NESO", "GME", "ERCOT"])
@pytest.mark.parametrize("kind", [1, 2])
def test_clock_change_with_no_zone_asks_for_it(tmp_path, name, kind):
    _, header, rows, keys = lines_of(name, (AMERICA if name == "ERCOT" else EUROPE)[kind])
    after = lines_of(
        name, {1: "2024-03-11", 2: "2024-11-04"}[kind] if name == "ERCOT" else ["", "2024-04-01", "2024-10-28"][kind]
    )
    assert "`timezone`" in refusal(tmp_path, [header, *rows, *after[2]], **{**keys, "timezone": None})


def test_empty_row_for_the_skipped_hour_is_no_gap(tmp_path):
    _, header, rows, keys = lines_of("ENTSO-E", EUROPE[1])
    rows.insert(2, "31.03.2024 02:00 - 31.03.2024 03:00,")
    series = read(tmp_path, [header, *rows], **keys)[1]
    assert (series.values.tolist(), series.repairs) == (list(range(1, 24)), ())


def test_spare_periods_of_a_short_day_are_no_gap(tmp_path):
    _, header, rows, keys = lines_of("NESO", EUROPE[1])
    rows += [f"31-Mar-2024,{period}," for period in (47, 48, 49, 50)]
    assert read(tmp_path, [header, *rows], **keys)[1].values.tolist() == list(range(1, 47))


def test_hour_25_listed_where_it_happened(tmp_path):
    rows = [f"2024-11-03,{hour},{n}" for n, hour in enumerate([1, 2, 25, *range(3, 25)])]
    assert read(tmp_path, ["date,hour,v", *rows], timezone="America/Los_Angeles")[1].values.tolist() == list(range(25))


def test_standard_time_all_year(tmp_path):
    lines = ["\\\\Hourly Demand Report,,", "\\\\Created at 2025-01-31 08:00:13,,", "Date,Hour,Ontario Demand"]
    lines += [f"2024-03-10,{hour},{hour}" for hour in range(1, 25)]
    assert "Etc/GMT+5" in refusal(tmp_path, lines, timezone="America/Toronto")
    start, series = read(tmp_path, lines, timezone="Etc/GMT+5")
    assert (start.isoformat(), series.values.tolist()) == ("2024-03-10T00:00:00-05:00", list(range(1, 25)))


def test_hours_across_with_the_date_in_the_title(tmp_path):
    hours = range(1, 25)
    lines = ["Day Ahead Market LMPs", "01/15/2024", "", "Node,Value," + ",".join(f"HE {hour}" for hour in hours)]
    lines += [
        f"HUB,{kind}," + ",".join(str(scale * hour) for hour in hours) for kind, scale in (("MCC", 0), ("LMP", 2))
    ]
    start, series = read(tmp_path, lines, where={"Node": "HUB", "Value": "LMP"})
    assert (start.isoformat(), series.values.tolist()) == ("2024-01-15T00:00:00", [2 * hour for hour in hours])


def test_a_row_per_day_with_a_spare_column(tmp_path):
    lines = ["Date," + ",".join(map(str, range(1, 26)))]
    lines += ["2024-10-26," + ",".join(map(str, range(24))) + ",", "2024-10-27," + ",".join(map(str, range(24, 49)))]
    assert read(tmp_path, lines, timezone="Europe/Madrid")[1].values.tolist() == list(range(49))


def test_day_that_closes_with_its_own_midnight(tmp_path):
    lines = ["date,time,v", *(f"2024-06-{day},{h % 24:02}:00,{day * 24 + h}" for day in (15, 16) for h in range(1, 25))]
    start, series = read(tmp_path, lines)
    assert (start.isoformat(), series.values.tolist()) == ("2024-06-15T00:00:00", list(range(361, 409)))
    assert "ends of their intervals" in series.repairs[0]


def test_time_of_publication_counts_where_there_is_no_other(tmp_path):
    start, series = read(tmp_path, ["published,v", "2024-06-15 01:00,2", "2024-06-15 00:00,1"])
    assert (start.isoformat(), series.values.tolist()) == ("2024-06-15T00:00:00", [1, 2])


@pytest.mark.parametrize(
    ("header", "row"),
    [("Year,Month,Day,Period", "2020,1,1,{}"), ("time", "2020-01-01 {}:00"), ("", "2020-01-01 {}:00")],
)
def test_columns_that_are_named_by_bus_numbers(tmp_path, header, row):
    lines = [f"{header},3,1,101", *(f"{row.format(hour)},{hour},0,0" for hour in range(1, 25))]
    assert read(tmp_path, lines, column="3")[1].values.tolist() == list(range(1, 25))
    assert "no such column" in refusal(tmp_path, lines, column="2")


def test_quarters_named_by_their_hour(tmp_path):
    lines = ["Fecha;Periodo;Precio", *(f"20/10/2025;H{h}Q{q};{h}" for h in range(1, 25) for q in range(1, 5))]
    assert read(tmp_path, lines)[1].values.tolist() == pytest.approx(range(1, 25))


def test_offsets_in_a_column_of_their_own(tmp_path):
    start, series = read(tmp_path, ["time,offset,v", "2024-10-27 02:00,+01:00,2", "2024-10-27 02:00,+02:00,1"])
    assert (start.isoformat(), series.values.tolist()) == ("2024-10-27T02:00:00+02:00", [1, 2])


def test_header_names_the_zone(tmp_path):
    for header, offset in (("HourUTC", "+00:00"), ("MTU (CET/CEST)", "+02:00"), ("Time (UTC+01:00)", "+01:00")):
        start, _ = read(tmp_path, [f"{header},v", "2024-07-01 00:00,1"])
        assert start.isoformat() == f"2024-07-01T00:00:00{offset}"


def test_resolution_changes_within_a_file(tmp_path):
    rows = ["2025-09-30 23:00 - 2025-10-01 00:00,8"]
    rows += [f"2025-10-01 00:{m:02} - 2025-10-01 {(m + 15) // 60:02}:{(m + 15) % 60:02},{m}" for m in (0, 15, 30, 45)]
    assert read(tmp_path, ["MTU,v", *rows])[1].values.tolist() == [8, 22.5]
    assert read(tmp_path, ["MTU,v", *rows], {"step": "30min"})[1].values.tolist() == [8, 8, 7.5, 37.5]


def test_stamps_that_look_like_ends_are_pointed_out(tmp_path):
    lines = ["SETTLEMENTDATE,RRP", *(f"{end:%Y/%m/%d %H:%M:%S},1" for end in local_day("2024-10-01", "UTC")[1:])]
    assert "`stamps`" in read(tmp_path, lines)[1].repairs[0]
    start, series = read(tmp_path, lines, stamps="end")
    assert (start.isoformat(), series.repairs) == ("2024-10-01T00:00:00", ())
