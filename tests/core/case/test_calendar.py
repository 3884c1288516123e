from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from small_cases import case, column, store, unit

import dispatchqp as dq
from dispatchqp.core.case.calendar import Calendar

HOUR = timedelta(hours=1)


def lengths(calendar, steps, period):
    first, after = calendar.stretch(np.arange(steps), period)
    return (np.unique(after) - np.unique(first)).tolist()


@pytest.mark.parametrize(
    ("zone", "start", "period", "steps", "expected"),
    [
        ("Europe/Berlin", "2026-10-24", "day", 73, [24, 25, 24]),
        ("Europe/Berlin", "2026-03-28T12:00", "day", 40, [12, 23, 24]),
        ("Europe/Berlin", "2026-03-27", "week", 100, [71, 168]),
        ("Europe/Berlin", "2024-02-01", "month", 800, [696, 743]),
        ("Europe/Berlin", "2026-10-24", timedelta(days=1), 48, [24, 24]),
        ("America/Santiago", "2025-09-06", "day", 48, [24, 23, 24]),  # no midnight on the 7th
        ("America/Havana", "2025-11-01", "day", 50, [24, 25, 24]),  # two on the 2nd
    ],
)
def test_periods_follow_the_local_calendar(zone, start, period, steps, expected):
    calendar = Calendar(HOUR, period, datetime.fromisoformat(start).replace(tzinfo=ZoneInfo(zone)))
    assert lengths(calendar, steps, period) == expected


@pytest.mark.parametrize("zone", ["Australia/Lord_Howe", "America/Santiago", "Asia/Kathmandu", "America/New_York"])
@pytest.mark.parametrize("minutes", [25, 60, 420])
def test_a_period_opens_with_the_first_step_of_its_local_date(zone, minutes):
    step, start = timedelta(minutes=minutes), datetime(2025, 3, 3, 7, 10, tzinfo=ZoneInfo(zone))
    steps = np.arange(timedelta(days=40) // step)
    local = [(start.astimezone(UTC) + int(number) * step).astimezone(start.tzinfo) for number in steps]
    calendar = Calendar(step, "day", start)
    assert calendar.wall_clock(steps).tolist() == [moment.replace(tzinfo=None) for moment in local]
    for period, label in (("day", "%j"), ("week", "%V"), ("month", "%m")):
        _, first, which = np.unique([format(item, label) for item in local], return_index=True, return_inverse=True)
        assert calendar.stretch(steps, period)[0].tolist() == first[which].tolist()


def test_without_dates_days_count_from_the_start_and_there_is_one_month():
    assert lengths(Calendar(), 30, "day") == [24, 24]
    assert not Calendar().stretch(np.arange(2000), "month")[0].any()


def test_a_day_of_25_hours_has_one_budget():
    time = {"start": "2026-10-25", "timezone": "Europe/Berlin", "steps": 25}
    stores = [store(initial=100, energy_max=100, cycles_max=0.1)]
    for period, delivered in (("day", 10), ("24h", 20)):
        result = dq.solve(case(time={**time, "period": period}, storage=stores, market={"price": 5}))
        assert column(result, "discharge").sum() == pytest.approx(delivered, abs=1e-5)


def test_a_calendar_period_needs_dates():
    with pytest.raises(dq.InputError, match=r"time\.period.*no dates"):
        dq.solve(case(unit(), demand=5, time={"period": "month"}))


@pytest.mark.parametrize(
    ("start", "run_steps", "warns"), [("2026-03-29", 1, True), ("2026-03-28", 30, True), ("2026-03-27", 30, False)]
)
def test_a_periodic_case_warns_of_a_clock_change(start, run_steps, warns):
    time = {"steps": 6, "start": start, "timezone": "Europe/Berlin", "periodic": True}
    controller = dq.Controller(case(unit(), demand=5, time=time, control={"steps": run_steps}))
    assert any("clocks of Europe/Berlin" in warning for warning in controller.warnings) == warns


def test_a_ring_warns_that_it_ignores_an_initial_and_a_loop_does_not():
    ring = case(unit(), demand=[5, 6], storage=[store(initial=3)], time={"periodic": True})
    assert [warning.split()[0] for warning in dq.solve(ring).warnings] == ["storage.battery.initial"]
    assert not dq.simulate(ring).warnings
