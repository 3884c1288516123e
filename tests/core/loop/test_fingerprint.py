"""A key that is added later must not make a stored run look like another case's."""

import shutil
from pathlib import Path

import pytest

import dispatchqp as dq

FIRST_RELEASE = Path(__file__).parents[2] / "stored" / "0.1.0"


@pytest.mark.parametrize("name", ["sections.json", "sections-with-defaults.json"])
def test_every_section_and_default_of_the_first_release_keeps_its_fingerprint(name):
    controller = dq.Controller(FIRST_RELEASE / name)
    controller.restore(FIRST_RELEASE / "sections.npz")
    assert controller.step().number == 2


@pytest.mark.parametrize("changes", [{"control.controller": "prescient"}, {"control.execute": 2}], ids=str)
def test_a_key_off_its_default_changes_it(changes):
    with pytest.raises(dq.InputError, match="different case"):
        dq.Controller(FIRST_RELEASE / "sections.json", changes).restore(FIRST_RELEASE / "sections.npz")


def test_a_prescient_plan_of_the_first_release_goes_on_with_its_changes():
    path, control = FIRST_RELEASE / "prescient.npz", {"control.controller": "prescient"}
    controller = dq.Controller(FIRST_RELEASE / "case.toml", control)
    controller.restore(path)
    assert [controller.step().set_points["output"]["coal"] for _ in range(3)] == pytest.approx([92.180862, 100, 75])
    with pytest.raises(dq.InputError, match="save it again"):
        dq.Controller(FIRST_RELEASE / "case.toml", {**control, "emissions.cap": 300}).restore(path, allow_changes=True)


def test_the_accounts_of_a_run_that_the_first_release_began_add_up(tmp_path):
    stored = shutil.copytree(FIRST_RELEASE, tmp_path / "stored")
    result = dq.simulate(stored / "case.toml", out=stored / "run", resume=True)
    assert result.accounts["unassigned"]["unassigned"]["cost"] == pytest.approx(result.rates["net_cost"][:3].sum())
    assert result.accounts()["profit"].sum() == pytest.approx(result.totals["profit"])
