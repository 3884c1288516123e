import gc
import threading
import tracemalloc
from types import SimpleNamespace

import attrs
import numpy as np
import pytest
from builtin_backends import BACKENDS, checked
from numpy import inf

from dispatchqp.backends.piqp import PiqpSolver
from dispatchqp.core.errors import InputError, PluginError
from dispatchqp.core.ir.qp import QP, with_values
from dispatchqp.core.solving.backend import Backend, Solution, Start
from dispatchqp.core.solving.quiet import silenced
from dispatchqp.plugins.testing.backend_problems import UNSOLVABLE, dispatch_day, overloaded_day

DAY = dispatch_day()


def answering(solve):
    return Backend("odd", lambda options, limit: SimpleNamespace(solve=lambda qp, start: solve(qp)))


def claiming(status):
    return answering(lambda qp: Solution(status, np.ones(qp.q.size), np.ones(qp.l.size)))


def raising(error):
    def solve(qp):
        raise error

    return answering(solve)


def demand_of(demand):
    return QP.of(np.eye(2), [1, 1], [[1, 1], [1, 0], [0, 1]], [demand, 0, 0], [demand, 300, 400])


@pytest.mark.parametrize("status", ["optimal", "infeasible", "unbounded", "failed"])
def test_no_claim_is_believed(status):
    alone = checked(claiming(status)).solve(DAY.qp)
    assert (alone.status, alone.x.size) == ("failed", 0)
    helped = checked(claiming(status), "clarabel").solve(DAY.qp)
    assert (helped.status, helped.backend) == ("optimal", "clarabel")
    assert helped.objective == pytest.approx(DAY.objective, rel=1e-9)
    assert "odd gave no verified answer" in helped.notes[0]


@pytest.mark.parametrize("name", UNSOLVABLE)
def test_the_fallback_finds_out_why_there_is_no_optimum(name):
    qp, status = UNSOLVABLE[name]
    assert checked(claiming("optimal"), "clarabel").solve(qp).status == status


def test_infeasible_with_a_ray_is_not_unbounded():
    qp = QP.of(np.zeros((3, 3)), [0, 0, -1], [[1, 1, 0], [1, 1, 0]], [2, -inf], [inf, 1])
    assert checked(claiming("unbounded"), "clarabel").solve(qp).status == "infeasible"


def test_a_retry_comes_before_the_fallback():
    def create(options, limit):
        return PiqpSolver({"max_iter": 1, **options}, limit)

    solver = checked(Backend("moody", create, retries=({"max_iter": 99},)), "clarabel")
    solution = solver.solve(DAY.qp)
    assert (solution.status, solution.backend, solver.setups) == ("optimal", "moody", 2)
    assert "a retry" in solution.notes[0]


def test_the_fallback_can_be_switched_off():
    solver = checked(options={"max_iter": 1}, fallback="clarabel")
    assert solver.solve(DAY.qp).backend == "clarabel"
    alone = type(solver)(solver.backend, solver.fallback, attrs.evolve(solver.settings, fallback=False))
    assert alone.solve(DAY.qp).status == "failed"


def test_the_time_limit_covers_the_fallback():
    solution = checked(fallback="clarabel", time_limit=1e-9).solve(DAY.qp)
    assert (solution.status, solution.notes) == ("failed", ("piqp reached the time limit of 1e-09 s.",))


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(("excess", "status"), [(0, "optimal"), (1e-7, "optimal"), (1e-5, "infeasible")])
def test_at_the_edge_of_feasibility(backend, excess, status):
    solution = checked(backend, "clarabel").solve(demand_of(700 + excess))
    assert solution.status == status
    assert np.all(solution.x <= [300, 400][: solution.x.size])


@pytest.mark.parametrize("factor", [1e-9, 1e6])
def test_the_unit_of_money_does_not_matter(factor):
    qp = attrs.evolve(DAY.qp, P=with_values(DAY.qp.P, DAY.qp.P.data * factor), q=DAY.qp.q * factor)
    solution = checked(fallback="clarabel").solve(qp)
    assert solution.x == pytest.approx(DAY.x, abs=1e-3)
    assert solution.y / factor == pytest.approx(DAY.y, abs=1e-4)


@pytest.mark.parametrize(
    ("A", "l", "u", "status"),
    [
        ([[1, 1]], [2], [1], "infeasible"),
        ([[1, 0], [-1, 0]], [2, -1], [inf, inf], "infeasible"),
        ([[0, 0]], [1], [2], "infeasible"),
        (np.zeros((1, 0)), [1], [2], "infeasible"),
        (np.zeros((1, 0)), [0], [2], "optimal"),
    ],
)
def test_plain_cases_need_no_solver(A, l, u, status):
    size = np.shape(A)[1]
    assert checked(raising(AssertionError())).solve(QP.of(np.eye(size), np.zeros(size), A, l, u)).status == status


@pytest.mark.parametrize("backend", BACKENDS)
def test_limits_that_cross_by_a_rounding_error_meet(backend):
    qp = QP.of(np.eye(2), [0, 0], [[1, 1], [1, 0], [1, 0]], [3 + 1e-12, 1 + 1e-12, 0], [3, 5, 1])
    assert checked(backend).solve(qp).x == pytest.approx([1, 2])


@pytest.mark.parametrize("field", ["q", "l", "u"])
def test_nan_never_reaches_a_solver(field):
    with pytest.raises(InputError, match=field):
        checked(raising(AssertionError())).solve(attrs.evolve(DAY.qp, **{field: getattr(DAY.qp, field) * np.nan}))


@pytest.mark.parametrize(
    ("backend", "message"),
    [
        (raising(ZeroDivisionError("oops")), "raised ZeroDivisionError: oops"),
        (answering(lambda qp: None), "returned NoneType"),
        (answering(lambda qp: Solution("solved")), "returned the status 'solved'"),
        (answering(lambda qp: Solution("optimal", DAY.x)), "returned y of shape"),
        (answering(lambda qp: Solution("optimal", list(DAY.x), DAY.y)), "returned x as list"),
    ],
)
def test_a_broken_backend_is_named(backend, message):
    with pytest.raises(PluginError, match=f"'odd' {message}"):
        checked(backend, "clarabel").solve(DAY.qp)


def test_an_interrupt_is_not_a_failure():
    with pytest.raises(KeyboardInterrupt):
        checked(raising(KeyboardInterrupt()), "clarabel").solve(DAY.qp)


def test_a_useless_start_is_dropped():
    for start in (Start(DAY.x * np.nan), Start(DAY.x[1:]), Start(DAY.x, DAY.y[1:])):
        assert checked("osqp").solve(DAY.qp, start).x == pytest.approx(DAY.x, abs=1e-4)


def test_a_long_run_sets_up_once_and_keeps_no_memory():
    solver, infeasible = checked(), overloaded_day()

    def held_after(rounds):
        for _ in range(rounds):
            assert [solver.solve(attrs.evolve(qp)).status for qp in (DAY.qp, infeasible)] == ["optimal", "infeasible"]
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        before, after = held_after(20), held_after(150)
    finally:
        tracemalloc.stop()
    assert after - before < 30_000
    assert solver.setups == 1


def test_silence_is_kept_per_thread(capsys):
    with silenced():
        print("solver")
        other = threading.Thread(target=print, args=["user"])
        other.start()
        other.join()
    print("after")
    assert capsys.readouterr().out == "user\nafter\n"
