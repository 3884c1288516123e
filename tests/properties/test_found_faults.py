"""Cases on which the random mixes, or a sweep, once found a fault."""

import attrs
import numpy as np
import pytest
from small_cases import case, unit

import dispatchqp
from dispatchqp.backends.piqp import PiqpSolver
from dispatchqp.core import Backend

LOSSES = {"b": [[0.0003, -0.0001], [-0.0001, 0.0005]], "method": "frozen"}


def swaying(sway):
    """A backend whose answers lean now to the first variable and now to the second, as a solver's may."""

    class Solver(PiqpSolver):
        lean = np.array([sway, -sway])

        def solve(self, qp, start=None):
            self.lean = -self.lean
            return super().solve(attrs.evolve(qp, q=qp.q + self.lean))

    return {"backend": "swaying", "plugins": [Backend("swaying", Solver)]}


@pytest.mark.parametrize(("quadratic", "sway"), [(0, 2e-7), (1e-3, 3e-7)], ids=["equal optima", "noise"])
def test_frozen_losses_settle_although_the_solver_sways(quadratic, sway):
    units = unit("A", 20, quadratic), unit("B", 20, quadratic)
    result = dispatchqp.solve(case(*units, demand=150, losses=LOSSES, solver={"fallback": False}), **swaying(sway))
    assert result.status == "converged"
    output = result.arrays["output"].values[0]
    assert output.sum() - output @ LOSSES["b"] @ output == pytest.approx(150, abs=1e-6)
