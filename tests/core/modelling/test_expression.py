import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dispatchqp.core.modelling.expression import Expression
from dispatchqp.core.modelling.terms import Term

NODES, ASSETS = 3, 4
GROUP = np.array([1, 0, 1, 1])
OPERATIONS = {
    "affine": lambda a, b, k: 2 - k * a + b / 4 - k,
    "product": lambda a, b, k: (a + k) * (b - 1),
    "square of a sum": lambda a, b, k: (total(a * k) - total(b)) ** 2,
    "sum widened again": lambda a, b, k: total(a) * k + b,
    "matrix": lambda a, b, k: (a @ (k.T @ k)) * b,
    "selection of groups": lambda a, b, k: (grouped(a * k + 1) * grouped(b))[:, [1, 1, 2, 0]],
    "mask": lambda a, b, k: (a * b * k[0])[:, GROUP == 1],
}


def total(value):
    return value.sum() if isinstance(value, Expression) else value.sum(axis=1, keepdims=True)


def grouped(value):
    return value.sum_by(GROUP, 3) if isinstance(value, Expression) else value @ np.eye(3)[GROUP]


def variables():
    index = np.arange(2 * NODES * ASSETS).reshape(2, NODES, ASSETS)
    return [Expression((NODES, ASSETS), (Term(part, 1.0),), 0.0, tuple("wxyz")) for part in index]


@pytest.mark.parametrize("operation", OPERATIONS.values(), ids=OPERATIONS)
@given(seed=st.integers(0, 10**6))
def test_an_expression_evaluates_as_numpy_does(operation, seed):
    a, b, factor = np.random.default_rng(seed).normal(size=(3, NODES, ASSETS))
    value = operation(*variables(), factor).value(np.concatenate((a.ravel(), b.ravel())))
    np.testing.assert_allclose(value, operation(a, b, factor), atol=1e-10)


@pytest.mark.parametrize(
    ("misuse", "advice"),
    [
        (lambda a: a * a * a, "at most quadratic"),
        (lambda a: a + np.ones(NODES), "does not fit"),
        (lambda a: a.sum() * np.ones(NODES), "does not fit"),
        (lambda a: 0 <= a <= 1, "between"),
        (lambda a: a[0], "every node"),
        (lambda a: a.of("v"), "Choose from: w, x"),
    ],
)
def test_misuse_is_explained(misuse, advice):
    with pytest.raises(Exception, match=advice):
        misuse(variables()[0])
