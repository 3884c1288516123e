"""The built-in backends by name, without the registry."""

from dispatchqp.backends import osqp, piqp, qpsolvers
from dispatchqp.core.case.settings import SolverSettings
from dispatchqp.core.solving.checked import CheckedSolver

BACKENDS = {backend.name: backend for module in (piqp, osqp, qpsolvers) for backend in module.dispatchqp_backends()}
FAMILY = BACKENDS.pop("qpsolvers")


def checked(backend="piqp", fallback=None, **settings):
    return CheckedSolver(BACKENDS.get(backend, backend), BACKENDS.get(fallback), SolverSettings(**settings))
