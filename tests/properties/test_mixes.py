"""The conformance properties on random mixes of all the formulations, on paths, rings and trees."""

from mixes import BuiltInSuite

from dispatchqp.plugins.testing import feasible_cases


class TestMixes(BuiltInSuite):
    formulation, examples = None, 15

    def cases(self, horizon):
        return feasible_cases(horizon)
