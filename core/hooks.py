"""Every hook that a plugin may implement. Mark each with `@hookimpl`; none takes an argument."""

from collections.abc import Iterable

import pluggy

from dispatchqp.core.case.reader import Reader
from dispatchqp.core.case.table_format import TableFormat
from dispatchqp.core.modelling.formulation import Formulation
from dispatchqp.core.solving.backend import Backend
from dispatchqp.core.trees import ScenarioSource

API_VERSION = 2
"""A plugin that needs a later one says so with a module-level `DISPATCHQP_API = 3`."""

_hookspec = pluggy.HookspecMarker("dispatchqp")


@_hookspec
def dispatchqp_formulations() -> Iterable[Formulation]:
    """The sections that the plugin adds to a case, each with its equations."""
    return ()


@_hookspec
def dispatchqp_backends() -> Iterable[Backend]:
    """The solvers that it offers under `solver.backend`."""
    return ()


@_hookspec
def dispatchqp_readers() -> Iterable[Reader]:
    """The kinds of case file that it can read."""
    return ()


@_hookspec
def dispatchqp_scenario_sources() -> Iterable[ScenarioSource]:
    """The ways of drawing futures that it offers under `control.scenarios`."""
    return ()


@_hookspec
def dispatchqp_table_formats() -> Iterable[TableFormat]:
    """The layouts of data file that it knows by their signature."""
    return ()
