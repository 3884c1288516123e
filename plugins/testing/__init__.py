"""The plugin author's test kit: conformance suites for pytest, and Hypothesis strategies."""

from importlib.util import find_spec

if find_spec("hypothesis") is None or find_spec("pytest") is None:
    raise ModuleNotFoundError('the test kit needs pytest and Hypothesis: pip install "dispatchqp[testing]"')

from dispatchqp.plugins.testing.backend import BackendSuite
from dispatchqp.plugins.testing.cases import feasible_cases
from dispatchqp.plugins.testing.formulation import FormulationSuite
from dispatchqp.plugins.testing.qps import KnownQP, known_qps, same_pattern_qps
from dispatchqp.plugins.testing.scenarios import ScenarioSourceSuite
from dispatchqp.plugins.testing.strategies import Timeline, assets, horizons, maybe, numbers, table
from dispatchqp.plugins.testing.trial import ConformanceError

__all__ = [
    "BackendSuite",
    "ConformanceError",
    "FormulationSuite",
    "KnownQP",
    "ScenarioSourceSuite",
    "Timeline",
    "assets",
    "feasible_cases",
    "horizons",
    "known_qps",
    "maybe",
    "numbers",
    "same_pattern_qps",
    "table",
]
