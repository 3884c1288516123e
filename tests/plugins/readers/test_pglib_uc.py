import copy
import json

import pytest
from small_cases import assert_column

import dispatchqp as dq

STEAM = {
    "must_run": 0, "power_output_minimum": 50, "power_output_maximum": 150, "ramp_up_limit": 30, "ramp_down_limit": 100,
    "ramp_startup_limit": 150, "ramp_shutdown_limit": 150, "time_up_minimum": 2, "time_down_minimum": 2,
    "power_output_t0": 0, "unit_on_t0": 0, "time_up_t0": 0, "time_down_t0": 1,
    "startup": [{"lag": 2, "cost": 100}, {"lag": 3, "cost": 400}],
    "piecewise_production": [{"mw": 50, "cost": 500}, {"mw": 100, "cost": 1000}, {"mw": 150, "cost": 2000}],
}  # fmt: skip
RUNNING = {"unit_on_t0": 1, "time_up_t0": 5, "time_down_t0": 0, "must_run": 1, "startup": [{"lag": 1, "cost": 0}]}
PEAKER = {"power_output_minimum": 0, "ramp_up_limit": 150, "ramp_down_limit": 150}
PEAKER["piecewise_production"] = [{"mw": 0, "cost": 0}, {"mw": 150, "cost": 7500}]
FIXED = {"power_output_minimum": 10, "power_output_maximum": 10, "power_output_t0": 10}
FIXED["piecewise_production"] = [{"mw": 10, "cost": 70}]
DAY = {
    "time_periods": 3,
    "demand": [140, 140, 140],
    "reserves": [0, 0, 140],
    "thermal_generators": {"steam": STEAM, "peaker": STEAM | RUNNING | PEAKER, "fixed": STEAM | RUNNING | FIXED},
    "renewable_generators": {"wind": {"power_output_minimum": [0, 5, 5], "power_output_maximum": [10, 10, 10]}},
}


def written(folder, content):
    (folder / "day.json").write_text(json.dumps(content))
    return folder / "day.json"


def test_a_day_has_the_optimum_of_the_formats_own_model(tmp_path):
    result = dq.solve(written(tmp_path, DAY), {"solver.gap": 1e-8})
    # It rests one more hour, starts warm at its minimum plus one ramp, and then ramps. The peaker holds the reserve.
    assert_column(result, "output", "steam", [0, 80, 110])
    assert result.objective == pytest.approx(100 + 800 + 1200 + 50 * (120 + 40 + 10) + 3 * 70)
    assert result.warnings == ()
    assert dq.solve(written(tmp_path, DAY | {"reserves": [0, 0, 141]})).status == "infeasible"


def test_what_cannot_be_kept_gets_a_warning(tmp_path):
    day = copy.deepcopy(DAY) | {"storage": {}}
    day["thermal_generators"]["steam"]["ramp_down_limit"] = 20
    unread, steep = dq.load_case(written(tmp_path, day)).origin.warnings
    assert "not read: storage" in unread
    assert "such as steam" in steep


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("ramp_up_limit", "fast", r"thermal_generators.steam.ramp_up_limit.*finite number"),
        ("unit_on_t0", 2, r"steam.unit_on_t0.*0 or 1"),
        ("startup", [], r"steam.startup.*must be a list"),
        ("piecewise_production", [{"mw": 50}], r"steam.piecewise_production.cost.*missing"),
    ],
)
def test_a_bad_unit_is_refused_by_its_key(tmp_path, key, value, message):
    with pytest.raises(dq.InputError, match=message):
        dq.load_case(written(tmp_path, DAY | {"thermal_generators": {"steam": STEAM | {key: value}}}))


def test_a_short_series_is_refused(tmp_path):
    with pytest.raises(dq.InputError, match=r"day.json.*demand.*2 values, but time_periods is 3"):
        dq.load_case(written(tmp_path, DAY | {"demand": [1, 2]}))
