"""Builds a plugin package with no network, and installs it where only one test sees it."""

import os
import subprocess
import sys
import zipfile


def install(sources, site):
    """Returns a function that runs Python, in a folder, with the packages installed."""
    environment = os.environ | {"PYTHONPATH": str(site)}

    def python(folder, *arguments):
        command = [sys.executable, "-P", *map(str, arguments)]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    for source in sources:
        python(source, "-c", "from setuptools import build_meta; build_meta.build_wheel('dist')")
        with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as wheel:
            wheel.extractall(site)
    return python
