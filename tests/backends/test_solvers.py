import ctypes
import signal
import subprocess
import sys
import threading

import attrs
import highspy
import numpy as np
import osqp
import pytest
import scipy.sparse as sp
from builtin_backends import BACKENDS, FAMILY, checked

from dispatchqp.backends._interrupts import passing_on_ctrl_c
from dispatchqp.core.errors import InputError
from dispatchqp.core.ir.qp import QP
from dispatchqp.core.solving.backend import Start
from dispatchqp.plugins.testing.backend_problems import dispatch_day

DAY = dispatch_day()


@pytest.mark.parametrize("backend", BACKENDS)
def test_all_agree_on_schedule_and_prices(backend):
    solution = checked(backend).solve(DAY.qp)
    assert (solution.backend, solution.notes) == (backend, ())
    assert solution.x == pytest.approx(DAY.x, abs=1e-4)
    assert solution.y == pytest.approx(DAY.y, abs=1e-5)


@pytest.mark.parametrize(
    ("backend", "options", "message"),
    [
        ("piqp", {"max_itr": 5}, "Did you mean 'max_iter'"),
        ("piqp", {"max_iter": "many"}, "must be a whole number"),
        ("piqp", {"max_iter": 2**70}, "max_iter"),
        ("piqp", {"eps_abs": -1}, "out of range"),
        ("piqp", {"kkt_solver": "sparse_ldl"}, "Did you mean 'sparse_ldlt'"),
        ("osqp", {"polish": True}, "Did you mean 'polishing'"),
        ("osqp", {"alpha": 7}, "out of range"),
        ("osqp", {"eps_abs": -1}, "out of range"),
        ("clarabel", {"tol_fees": 1}, "Did you mean 'tol_feas'"),
        ("clarabel", {"max_iter": -1}, "max_iter"),
        ("clarabel", {"direct_solve_method": "magic"}, "magic"),
        ("highs", {"presolv": "off"}, "Did you mean 'presolve'"),
        ("highs", {"presolve": "maybe"}, "refuses the value"),
    ],
)
def test_a_bad_option_is_refused(backend, options, message, capfd):
    with pytest.raises(InputError, match=message):
        checked(backend, "clarabel", options=options).solve(DAY.qp)
    assert not capfd.readouterr().out


@pytest.mark.parametrize(
    ("backend", "options"),
    [("piqp", "max_iter"), ("osqp", "max_iter"), ("clarabel", "max_iter"), ("highs", "qp_iteration_limit")],
)
def test_an_option_reaches_the_solver(backend, options):
    assert checked(backend, options={options: 1}).solve(DAY.qp).status == "failed"


@pytest.mark.parametrize(
    ("backend", "option"),
    [("piqp", "verbose"), ("osqp", "verbose"), ("clarabel", "verbose"), ("highs", "log_to_console")],
)
def test_a_requested_log_goes_to_standard_error(backend, option, capfd):
    checked(backend, options={option: True}).solve(DAY.qp)
    printed = capfd.readouterr()
    assert backend in printed.err.lower()
    assert not printed.out


def test_piqp_does_not_complain_of_free_rows(capfd):
    free = np.where(np.arange(DAY.y.size) == 20, np.inf, 0)
    assert checked().solve(attrs.evolve(DAY.qp, l=DAY.qp.l - free, u=DAY.qp.u + free)).status == "optimal"
    assert tuple(capfd.readouterr()) == ("", "")


def test_osqp_uses_its_start():
    cold, warm = (checked("osqp").solve(DAY.qp, start) for start in (None, Start(DAY.x, DAY.y)))
    assert warm.iterations < cold.iterations


def test_osqp_passes_on_an_interrupt(monkeypatch):
    solve = osqp.OSQP.solve

    def interrupted(self, **arguments):
        result = solve(self, **arguments)
        result.info.status = "interrupted"
        return result

    monkeypatch.setattr(osqp.OSQP, "solve", interrupted)
    for backend in (BACKENDS["osqp"], FAMILY.variant("osqp")):
        with pytest.raises(KeyboardInterrupt):
            checked(backend).solve(DAY.qp)


