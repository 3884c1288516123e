"""The example package builds, registers through its entry point, and passes its own tests."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[2] / "examples" / "backend-scs"


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    """Runs Python in a copy of the example, with its wheel installed."""
    root = tmp_path_factory.mktemp("example")
    source, site = shutil.copytree(EXAMPLE, root / "source"), root / "site"
    environment = os.environ | {"PYTHONPATH": str(site)}

    def run(*arguments):
        command = [sys.executable, "-P", *arguments]
        done = subprocess.run(command, cwd=source, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    run("-c", "from setuptools import build_meta; build_meta.build_wheel('dist')")
    with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as wheel:
        wheel.extractall(site)
    return run


def test_it_passes_the_suite(python):
    assert " passed" in python("-m", "pytest", "-q", "tests")


def test_it_solves_a_case(python):
    arguments = ("-c", "from dispatchqp.cli import main; main()", "solve", "six-unit", "--json", "--backend")
    ours, default = (json.loads(python(*arguments, backend)) for backend in ("scs", "piqp"))
    assert (ours["status"], ours["warnings"]) == ("optimal", default["warnings"])
    assert ours["objective"] == pytest.approx(default["objective"], rel=1e-8)
