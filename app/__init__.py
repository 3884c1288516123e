"""Power-system dispatch as one sparse QP. Everything that `__all__` does not list is private."""

import importlib
from typing import TYPE_CHECKING

from dispatchqp.api import compile, solve, solve_qp
from dispatchqp.core import QP, Fan, Units, constraint
from dispatchqp.core.case.case import Case, Tree
from dispatchqp.core.case.clock_series import ClockSeries, Rule
from dispatchqp.core.case.control import Control, Disturbance
from dispatchqp.core.case.series import DatedSeries, SeriesFile
from dispatchqp.core.case.settings import SolverSettings, Time
from dispatchqp.core.diagnosis.shortfall import Shortfall
from dispatchqp.core.errors import DispatchError, InputError, OutputError, PluginError, SolveError
from dispatchqp.core.ir.export import read_npz, write_mps, write_npz
from dispatchqp.formulations.commitment import Commitment
from dispatchqp.formulations.demand_response import Customer, DemandResponse
from dispatchqp.formulations.emissions import Emissions
from dispatchqp.formulations.generator import Cost, Emission, Generator
from dispatchqp.formulations.link import Link
from dispatchqp.formulations.load import Load
from dispatchqp.formulations.losses import Losses
from dispatchqp.formulations.market import Market, Peak
from dispatchqp.formulations.network import Line, Network
from dispatchqp.formulations.objective import Objective
from dispatchqp.formulations.renewable import Renewable
from dispatchqp.formulations.reserve import Reserve
from dispatchqp.formulations.risk import Risk
from dispatchqp.formulations.sales import Sales
from dispatchqp.formulations.security import Security
from dispatchqp.formulations.service import Service
from dispatchqp.formulations.storage import Storage
from dispatchqp.loading import from_pypsa, load_case, save_case, shipped_cases
from dispatchqp.result import Result
from dispatchqp.version import __version__ as __version__

if TYPE_CHECKING:
    from dispatchqp.closed_loop import Controller, simulate
    from dispatchqp.core.loop.step import Step
    from dispatchqp.studies.break_even import BreakEven, break_even
    from dispatchqp.studies.comparison import Comparison, compare
    from dispatchqp.studies.pareto import Front, pareto
    from dispatchqp.studies.points import Point
    from dispatchqp.studies.sweep import Sweep, sweep
else:  # One solve needs neither the closed loop nor the studies, so they are imported on first use.
    _LATE = {
        "closed_loop": ("Controller", "simulate"),
        "core.loop.step": ("Step",),
        "studies.break_even": ("BreakEven", "break_even"),
        "studies.comparison": ("Comparison", "compare"),
        "studies.pareto": ("Front", "pareto"),
        "studies.points": ("Point",),
        "studies.sweep": ("Sweep", "sweep"),
    }

    def __getattr__(name: str) -> object:
        for module, names in _LATE.items():
            if name in names:
                return globals().setdefault(name, getattr(importlib.import_module(f"{__name__}.{module}"), name))
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__all__ = [
    "QP",
    "BreakEven",
    "Case",
    "ClockSeries",
    "Commitment",
    "Comparison",
    "Control",
    "Controller",
    "Cost",
    "Customer",
    "DatedSeries",
    "DemandResponse",
    "DispatchError",
    "Disturbance",
    "Emission",
    "Emissions",
    "Fan",
    "Front",
    "Generator",
    "InputError",
    "Line",
    "Link",
    "Load",
    "Losses",
    "Market",
    "Network",
    "Objective",
    "OutputError",
    "Peak",
    "PluginError",
    "Point",
    "Renewable",
    "Reserve",
    "Result",
    "Risk",
    "Rule",
    "Sales",
    "Security",
    "SeriesFile",
    "Service",
    "Shortfall",
    "SolveError",
    "SolverSettings",
    "Step",
    "Storage",
    "Sweep",
    "Time",
    "Tree",
    "Units",
    "break_even",
    "compare",
    "compile",
    "constraint",
    "from_pypsa",
    "load_case",
    "pareto",
    "read_npz",
    "save_case",
    "shipped_cases",
    "simulate",
    "solve",
    "solve_qp",
    "sweep",
    "write_mps",
    "write_npz",
]
