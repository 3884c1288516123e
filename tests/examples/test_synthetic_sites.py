import subprocess
import sys
from pathlib import Path

import pytest

import dispatchqp as dq

ROOT = Path(__file__).parents[2]


def test_the_generator_reproduces_the_shipped_series(tmp_path):
    subprocess.run([sys.executable, ROOT / "examples/synthetic_sites.py", tmp_path], check=True)
    for name in ("battery-prices.csv", "site-meters.csv"):
        assert (tmp_path / name).read_text() == (ROOT / "app/cases" / name).read_text()


@pytest.mark.parametrize("name", ["battery", "site"])
def test_a_shipped_case_runs_on_its_forecasts_without_a_warning(name):
    run = dq.simulate(name, {"control.steps": 48})
    assert (run.controller, tuple(run.look_ahead), run.warnings) == ("forecast", (), ())
    assert run.totals["storage_cost"] > 0