@pytest.mark.skipif(sys.platform != "linux", reason="calls into OSQP's shared library")
def test_osqp_passes_on_an_interrupt_that_came_after_its_last_iteration(monkeypatch):
    solve, library = osqp.OSQP.solve, ctypes.CDLL(osqp.OSQP().ext.__file__)

    def interrupted_late(self, **arguments):
        result = solve(self, **arguments)
        library.osqp_start_interrupt_listener()
        signal.raise_signal(signal.SIGINT)
        library.osqp_end_interrupt_listener()
        return result

    for backend in (BACKENDS["osqp"], FAMILY.variant("osqp")):
        with monkeypatch.context() as patch:
            patch.setattr(osqp.OSQP, "solve", interrupted_late)
            with pytest.raises(KeyboardInterrupt):
                checked(backend).solve(DAY.qp)
        assert checked(backend).solve(DAY.qp).status == "optimal"


def test_highs_goes_on_from_the_basis_of_a_start():
    qp = attrs.evolve(DAY.qp, P=0 * DAY.qp.P)
    cold = checked("highs", options={"presolve": "off"}).solve(qp)
    assert cold.iterations > 0
    assert checked("highs").solve(qp, Start(cold.x, cold.y)).iterations == 0


@pytest.mark.parametrize("options", [{}, {"threads": 3}, {"solver": "ipm"}])
def test_highs_lives_beside_another_user_of_it(options):
    other, qp = highspy.Highs(), attrs.evolve(DAY.qp, P=0 * DAY.qp.P)
    other.resetThreadScheduler(True)
    other.silent(), other.setOptionValue("threads", 2), other.addVar(0, 1)
    for _ in range(2):
        assert checked("highs", options=options).solve(qp).status == "optimal"
        assert other.run() == highspy.HighsStatus.kOk
    other.resetThreadScheduler(True)


THREADS = """
import os, signal, sys, threading, time, warnings
import dispatchqp, osqp, qpsolvers

def state():
    return sys.stdout, os.fstat(1).st_ino, list(warnings.filters)

def loop(backend, options):
    for _ in range(15):
        assert dispatchqp.solve_qp(qp, backend, options=options).status == "optimal"

signal.signal(signal.SIGINT, signal.default_int_handler)
qp, before = dispatchqp.compile("six-unit"), state()
sys.setswitchinterval(1e-4)
jobs = [("osqp", {}), ("qpsolvers:osqp", {}), ("clarabel", {}), ("piqp", {"verbose": True})] * 2
threads = [threading.Thread(target=loop, args=job) for job in jobs]
[thread.start() for thread in threads], [thread.join() for thread in threads]
try:
    signal.raise_signal(signal.SIGINT)
    time.sleep(1)
except KeyboardInterrupt:
    print(state() == before)
"""


def test_threads_leave_ctrl_c_the_streams_and_the_warnings_as_they_were():
    done = subprocess.run([sys.executable, "-c", THREADS], capture_output=True, text=True, check=True)
    assert (done.stdout, "Traceback" in done.stderr) == ("True\n", False)


def test_a_ctrl_c_that_a_thread_swallows_goes_to_the_process(monkeypatch):
    raised, answers, results = [], iter(["interrupted", "solved"]), []
    monkeypatch.setattr(signal, "raise_signal", raised.append)
    thread = threading.Thread(target=lambda: results.append(passing_on_ctrl_c(answers.__next__, "interrupted".__eq__)))
    thread.start(), thread.join()
    assert (raised, results) == ([signal.SIGINT], ["solved"])


def test_a_dense_backend_refuses_a_large_problem():
    identity, ones = sp.identity(50_000), np.ones(50_000)
    with pytest.raises(InputError, match=r"too large.*50,000 variables.*piqp"):
        checked("quadprog", "clarabel").solve(QP.of(identity, ones, identity, -ones, ones))


def test_names_with_an_argument():
    assert FAMILY.variant("clarabel").name == "qpsolvers:clarabel"
    with pytest.raises(InputError, match="Did you mean 'clarabel'"):
        FAMILY.variant("clarabelle")
    with pytest.raises(InputError, match="qpsolvers:piqp"):
        checked(FAMILY)
    with pytest.raises(InputError, match="takes no argument"):
        BACKENDS["piqp"].variant("fast")


def test_a_missing_solver_names_its_extra():
    with pytest.raises(InputError, match=r"dispatchqp\[quadprog\]"):
        checked(attrs.evolve(BACKENDS["quadprog"], module="a_module_that_is_absent"))


def test_listing_the_backends_imports_no_solver():
    script = (
        "import sys; from dispatchqp.backends import highs, osqp, piqp, qpsolvers;"
        "[backend.installed for module in (highs, osqp, piqp, qpsolvers) for backend in module.dispatchqp_backends()];"
        "print({'osqp', 'piqp', 'qpsolvers', 'clarabel', 'highspy', 'quadprog'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
