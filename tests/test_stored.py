"""What earlier releases stored still opens. The files under stored/ are never rewritten."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import dispatchqp as dq

RELEASES = sorted(path for path in (Path(__file__).parent / "stored").iterdir() if path.is_dir())


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


def expected(stored):
    return json.loads((stored / "expected.json").read_text())


@pytest.mark.parametrize("name", ["case.toml", "saved.json"])
def test_a_case(stored, name):
    assert dq.solve(stored / name).objective == pytest.approx(expected(stored)["solve"], rel=1e-7)


def test_a_result_folder_keeps_its_keys_and_columns(stored):
    dq.solve(stored / "case.toml").save(stored / "again")
    before, after = (json.loads((stored / name / "summary.json").read_text()) for name in ("result", "again"))
    assert before.keys() <= after.keys()
    assert {name: after["totals"][name] for name in before["totals"]} == pytest.approx(before["totals"], abs=1e-3)
    for file in before["files"].values():
        headers = [(stored / name / file).read_text().splitlines()[0] for name in ("result", "again")]
        assert headers[0] == headers[1]


def test_a_checkpoint(stored):
    result = dq.simulate(stored / "case.toml", out=stored / "run", resume=True)
    assert result.statistics["resumed_at"] == 3
    np.testing.assert_allclose(result.arrays["output"].values, expected(stored)["run"], atol=1e-3)


def test_a_controller(stored):
    controller = dq.Controller(stored / "case.toml")
    controller.restore(stored / "controller.npz")
    assert controller.step().objective == pytest.approx(expected(stored)["step"], rel=1e-7)


def test_a_study(stored):
    study = dq.sweep(stored / "case.toml", {"emissions.price": [0, 5]}, out=stored / "study", resume=True)
    assert [run.objective for run in study.runs] == expected(stored)["sweep"]


def test_an_exported_qp(stored):
    assert dq.solve_qp(dq.read_npz(stored / "qp.npz")).objective == pytest.approx(expected(stored)["qp"], rel=1e-7)
