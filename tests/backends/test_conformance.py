from builtin_backends import BACKENDS, FAMILY

from dispatchqp.plugins.testing.backend import BackendSuite


class TestPiqp(BackendSuite):
    backend = BACKENDS["piqp"]


class TestOsqp(BackendSuite):
    backend = BACKENDS["osqp"]


class TestClarabel(BackendSuite):
    backend = BACKENDS["clarabel"]


class TestHighs(BackendSuite):
    backend = BACKENDS["highs"]


class TestQuadprog(BackendSuite):
    backend = BACKENDS["quadprog"]


class TestPiqpThroughQpsolvers(BackendSuite):
    backend = FAMILY.variant("piqp")
    examples = 10


class TestOsqpThroughQpsolvers(BackendSuite):
    backend = FAMILY.variant("osqp")
    examples = 10


class TestHighsThroughQpsolvers(BackendSuite):
    backend = FAMILY.variant("highs")
    examples = 10
