"""The products that bypass SciPy's checks equal SciPy's own."""

import numpy as np
import pytest
import scipy.sparse as sp

from dispatchqp.core.ir import matrices
from dispatchqp.core.ir.qp import as_csc


@pytest.fixture(params=["kernels", "operator"], autouse=True)
def route(request, monkeypatch):
    if request.param == "operator":
        monkeypatch.setattr(matrices, "_KERNELS", None)


@pytest.mark.parametrize("shape", [(7, 4), (1, 5), (0, 3), (3, 0)])
def test_products_equal_dense_ones(shape):
    rng = np.random.default_rng(0)
    dense = rng.normal(size=shape) * (rng.random(shape) < 0.6)
    matrix, x, y = as_csc(dense), rng.normal(size=2 * shape[1])[::2], rng.integers(9, size=shape[0])
    assert matrices.times(matrix, x) == pytest.approx(dense @ x)
    assert matrices.transposed_times(matrix, y) == pytest.approx(dense.T @ y)
    assert matrices.times(matrix, x, abs(matrix.data)) == pytest.approx(abs(dense) @ x)


@pytest.mark.parametrize("product", [matrices.times, matrices.transposed_times])
def test_a_vector_of_another_length_is_refused(product):
    with pytest.raises(ValueError, match="mismatch"):
        product(as_csc(sp.identity(3)), np.ones(2))
