import runpy
from pathlib import Path

import numpy as np
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"
EXPERIMENTS = runpy.run_path(str(EXAMPLES / "closed_loop_experiments.py"))


def distance(result):
    return result.arrays["distance"].values[:, 0]


@pytest.mark.parametrize("name", EXPERIMENTS["CASES"])
def test_the_loop_converges_to_the_periodic_optimum(name):
    result = EXPERIMENTS["run"](name, "undisturbed")
    assert distance(result)[0] > 10
    # A window plans the next period's budget pro rata, which keeps the customers a little off their optimum.
    assert distance(result)[24:].max() < (0.5 if name == "five-unit-response" else 0.01)


@pytest.mark.parametrize("name", EXPERIMENTS["CASES"])
def test_straying_outputs_do_not_add_up(name):
    result = EXPERIMENTS["run"](name, "outputs stray")
    # A step has its own error, and where a ramp binds also the last step's.
    assert 1 < distance(result)[24:].max() < 2 * max(EXPERIMENTS["OUTPUT_BOUNDS"])
    assert result.totals["imbalance"] > 10


@pytest.mark.parametrize("name", EXPERIMENTS["CASES"])
@pytest.mark.parametrize("percent", [5, 10])
def test_no_unit_strays_further_than_the_demand_does(name, percent):
    result = EXPERIMENTS["run"](name, f"demand off by {percent}%")
    planned = np.tile(result.optimum.arrays["demand"].values[:, 0], 2)
    error = np.abs(result.arrays["demand"].values[:, 0] - planned)
    assert 0.8 * percent < 100 * (error / planned).max() <= percent
    assert 1 < distance(result)[24:].max() < error.max()


def test_the_live_controller_rides_through_a_trip_and_a_restart(capsys):
    runpy.run_path(str(EXAMPLES / "live_controller.py"), run_name="__main__")
    hours = [line for line in capsys.readouterr().out.splitlines() if line.startswith("hour")]
    assert ["G4   0.0" in line for line in hours] == [4 <= hour < 9 for hour in range(12)]
