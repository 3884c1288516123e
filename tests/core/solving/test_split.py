import attrs
import numpy as np
import pytest
from hypothesis import given

from dispatchqp.core.ir.matrices import select_rows, transposed
from dispatchqp.core.ir.qp import QP
from dispatchqp.core.solving.split import Splitter
from dispatchqp.plugins.testing.backend_problems import AWKWARD, switching_limits
from dispatchqp.plugins.testing.qps import known_qps


@given(known_qps())
def test_quick_matrices_equal_scipys(known):
    A, keep = known.qp.A, known.y >= 0
    selected, entries = select_rows(A, keep)
    selected.check_format()
    assert np.array_equal(selected.toarray(), A.toarray()[keep])
    assert np.array_equal(selected.data, A.data[entries])
    assert np.array_equal(transposed(A) @ known.y, A.toarray().T @ known.y)


@given(known_qps())
def test_the_optimum_satisfies_the_parts(known):
    parts = Splitter().split(known.qp)
    x = np.where(parts.fixed, 0.0, known.x)
    assert parts.A @ x == pytest.approx(parts.b)
    assert np.all((parts.h_lower <= parts.G @ x) & (parts.G @ x <= parts.h_upper))
    assert np.all((parts.lower <= x) & (x <= parts.upper) & (parts.lower < parts.upper))


def test_the_tightest_bound_gets_the_multiplier():
    parts = Splitter().split(AWKWARD["several bounds"].qp)
    assert (parts.lower[0], parts.upper[0]) == (-4, 1)
    none = np.empty(0)
    assert parts.restore(np.ones(2), none, none, np.array([6.0, 0]))[1].tolist() == [0, -3, 0]


def test_structure_settles():
    splitter, equality = Splitter(), switching_limits()[1].qp
    inequality = attrs.evolve(equality, u=equality.u + 1)
    kept = [splitter.split(qp).same_structure for qp in (equality, equality, inequality, equality, inequality)]
    assert kept == [False, True, False, True, True]


def test_a_backend_may_scale_the_matrices_that_it_is_given():
    qp = QP.of(np.eye(2), [0, 0], [[1, 1], [1, -1]], [1, -2], [1, 2])
    splitter = Splitter()
    first = splitter.split(qp)
    first.A.data *= 10
    first.G.data *= 10
    second = splitter.split(qp)
    assert (second.A.toarray().tolist(), second.G.toarray().tolist()) == ([[1, 1]], [[1, -1]])
