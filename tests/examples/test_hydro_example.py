"""The example package builds, registers through its entry point, and passes its own tests."""

import shutil
from pathlib import Path

from installing import install

EXAMPLE = Path(__file__).parents[2] / "examples" / "hydro"


def test_it_installs_and_passes_its_tests(tmp_path):
    source = shutil.copytree(EXAMPLE, tmp_path / "source")
    assert "12 passed" in install([source], tmp_path / "site")(source, "-m", "pytest", "-q", "tests")


def test_it_is_short():
    assert len((EXAMPLE / "dispatchqp_hydro.py").read_text("utf-8").splitlines()) < 80
