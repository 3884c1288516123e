import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def _importable(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)


def run(*arguments):
    command = [sys.executable, "-m", "benchmarks", *arguments]
    return subprocess.run(command, cwd=ROOT, capture_output=True, encoding="utf-8", check=False)


def test_the_command_sums_up_its_figures_and_what_it_skipped():
    done = run("--quick", "new-york", "battery", "warm", "assembly", "growth")
    assert done.returncode == 0, done.stderr
    summary = done.stdout.partition("### Summary")[2]
    assert summary.count("needs --data") == 3
    assert summary.count("growth of assembly") == 6


def test_the_battery_loop_by_hand_earns_what_we_earn():
    from benchmarks.speed import battery

    prices = np.random.default_rng(0).normal(0, 60, 400)
    windows = [prices[step : step + battery.WINDOW] for step in range(40)]
    ours, theirs = ([*map(player.step, windows)] for player in (battery.Ours(prices), battery.KeptSimplex()))
    assert battery.profit(prices, ours) == pytest.approx(battery.profit(prices, theirs))
    with pytest.raises(battery.report.Disagreement):
        battery.profit(prices, [1.0])


def test_an_unknown_part_is_refused():
    done = run("tiny")
    assert done.returncode == 2
    assert "choose from small" in done.stderr


@pytest.mark.parametrize("peer", ["KeptPiqp", "KeptOsqp", "Qpsolvers"])
def test_the_peers_solve_the_window_that_we_solve(peer):
    from benchmarks.speed import bare, steps
    from benchmarks.speed.fleet import Fleet

    fleet = Fleet(12, 24, 2)
    ours, theirs = steps.Ours(fleet), steps.Peer(getattr(bare, peer), fleet)
    for step in range(3):
        answer = ours.report(ours.step(fleet.forecast(step)))
        assert answer.violation < 1e-6
        assert theirs.report(theirs.step(answer.window)).cost == pytest.approx(answer.cost, rel=1e-5)


def test_a_broken_plan_is_seen():
    from benchmarks.speed.bare import KeptPiqp
    from benchmarks.speed.fleet import Fleet, Window

    fleet = Fleet(12, 24, 2)
    window = Window(fleet.forecast(0), None, fleet.initial)
    plan = KeptPiqp(fleet).step(window)
    for wrong in ({"demand": 1.01 * window.demand}, {"output": 3 * fleet.p_max}, {"energy": -fleet.initial}):
        assert fleet.violation(window._replace(**wrong), *plan) > 1e-3


@pytest.mark.skipif(sys.platform == "win32", reason="contestants need the resource module")
def test_a_contestant_that_fails_or_hangs_is_reported():
    from functools import partial
    from types import SimpleNamespace

    from benchmarks.speed.contest import Contestant

    sleeper = partial(SimpleNamespace, step=time.sleep)
    with closing(Contestant("wrong", sleeper, patience=30, memory=8)) as contestant:
        contestant.run([0, "a while"])
        assert (len(contestant.seconds), contestant.failure[:17]) == (1, "failed: TypeError")
    with closing(Contestant("slow", sleeper, patience=0.05, memory=8)) as contestant:
        contestant.run([60])
        assert contestant.failure.startswith("out of time")
