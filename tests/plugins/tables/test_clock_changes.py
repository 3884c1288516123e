from datetime import datetime, timedelta
from itertools import pairwise

import pytest
from tabular import local_day, read, refusal

PARIS, YORK = {"timezone": "Europe/Paris"}, {"timezone": "America/New_York"}


def spring(*values, minutes=60):
    times = (datetime(2025, 3, 30) + timedelta(minutes=minutes * row) for row in range(len(values)))
    return ["time,v", *(f"{time},{value}" for time, value in zip(times, values, strict=True))]


@pytest.mark.parametrize("filler", [510, 540, 0, 525])
def test_a_spring_hour_that_was_filled_from_its_neighbours(tmp_path, filler):
    series = read(tmp_path, spring(500, 510, filler, 540, 545), PARIS)[1]
    assert (series.values.tolist(), "line 4" in series.repairs[0]) == ([500, 510, 540, 545], True)


def test_a_spring_hour_that_copies_the_next(tmp_path):
    series = read(tmp_path, spring(1, 2, 3, 4, 7, 9, 7, 9, 8, minutes=30), PARIS | {"step": "30min"})[1]
    assert series.values.tolist() == [1, 2, 3, 4, 7, 9, 8]


@pytest.mark.parametrize("values", [(5, 9, 4, 7, 3), (0, 0, 0, 0, 3), (1, 2, 3, 4, 5)])
def test_a_spring_hour_that_may_be_real(tmp_path, values):
    message = refusal(tmp_path, spring(*values), PARIS)
    assert all(words in message for words in ("skipped_hour", "Etc/GMT-1", "an hour late"))
    assert read(tmp_path, spring(*values), PARIS, skipped_hour="drop")[1].values.tolist() == [*values[:2], *values[3:]]


def test_an_autumn_hour_that_is_listed_once(tmp_path):
    lines = ["time,v", *(f"2025-10-26 0{hour}:00,{hour}" for hour in range(5))]
    assert "repeated hour only once" in refusal(tmp_path, lines, PARIS)
    assert read(tmp_path, lines, PARIS, fill="previous")[1].values.tolist() == [0, 1, 2, 2, 3, 4]


@pytest.mark.parametrize("spring_by_start", [False, True])
@pytest.mark.parametrize("autumn_by_start", [False, True])
def test_hours_ending_across_both_changes(tmp_path, spring_by_start, autumn_by_start):
    edges = local_day("2024-03-09", "America/New_York", days=241)
    rows = []
    for n, (start, end) in enumerate(pairwise(edges)):
        by_start = spring_by_start if start.month < 7 else autumn_by_start
        rows.append(f"{start + timedelta(hours=1) if by_start else end:%F %H:%M},{n}")
    start, series = read(tmp_path, ["Hour Ending,v", *rows], YORK)
    assert (start, series.values.tolist()) == (edges[0], list(range(len(rows))))


def test_numbered_hours_that_skip_2_and_repeat_2(tmp_path):
    rows = [f"2024-03-10,{hour},1" for hour in (1, *range(3, 25))]
    rows += [f"2024-11-03,{hour},{n}" for n, hour in enumerate((1, 2, "02X", *range(3, 25)))]
    series = read(tmp_path, ["Date,HE,v", *rows], YORK, fill="previous")[1]
    assert (series.values[-25:].tolist(), "1 gap" in series.repairs[0]) == (list(range(25)), True)


@pytest.mark.parametrize("spare", ["", "-", "0"])
@pytest.mark.parametrize("at_end", [False, True])
@pytest.mark.parametrize(
    ("label", "repeated"),
    [("HE {}", "HE 2X"), ("{}", "2*"), ("{}", "2"), ("Hour Ending {}", "Hour Ending 2 (DST)"), ("{}:00", "02:00 DST")],
)
def test_a_column_for_the_repeated_hour(tmp_path, label, repeated, at_end, spare):
    def line(first, cells, extra):
        cells.insert(24 if at_end else 2, extra)
        return ",".join(map(str, [first, *cells]))

    lines = [line("Date", [label.format(hour) for hour in range(1, 25)], repeated)]
    lines += [line(f"2024-11-0{day}", list(range(1, 25)), 99 if day == 3 else spare) for day in (2, 3, 4)]
    day = list(range(1, 25))
    assert read(tmp_path, lines, YORK)[1].values.tolist() == [*day, 1, 2, 99, *day[2:], *day]


def test_a_repeated_hour_with_no_zone_asks_for_one(tmp_path):
    rows = [f"2022-10-30 0{hour}:00,{n % 2},{'ab'[n % 2]}" for n, hour in enumerate((0, 1, 2, 2, 3, 4))]
    assert "If the clocks went back then, set `timezone`" in refusal(tmp_path, ["time,v,meter", *rows])
