import datetime
import math

import numpy as np
import pytest
from small_cases import case, column, unit

import dispatchqp as dq


def demand(series, start, steps, step="1h", zone="Europe/Berlin"):
    time = {"start": start, "steps": steps, "step": step, "timezone": zone}
    return column(dq.solve(case(unit(), demand=series, time=time)), "demand").tolist()


def ruled(*rules):
    return {"default": 1, "rules": list(rules)}


def test_a_later_rule_wins_and_the_end_is_exclusive():
    series = ruled({"from": "1:00", "to": "04:00", "value": 2}, {"from": "03:00", "to": datetime.time(5), "value": 3})
    assert demand(series, "2026-01-05", 6) == [1, 2, 2, 3, 3, 1]


def test_past_midnight_each_step_has_its_own_date():
    night = {"from": "22:00", "to": "02:00", "value": 2}
    assert demand(ruled(night), "2026-07-31T21:00", 6) == [1, 2, 2, 2, 2, 1]
    assert demand(ruled({**night, "days": "fri"}), "2026-07-31T21:00", 6) == [1, 2, 2, 1, 1, 1]
    assert demand(ruled({**night, "months": [8]}), "2026-07-31T21:00", 6) == [1, 1, 1, 2, 2, 1]


@pytest.mark.parametrize(
    ("days", "week"),
    [("mon-fri", "2222211"), ("Sat, Sunday", "1111122"), ("fri-mon", "2111222"), (["tue", "thu-fri"], "1212211")],
)
def test_days_of_the_week(days, week):
    assert demand(ruled({"days": days, "value": 2}), "2026-01-05", 7, "1d") == list(map(int, week))


def test_a_profile_stays_with_the_clock_when_that_changes():
    hours = {"daily": list(range(24))}
    assert demand(hours, "2026-03-29", 4) == [0, 1, 3, 4]
    assert demand(hours, "2026-10-25", 5) == [0, 1, 2, 2, 3]
    assert demand(hours, "2026-10-25T23:00", 2, zone=None) == [23, 0]


def test_a_step_within_which_the_value_changes_gets_the_mean():
    assert demand(ruled({"from": "00:45", "value": 5}), "2026-01-05", 2) == [2, 5]
    assert demand({"daily": [1, 2, 3, 6]}, "2026-01-05", 2, "1d") == [3, 3]


def test_on_a_tree_a_node_has_the_time_of_its_depth():
    tree = {"parent": [-1, 0, 0], "probability": [1, 0.5, 0.5]}
    result = dq.solve(case(unit(), demand={"daily": list(range(24))}, time={"start": "2026-01-05T07:00"}, tree=tree))
    assert column(result, "demand").tolist() == [7, 8, 8]


def test_a_rule_can_limit_what_is_otherwise_unlimited():
    market = {"price": 5, "export_max": {"default": math.inf, "rules": [{"to": "01:00", "value": 3}]}}
    result = dq.solve(case(unit(linear=1), market=market, time={"start": "2026-01-05", "steps": 2}))
    np.testing.assert_allclose(column(result, "exchange"), [3, 100], atol=1e-5)


def test_a_tariff_survives_being_saved(tmp_path):
    series = {"daily": [1, 2], "rules": [{"from": "23:00", "days": ["mon"], "months": 1, "value": 7}]}
    dq.save_case(case(unit(), demand=series, time={"start": "2026-01-05T22:00", "steps": 3}), tmp_path / "case.toml")
    assert column(dq.solve(tmp_path / "case.toml"), "demand").tolist() == [2, 7, 1]


@pytest.mark.parametrize(
    ("series", "message"),
    [
        (ruled({"days": "mon-fry", "value": 1}), r"rules\.#1\.days.*'fry' is no day"),
        (ruled({"days": 3, "value": 1}), "no day"),
        (ruled({"from": "25:00", "value": 1}), r"rules\.#1\.from.*time of day"),
        (ruled({"to": 17, "value": 1}), r"rules\.#1\.to.*time of day"),
        (ruled({"from": "08:00", "to": "8:00", "value": 1}), "same time"),
        (ruled({"months": [0], "value": 1}), r"months.*1 to 12"),
        (ruled({"from": "08:00"}), r"value.*missing"),
        (ruled({"value": -1}), r"rules\.#1\.value.*at least 0"),
        ({"rules": [{"value": 1}]}, "`default` or `daily`"),
        ({"daily": [1] * 7}, r"daily.*7 values do not divide the day"),
        ({"daily": [1] * 5}, "do not divide the day"),
        ({"daily": [1, "2"]}, "must be a number"),
        ({"daily": [1, 2]}, r"import_max.*no dates"),
    ],
)
def test_bad_input_is_refused_by_name(series, message):
    with pytest.raises(dq.InputError, match=message):
        dq.solve(case(market={"price": 1, "import_max": series}))


def test_one_rule_is_changed_or_removed_by_its_position():
    series = ruled({"from": "01:00", "value": 2}, {"from": "02:00", "value": 3})
    site = case(unit(), demand=series, time={"start": "2026-01-05", "steps": 3})
    assert column(dq.solve(site, {"load.town.demand.rules.#1.value": 7}), "demand").tolist() == [1, 7, 3]
    assert column(dq.solve(dq.load_case(site), {"load.town.demand.rules.#2": None}), "demand").tolist() == [1, 2, 2]
    with pytest.raises(dq.InputError, match="from #1 to #2"):
        dq.solve(site, {"load.town.demand.rules.#3.value": 7})
