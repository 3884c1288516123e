"""The built-in backends by name, without the registry."""

from dispatchqp.backends import highs, osqp, piqp, qpsolvers
from dispatchqp.core.case.settings import SolverSettings
from dispatchqp.core.solving.checked import CheckedSolver

_MODULES = (piqp, osqp, highs, qpsolvers)
BACKENDS = {backend.name: backend for module in _MODULES for backend in module.dispatchqp_backends()}
FAMILY = BACKENDS.pop("qpsolvers")


def checked(backend="piqp", fallback=None, **settings):
    return CheckedSolver(BACKENDS.get(backend, backend), BACKENDS.get(fallback), SolverSettings(**settings))
