import errno
import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

import dispatchqp as dq
from dispatchqp.core.loop import run

DISTURBED = {
    "control.steps": 10,
    "control.horizon": 5,
    "control.disturbance": {"output": 3, "demand": 0.08, "forecast": 0.05},
}
RUNS = {
    "disturbed, with budgets": ("five-unit-response", DISTURBED),
    "stochastic": ("synthetic-market", {"control.steps": 10, "control.controller": "stochastic", "control.horizon": 4}),
    "in cycles": ("six-unit", {**DISTURBED, "control.execute": 4}),
    "prescient": ("six-unit", {"control.steps": 10, "control.controller": "prescient"}),
    "recovering": ("six-unit", {"control.steps": 10, "control.horizon": 4, "generator.G1.p_max": 150}),
}
# Kills its own process at the n-th moment that a file is about to take its place.
KILLED = """
import os, pathlib, signal, sys
import dispatchqp as dq
from dispatchqp.core.loop import run
run._CHECKPOINT_SECONDS, replace, left = 0, pathlib.Path.replace, [int(sys.argv[2])]
def dying(path, target):
    left[0] -= 1
    if not left[0]:
        os.kill(os.getpid(), signal.SIGKILL)
    return replace(path, target)
pathlib.Path.replace = dying
dq.simulate("six-unit", %r, out=sys.argv[1], resume=True)
"""


def assert_same(result, expected):
    assert (result.status, result.warnings) == ("completed", expected.warnings)
    assert result.totals == pytest.approx(expected.totals, rel=1e-7, abs=1e-5)
    assert [item.step for item in result.shortfalls] == [item.step for item in expected.shortfalls]
    np.testing.assert_allclose(result.accounts(by="step"), expected.accounts(by="step"), rtol=1e-5, atol=0.1)
    for name, table in expected.arrays.items():
        np.testing.assert_allclose(result.arrays[name].values, table.values, atol=1e-4, err_msg=name)


def interrupt_at(step):
    def progress(done, total):
        if done == step:
            raise KeyboardInterrupt

    return progress


@pytest.mark.parametrize(("name", "changes"), RUNS.values(), ids=RUNS)
def test_after_ctrl_c_the_run_ends_as_an_unbroken_one(name, changes, tmp_path):
    for step in (3, 7):
        with pytest.raises(KeyboardInterrupt):
            dq.simulate(name, changes, out=tmp_path, resume=True, progress=interrupt_at(step))
    seen = []
    result = dq.simulate(name, changes, out=tmp_path, resume=True, progress=lambda done, _: seen.append(done))
    assert seen == [8, 9, 10]
    assert_same(result, dq.simulate(name, changes))


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
def test_after_kill_9_at_any_point_the_run_ends_as_an_unbroken_one(tmp_path):
    # Before any checkpoint; between a file of steps and its state; at a file of steps; amid the final results.
    for moment in (1, 6, 5, 21):
        killed = subprocess.run([sys.executable, "-c", KILLED % DISTURBED, tmp_path, str(moment)], check=False)
        assert killed.returncode == -signal.SIGKILL
        assert not (tmp_path / "summary.json").exists()
    assert_same(dq.simulate("six-unit", DISTURBED, out=tmp_path, resume=True), dq.simulate("six-unit", DISTURBED))
    assert json.loads((tmp_path / "summary.json").read_text())["status"] == "completed"
    assert not list(tmp_path.rglob("*partial*"))


def test_a_full_disk_is_an_error_and_loses_nothing(tmp_path, monkeypatch):
    room, sync = iter(range(14)), os.fsync

    def filling(descriptor):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")
        sync(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(run, "_CHECKPOINT_SECONDS", 0)
        patch.setattr(os, "fsync", filling)
        with pytest.raises(dq.OutputError, match="No space left"):
            dq.simulate("six-unit", DISTURBED, out=tmp_path)
    result = dq.simulate("six-unit", DISTURBED, out=tmp_path, resume=True)
    assert result.statistics["qps"] == 7
    assert_same(result, dq.simulate("six-unit", DISTURBED))


def test_earlier_results_are_never_overwritten_unasked(tmp_path):
    dq.simulate("six-unit", steps=3, out=tmp_path)
    (tmp_path / "mine.csv").write_text("kept")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    with pytest.raises(dq.InputError, match="--overwrite"):
        dq.simulate("six-unit", steps=3, out=tmp_path)
    with pytest.raises(dq.InputError, match="different case"):
        dq.simulate("six-unit", steps=3, seed=5, out=tmp_path, resume=True)
    with pytest.raises(dq.InputError, match="p_max"):
        dq.simulate("six-unit", {"generator.G1.p_max": "x"}, out=tmp_path, overwrite=True)
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    dq.simulate("six-unit", steps=2, out=tmp_path, overwrite=True)
    assert len((tmp_path / "output.csv").read_text().splitlines()) == 3
    assert (tmp_path / "mine.csv").read_text() == "kept"


def test_a_changed_data_file_makes_a_different_case(tmp_path):
    changes = {
        "time.periodic": False,
        "time.steps": 2,
        "load.town.demand": {"file": str(tmp_path / "load.txt"), "column": "mw"},
    }
    (tmp_path / "load.txt").write_text("time,mw\n2026-01-01 00:00,900\n2026-01-01 01:00,910\n")
    dq.simulate("six-unit", changes, out=tmp_path / "run")
    (tmp_path / "load.txt").write_text("time,mw\n2026-01-01 00:00,900\n2026-01-01 01:00,920\n")
    with pytest.raises(dq.InputError, match="different case"):
        dq.simulate("six-unit", changes, out=tmp_path / "run", resume=True)
