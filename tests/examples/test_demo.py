import runpy
from pathlib import Path

import numpy as np
import pytest

import dispatchqp as dq

DEMO = runpy.run_path(str(Path(__file__).parents[2] / "examples/demo.py"))


def test_the_rivals_are_billed_like_the_controller_which_beats_them():
    run = dq.simulate("site", {"time.steps": 72})
    rivals = DEMO["rivals_of"](run)
    assert DEMO["bill_under_rule"](run, np.zeros(72)) == pytest.approx(rivals["no battery"])
    assert dq.solve(run.case).totals["net_cost"] < run.totals["net_cost"] < min(rivals.values())
    assert run.warnings == ()
