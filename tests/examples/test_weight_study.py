import runpy
import sys
from pathlib import Path

import matplotlib

SCRIPT = Path(__file__).parents[2] / "examples/weight_study.py"


def test_more_weight_on_profit_raises_emissions(tmp_path, monkeypatch, capsys):
    matplotlib.use("agg")
    monkeypatch.setattr(sys, "argv", ["weight_study.py", str(tmp_path / "figure.png")])
    runpy.run_path(str(SCRIPT), run_name="__main__")
    assert "emissions rise: from 16,752 to 82,909" in capsys.readouterr().out
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")
