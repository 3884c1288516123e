import subprocess
import sys
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[2]
SHIPPED = ROOT / "app/cases/synthetic-history.csv"


def generate(file, *options):
    subprocess.run([sys.executable, ROOT / "examples/synthetic_history.py", file, *options], check=True)
    return file.read_text()


def test_the_generator_reproduces_the_shipped_history(tmp_path):
    assert generate(tmp_path / "same.csv") == SHIPPED.read_text()
    assert generate(tmp_path / "other.csv", "--seed", "1") != SHIPPED.read_text()


def test_the_history_has_spikes_negative_prices_and_nights():
    load, price, wind, solar = np.loadtxt(SHIPPED, delimiter=",", skiprows=1, usecols=(1, 2, 3, 4)).T
    assert price.min() < 0 < 5 * np.median(price) < price.max()
    assert min(load.min(), wind.min(), solar.min()) >= 0
    assert not solar.reshape(-1, 144)[:, :36].any()


def test_the_generator_reproduces_the_shipped_island(tmp_path):
    subprocess.run([sys.executable, ROOT / "examples/synthetic_island.py", tmp_path / "island.csv"], check=True)
    assert (tmp_path / "island.csv").read_text() == (ROOT / "app/cases/island.csv").read_text()
