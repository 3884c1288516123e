from dispatchqp_scs import SCS

from dispatchqp.plugins.testing.backend import BackendSuite


class TestScs(BackendSuite):
    backend = SCS
