import multiprocessing
import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import pytest
import study_cases
from study_cases import market_file, two_units

from dispatchqp import InputError, SolveError, compare, constraint, sweep
from dispatchqp.studies import workers

TRAPPED = {"trap.at": "0:8"}


class Elsewhere:
    """An executor that gets only what can be pickled, and on whose side the data files are gone."""

    def __init__(self, folder, fails=lambda chunk: False):
        self.folder, self.fails = folder, fails

    def submit(self, function, *arguments):
        for path in self.folder.glob("*.csv"):
            path.unlink()
        function, parcel, chunk = pickle.loads(pickle.dumps((function, *arguments)))
        future = Future()
        if self.fails(chunk):
            future.set_exception(ConnectionError("gone"))
        else:
            future.set_result(function(parcel, chunk))
        return future


def test_workers_need_no_shared_disk(tmp_path):
    case = market_file(tmp_path)
    text = (tmp_path / "prices.csv").read_text()
    (tmp_path / "other.csv").write_text(text.replace(":00,", ":00,1"))
    (tmp_path / "broken.csv").write_text(text.replace("price", "cost"))
    vary = {
        "market.price.file": ["prices.csv", str(tmp_path / "other.csv"), "broken.csv"],
        "market.price.scale": [1, 2],
    }
    serial = sweep(case, vary).runs
    assert len({run.objective for run in serial}) == 5
    assert "broken.csv" in serial[-1].reason
    assert sweep(case, vary, executor=Elsewhere(tmp_path)).runs == serial


def test_a_fan_file_travels_too(tmp_path):
    rows = [f"{path},{step},{20 + path * step}" for path in (1, 2) for step in range(1, 9)]
    (tmp_path / "fan.csv").write_text("\n".join(["scenario,step,market.price", *rows]))
    case, changes = market_file(tmp_path), {"control.scenarios": "given", "control.fan": "fan.csv"}
    serial = compare(case, changes, controllers=["stochastic"]).runs
    assert serial[1].ok
    assert compare(case, changes, controllers=["stochastic"], executor=Elsewhere(tmp_path)).runs == serial


def test_seeded_closed_loops_on_threads_equal_the_serial_ones():
    study = two_units(), {"control.seed": "1:4"}, {"control.disturbance.output": 5}
    serial = sweep(*study).runs
    assert len({run.objective for run in serial}) == 4
    with ThreadPoolExecutor(3) as threads:
        assert sweep(*study, executor=threads).runs == serial


def test_a_process_that_dies_loses_no_point(tmp_path):
    changes, plugins = {"trap.once": str(tmp_path / "died")}, [study_cases]
    before = set(multiprocessing.active_children())
    parallel = sweep(two_units(), TRAPPED, changes, plugins=plugins, jobs=2).runs
    assert (tmp_path / "died").exists()
    assert parallel == sweep(two_units(), TRAPPED, changes, plugins=plugins).runs
    assert set(multiprocessing.active_children()) <= before


def test_the_callers_pool_may_break(tmp_path):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        study = sweep(two_units(), TRAPPED, {"trap.once": str(tmp_path / "died")}, plugins=[study_cases], executor=pool)
    assert all(run.ok for run in study.runs)
    assert "executor broke" in study.warnings[0]


def test_a_point_that_kills_every_worker_fails_alone_and_is_tried_again_on_resume(tmp_path):
    vary, out = {"load.town.demand": "1:9"}, tmp_path / "out"
    executor = Elsewhere(tmp_path, lambda chunk: {"load.town.demand": 5} in chunk.settings)
    runs = sweep(two_units(), vary, executor=executor, out=out).runs
    assert [run.status for run in runs] == ["optimal"] * 4 + ["failed"] + ["optimal"] * 4
    assert "ConnectionError: gone" in runs[4].reason
    assert sweep(two_units(), vary, out=out, resume=True).runs == sweep(two_units(), vary).runs


def test_workers_that_can_run_nothing_are_an_error(tmp_path):
    with pytest.raises(SolveError, match=r"cannot run this study.*gone"):
        sweep(two_units(), {"name": ["a"]}, executor=Elsewhere(tmp_path, lambda chunk: True))


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text("import dispatchqp\nprint(dispatchqp.sweep('nigeria', {'sales.price': [60]}, jobs=2).ok)")
    done = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("True\n", "")


NOTEBOOK = """
import sys, attrs, dispatchqp
from dispatchqp.core import Formulation, hookimpl, keys

@attrs.frozen(kw_only=True)
class Fee:
    rate: float = keys.number()

@hookimpl
def dispatchqp_formulations():
    return [Formulation("fee", Fee, lambda fee, model: model.cost(model["output"] * fee.rate))]

study = "nigeria", {"fee.rate": [0, 1]}
options = {"plugins": [sys.modules["__main__"], dispatchqp.constraint(lambda model: None)]}
runs = dispatchqp.sweep(*study, **options, jobs=2).runs
print(runs == dispatchqp.sweep(*study, **options).runs, runs[0].objective < runs[1].objective)
"""


def test_plugins_from_a_notebook_reach_the_workers():
    done = subprocess.run([sys.executable, "-c", NOTEBOOK], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("True True\n", "")


def test_a_plugin_that_cannot_travel_is_named():
    lock = threading.Lock()
    with pytest.raises(InputError, match=r"plugins: cannot be sent.*lock"):
        sweep(two_units(), {"name": ["a"]}, plugins=[constraint(lambda model: lock.locked())], jobs=2)


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
def test_ctrl_c_stops_the_workers_and_keeps_what_is_finished(tmp_path):
    arguments = ["sweep", "nigeria", "--vary", "sales.price=1:9999", "--jobs", "2", "--out", tmp_path]
    command = [sys.executable, "-m", "dispatchqp", *arguments]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        done = int(process.stderr.readline().split()[0].replace(",", ""))
        os.killpg(process.pid, signal.SIGINT)
        messages = process.stderr.read()  # ends only when no worker holds the pipe
    assert (process.returncode, "Traceback" in messages, "--resume" in messages) == (130, False, True)
    assert (tmp_path / "journal.jsonl").read_text().count('"status"') >= done


def test_a_dask_cluster_that_loses_a_worker_gives_the_serial_results(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setenv("PYTHONPATH", str(Path(study_cases.__file__).parent), prepend=os.pathsep)
    changes = {"trap.once": str(tmp_path / "died"), "control.controller": "stochastic", "control.seed": 3}
    study = market_file(tmp_path), TRAPPED, changes | {"control.disturbance.demand": 0.1}
    options = {"simulate": True, "plugins": [study_cases]}
    addresses = dict.fromkeys(("dashboard_address", "worker_dashboard_address"), "127.0.0.1:0")
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", **addresses) as cluster:
        runs = sweep(*study, **options, scheduler=cluster.scheduler_address).runs
    assert (tmp_path / "died").exists()
    assert all(run.ok for run in runs)
    assert runs == sweep(*study, **options).runs


def test_a_cluster_with_no_workers_is_reported(monkeypatch, caplog):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_POLL_SECONDS", 0.05)
    monkeypatch.setattr(workers, "_PATIENCE_SECONDS", 1)
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        with pytest.raises(SolveError, match="no workers"):
            sweep(two_units(), {"name": ["a"]}, scheduler=cluster.scheduler_address)
        with distributed.Client(cluster, set_as_default=False) as client, pytest.raises(SolveError, match="no workers"):
            sweep(two_units(), {"name": ["a"]}, executor=client)
    assert "waiting for one" in caplog.text


def test_no_scheduler_at_the_address(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            sweep(two_units(), {"name": ["a"]}, scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
