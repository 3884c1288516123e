import json
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from study_cases import market_file, two_units

from dispatchqp import InputError, simulate, solve, sweep
from dispatchqp.studies import points
from dispatchqp.studies.ranges import range_values


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0:0.3:0.1", [0.0, 0.1, 0.2, 0.3]),
        ("60:62", [60, 61, 62]),
        ("10:0:5", [10, 5, 0]),
        ("1:-1:-1", [1, 0, -1]),
        ("0:10:4", [0, 4, 8]),
        ("1e3:2e3:5e2", [1000.0, 1500.0, 2000.0]),
        ("max-max", None),
    ],
)
def test_ranges(text, values):
    assert repr(range_values(text, "key")) == repr(values)


@given(st.integers(-999, 999), st.integers(1, 99), st.integers(0, 50))
def test_a_range_includes_its_end_and_has_clean_decimals(first, step, count):
    exact = [Decimal(first + index * step) / 100 for index in range(count + 1)]
    assert range_values(f"{exact[0]:.2f}:{exact[-1]:.2f}:{step / 100}", "key") == [float(item) for item in exact]


def test_a_grid_is_in_order_with_the_last_key_fastest():
    study = sweep(two_units(), {"generator.coal.cost.linear": [10, 40], "load.town.demand": "50:150:100"})
    assert [tuple(run.set.values()) for run in study.runs] == [(10, 50), (10, 150), (40, 50), (40, 150)]
    assert [run.objective for run in study.runs] == pytest.approx([1000, 5000, 3000, 10000])
    assert study.table["net_cost"].tolist() == [run.totals["net_cost"] for run in study.runs]


def test_a_failed_point_is_a_row_with_its_reason():
    first, short, wrong, last = sweep(two_units(), {"load.town.demand": [50, 230, "much", 60]}).runs
    assert (short.status, short.objective, short.totals) == ("infeasible", None, {})
    assert "30 MW short" in short.reason
    assert (wrong.status, wrong.reason.split(":")[0]) == ("invalid", "load.town.demand")
    assert (first.objective, last.objective) == pytest.approx((1000, 1200))


def test_the_solver_is_reused(monkeypatch):
    engines, engine = [], points.Engine
    monkeypatch.setattr(points, "Engine", lambda dataset: engines.append(engine(dataset)) or engines[-1])
    sweep(two_units(), {"load.town.demand": "51:75"})
    assert [sum(item.statistics()[name] for item in engines) for name in ("qps", "setups")] == [25, 5]


def test_each_point_gets_the_solver_that_it_names():
    runs = sweep(two_units(), {"solver.backend": ["piqp", "nonesuch", "osqp", "clarabel"]}).runs
    assert [run.status for run in runs] == ["optimal", "invalid", "optimal", "optimal"]


def test_an_answer_that_is_not_proved_optimal_does_not_depend_on_its_neighbour():
    changes = {"losses.method": "exact", "emissions.price": "min-max"}
    for run in sweep("nigeria", {"sales.price": [20, 150, 300, 64]}, changes).runs:
        alone = solve("nigeria", changes | run.set)
        assert (run.status, run.objective) == (alone.status, pytest.approx(alone.objective, rel=1e-7))


def test_varying_the_controller_runs_closed_loops(tmp_path):
    case = market_file(tmp_path)
    for run in sweep(case, {"control.horizon": [1, 3]}).runs:
        assert (run.status, run.totals) == ("completed", simulate(case, run.set).totals)


def test_a_case_may_be_incomplete_without_the_varied_key():
    assert sweep(two_units(reserve={"call_probability": 0.5}), {"reserve.share": [0.1]}).ok


def test_any_value_can_be_printed_as_json():
    study = sweep(two_units(), {"load.town.demand": [np.array([1.0, 2.0]), np.float64(3), float("inf")]})
    printed = json.loads(json.dumps(study.to_dict(), allow_nan=False))
    assert [run["set"]["load.town.demand"] for run in printed["runs"]] == [[1, 2], 3, "inf"]


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({"load.town.demnd": [1, 2]}, {}, "Did you mean 'demand'"),
        ({"load.town.demand": []}, {}, "no values"),
        ({"load.town.demand": 5}, {}, "needs a list"),
        ({"load.town.demand": "1:2:0"}, {}, "never reaches"),
        ({"load.town.demand": "0:1e9:1"}, {}, "may have 100,000"),
        ({"a": range(1000), "b": range(1000)}, {}, "may have 100,000"),
        ({}, {}, "values by key"),
        ({"name": ["a"]}, {"jobs": -1}, "number of processes"),
        ({"name": ["a"]}, {"job": 2}, "Did you mean 'jobs'"),
        ({"name": ["a"]}, {"jobs": 2, "scheduler": "x"}, "not both"),
        ({"name": ["a"]}, {"resume": True}, "--out"),
    ],
)
def test_bad_input(vary, options, message):
    with pytest.raises(InputError, match=message):
        sweep(two_units(), vary, **options)
