"""A key that is added later must not make a stored run look like another case's."""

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
