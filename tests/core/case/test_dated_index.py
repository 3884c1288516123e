import io
from datetime import UTC, date, datetime, time
from zoneinfo import ZoneInfo

import pandas as pd
import pytest

from dispatchqp.core.case.dated_index import stamps_of

NAIVE = pd.date_range("2026-03-28 22:00", periods=4, freq="h")
BERLIN = pd.date_range("2026-10-25 01:00", periods=4, freq="h", tz="Europe/Berlin")
levels = pd.MultiIndex.from_arrays
FORMS = {
    "ISO text": NAIVE.astype(str),
    "objects": NAIVE.astype(object),
    "categories": pd.CategoricalIndex(NAIVE),
    "periods": NAIVE.to_period("h"),
    "periods as objects": NAIVE.to_period("h").astype(object),
    "intervals": pd.interval_range(NAIVE[0], periods=4, freq="h"),
    "day first": NAIVE.strftime("%d/%m/%Y %H:%M"),
    "month first": NAIVE.strftime("%m/%d/%y %I:%M %p"),
    "slashes": NAIVE.strftime("%Y/%m/%d %H:%M"),
    "named month": NAIVE.strftime("%d-%b-%Y %H:%M"),
    "digits": NAIVE.strftime("%Y%m%d%H").astype(int),
    "serials": ((NAIVE - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)).round(6),
    "tuples": levels([NAIVE.date, NAIVE.time]).to_flat_index(),
    "date and time": levels([NAIVE.date, NAIVE.time]),
    "date and hour": levels([NAIVE.normalize(), NAIVE.hour], names=["date", "hour"]),
    "one zone": levels([["north"] * 4, NAIVE]),
    "fields": levels([NAIVE.year, NAIVE.month, NAIVE.day, NAIVE.hour], names=["Year", "Month", "Day", "Hour"]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_stamps(form):
    assert stamps_of(FORMS[form]) == tuple(NAIVE.to_pydatetime())


def test_instants_survive_the_repeated_hour():
    text = pd.read_csv(io.StringIO(pd.Series(0, BERLIN).to_csv()), index_col=0).index
    dateutil, unix = BERLIN.tz_convert("dateutil/Europe/Berlin"), pd.Index(BERLIN.as_unit("ms").asi8)
    for index in (BERLIN, text, dateutil, unix):
        assert [stamp.astimezone(UTC).hour for stamp in stamps_of(index)] == [23, 0, 1, 2]
    assert stamps_of(dateutil)[0].tzinfo == ZoneInfo("Europe/Berlin")


def test_days():
    for index in ([date(2026, 2, 1)], ["01.02.2026"], [20260201], ["2026-02"]):
        assert stamps_of(pd.Index(index)) == (datetime(2026, 2, 1),)


@pytest.mark.parametrize(
    "index", [range(46_000, 46_003), [1.5, 2.5], ["a", "b"], [time(1)], ["t0001"], [1234567891], [(1, 2)]]
)
def test_an_index_with_no_dates(index):
    assert stamps_of(pd.Index(index)) is None


@pytest.mark.parametrize(
    "index",
    [
        ["01/02/2026", "02/02/2026"],
        ["13/02/2026", "02/14/2026"],
        ["2026-01-01", "Total"],
        ["2026-01-01 00:00 CST"],
        ["2026-01-01 00:00 - 01:00"],
        ["Mar 14 01:00"],
        ["03/14 01:00"],
        ["14.03. 01:00"],
        pd.DatetimeIndex(["2026-01-01", None]),
        [("2026-01-01", 1), ("2026-01-01", 2)],
    ],
)
def test_dates_in_doubt_are_refused(index):
    with pytest.raises(ValueError, match="to_datetime"):
        stamps_of(pd.Index(index))
