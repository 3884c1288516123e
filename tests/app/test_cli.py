import csv
import json
import signal
import subprocess
import sys
import time

import pytest

import dispatchqp as dq
from dispatchqp import validation
from dispatchqp.cli import main


def as_json(capsys, *arguments, status=0):
    assert main([*arguments, "--json"]) == status
    return json.loads(capsys.readouterr().out)


def test_solve_prints_tables_with_units(capsys):
    assert main(["solve", "six-unit"]) == 0
    printed = capsys.readouterr().out
    assert [text for text in ("output (MW)", "price (money/MWh)", "optimal", "307,528.97") if text not in printed] == []


def test_json_and_the_result_folder_agree(capsys, tmp_path):
    result = as_json(
        capsys,
        "solve",
        "six-unit",
        "--set",
        "time.start=2026-01-01",
        "--set",
        "generator.G1.name==1+1",
        "--out",
        str(tmp_path),
    )
    with (tmp_path / "output.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["time"] for row in rows] == result["time"]
    assert [float(row["'=1+1"]) for row in rows] == result["tables"]["output"]["=1+1"]
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["format"], summary["totals"]) == (1, result["totals"])
    assert main(["solve", "six-unit", "--out", str(tmp_path)]) == 2
    assert main(["solve", "six-unit", "--out", str(tmp_path), "--overwrite"]) == 0


def test_infeasible_is_status_3_with_its_shortfalls(capsys):
    result = as_json(capsys, "solve", "six-unit", "--set", "time.steps=1", "--set", "load.town.demand=1500", status=3)
    assert (result["status"], result["objective"]) == ("infeasible", None)
    assert result["shortfalls"][0]["amount"] == pytest.approx(30)


def test_simulate_flags_stand_for_control_keys(capsys):
    flags = as_json(capsys, "simulate", "six-unit", "--steps", "3", "--horizon", "2")
    keys = as_json(capsys, "simulate", "six-unit", "--set", "control={steps=3, horizon=2}")
    assert (flags["status"], flags["tables"]) == ("completed", keys["tables"])


@pytest.mark.parametrize("name", ["six-unit", "synthetic-market"])
def test_init_copies_a_case_that_runs_and_overwrites_nothing(name, tmp_path):
    assert main(["init", name, str(tmp_path / "new/mine.toml")]) == 0
    assert dq.solve(tmp_path / "new/mine.toml").objective == dq.solve(name).objective
    assert main(["init", name, str(tmp_path / "new/mine.toml")]) == 2


def test_the_listings(capsys):
    assert "six-unit-price-1" in [item["name"] for item in as_json(capsys, "cases")["cases"]]
    assert {"name": "piqp", "origin": "built in", "provides": ["backend piqp"], "problem": None} in as_json(
        capsys, "plugins"
    )["plugins"]
    assert (main(["--version"]), capsys.readouterr().out) == (0, f"dispatchqp {dq.__version__}\n")


def test_check_shows_the_series_the_size_and_the_trouble(capsys):
    summary = as_json(capsys, "check", "six-unit", "--set", "generator.G1.p_max=290")
    assert (summary["qp"]["variables"], summary["series"][0]["max"]) == (144, 1263)
    assert summary["trouble"] == ["step 15 (14:00): demand is above all that can be supplied, by 3 MW"]
    assert (
        "least supply is above" in as_json(capsys, "check", "six-unit", "--set", "load.town.demand=300")["trouble"][0]
    )
    assert main(["check", "synthetic-market"]) == 0
    assert "No obvious trouble" in capsys.readouterr().out


def test_validate_matches_the_papers_and_fails_on_a_mismatch(capsys, monkeypatch, tmp_path):
    report = as_json(capsys, "validate")
    assert (report["passed"], len(report["figures"])) == (True, 75 + 100)
    (tmp_path / "wrong.toml").write_text(
        '[[row]]\ntable = "t"\nlabel = "r"\ncase = "six-unit-price-1"\ntotals = { profit = 801 }\ntolerance = 0.1'
    )
    monkeypatch.setattr(validation, "PUBLISHED", tmp_path / "wrong.toml")
    assert main(["validate"]) == 1
    assert "NO" in capsys.readouterr().out


def test_a_small_solve_imports_nothing_heavy():
    heavy = ["pandas", "matplotlib", "qpsolvers", "rich", "jinja2", "osqp", "scipy.optimize", "hypothesis"]
    heavy += ["highspy", "dispatchqp.core.loop", "dispatchqp.studies"]
    code = "import sys; from dispatchqp.cli import main; main(['solve', 'six-unit'])\n"
    code += f"print([m for m in {heavy} if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).splitlines()[-1] == "[]"


def test_a_new_process_lists_every_public_name_and_finds_it():
    code = "import dispatchqp as dq; print(set(dq.__all__) - set(dir(dq)), hasattr(dq, 'simulat'))\n"
    code += "from dispatchqp import *; print([name for name in dq.__all__ if globals()[name].__name__ != name])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).splitlines() == ["set() False", "[]"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGINT")
@pytest.mark.parametrize("backend", ["piqp", "osqp"])
def test_ctrl_c_stops_a_run(backend, tmp_path):
    command = [sys.executable, "-m", "dispatchqp", "simulate", "six-unit", "--steps", "500000", "--backend", backend]
    with subprocess.Popen(
        [*command, "--out", tmp_path],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits it ignored
    ) as process:
        while process.poll() is None and not (tmp_path / "checkpoint/state.npz").exists():
            time.sleep(0.02)
        process.send_signal(signal.SIGINT)
        try:
            said = process.communicate(timeout=120)[1]
        finally:
            process.kill()
    assert (process.returncode, "Traceback" in said) == (130, False)
    assert not (tmp_path / "summary.json").exists()
