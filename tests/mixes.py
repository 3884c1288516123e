"""What the suites of the built-in formulations share."""

from dispatchqp.plugins.testing import FormulationSuite


class BuiltInSuite(FormulationSuite):
    def reordered(self, case):
        case = super().reordered(case)
        losses = case.get("losses", {})
        if "b" in losses:
            losses["b"] = [row[::-1] for row in losses["b"][::-1]]
        if "b0" in losses:
            losses["b0"] = losses["b0"][::-1]
        return case
