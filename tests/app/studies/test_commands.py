import json

import pytest
from study_cases import market_file

from dispatchqp.cli import main


@pytest.fixture
def run(capsys):
    def command(*arguments):
        status = main([str(item) for item in arguments])
        return status, *capsys.readouterr()

    return command


@pytest.mark.parametrize(
    ("vary", "values"),
    [
        ("sales.price=63, 64.5,70:72", [63, 64.5, 70, 71, 72]),
        ("sales.price=10:20:10", [10, 20]),
        ("emissions.price=max-max,0", ["max-max", 0]),
        ("generator.G1.cost={ linear = 1, constant = 2 },{linear=3}", [{"linear": 1, "constant": 2}, {"linear": 3}]),
        ("""name="a,b",Ann's,Bo's""", ["a,b", "Ann's", "Bo's"]),
        ("time.start=2026-01-01,2026-01-02T10:20:30", ["2026-01-01", "2026-01-02T10:20:30"]),
    ],
)
def test_sweep_reads_lists_and_ranges(run, vary, values):
    status, printed, _ = run("sweep", "nigeria", "--set", "losses.b00=0", "--vary", vary, "--json")
    runs = json.loads(printed)["runs"]
    assert (status, [item["set"] for item in runs]) == (0, [{vary.split("=")[0]: value} for value in values])
    assert all(item["status"] and item["objective"] and item["totals"]["profit"] for item in runs)


def test_sweep_runs_closed_loops_when_their_keys_are_named(run):
    _, printed, _ = run("sweep", "six-unit", "--vary", "generator.G1.p_max=400", "--steps", 2, "--json")
    assert json.loads(printed)["runs"][0]["status"] == "completed"


def test_compare_prints_its_table(run, tmp_path):
    blind = "blind: controller=certainty-equivalent, measure_current=false"
    options = ["--controllers", "mpc,stochastic", "--tolerances", "0.1,1", "--setup", blind, "--baseline", "blind"]
    status, printed, _ = run("compare", market_file(tmp_path), *options, "--without", "storage")
    header, *rows = printed.strip().splitlines()[3:]
    assert (status, header.split()[:3]) == (0, ["controller", "case", "cost"])
    names = ["prescient (look-ahead)", "mpc (look-ahead)", "stochastic 0.1", "stochastic 1", "blind"]
    assert [row.split("  ")[0] for row in rows] == names * 2
    assert "from blind (0%) to prescient (100%)" in printed


@pytest.mark.parametrize(
    ("line", "status", "said"),
    [
        ("break-even nigeria --vary sales.price=60:70", 0, "zero at sales.price = 63.69"),
        ("break-even nigeria --vary sales.price=10,20 --json", 3, "holds no break-even"),
        ("pareto nigeria --set sales.price=150 --weights --points 2", 0, "2 of 2 points"),
        ("pareto nigeria --weights 0.2:0.6:0.2", 0, "3 of 3 points"),
        ("sweep six-unit --vary load.*.demand=1000,9000", 0, "short of demand"),
        ("sweep six-unit --vary load.*.demand=9000", 3, "short of demand"),
        ("sweep nigeria --vary sales.prise=1,2", 2, "Did you mean 'price'"),
        ("sweep nigeria --vary sales.price", 2, "KEY=VALUE"),
        ("sweep nigeria --vary sales.price=", 2, "no values"),
        ("sweep nigeria --vary sales.price=1 --vary sales.price=2", 2, "twice"),
        ("compare nigeria --setup short", 2, "KEY=VALUE"),
    ],
)
def test_exit_status_and_message(run, line, status, said):
    found, printed, messages = run(*line.split())
    assert found == status
    assert said in printed + messages


@pytest.mark.parametrize("line", ["solve six-unit", "simulate six-unit --steps 1", "sweep six-unit --vary name=a"])
def test_a_report_replaces_a_file_only_when_asked(run, tmp_path, line):
    page = tmp_path / "page.html"
    page.write_text("mine")
    status, printed, messages = run(*line.split(), "--report", page)
    assert (status, printed, "--overwrite" in messages, page.read_text()) == (2, "", True, "mine")
    assert run(*line.split(), "--report", page, "--overwrite")[0] == 0
    assert "<svg" in page.read_text()
    assert run(*line.split(), "--report", tmp_path / "case.toml", "--overwrite")[0] == 2


def test_second_attempts_take_one_line(run):
    status, _, messages = run("compare", "six-unit", "--steps", 3, "--option", "max_iter=1")
    assert (status, messages.count("second attempt"), messages.count("no verified answer")) == (0, 1, 0)
