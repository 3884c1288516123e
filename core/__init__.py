"""What plugins are written against. Everything that `__all__` does not list is private."""

from dispatchqp.core import keys
from dispatchqp.core.arrays import SYSTEM, Floats, Indices, Mask
from dispatchqp.core.case.reader import Document, Reader
from dispatchqp.core.case.series import Series
from dispatchqp.core.case.table_format import Sheet, TableFormat, TidyTable
from dispatchqp.core.case.units import Units
from dispatchqp.core.errors import DispatchError, InputError, PluginError, suggest
from dispatchqp.core.hookimpl import hookimpl
from dispatchqp.core.hooks import API_VERSION
from dispatchqp.core.ir.bounds import BoundRows
from dispatchqp.core.ir.qp import QP, Block
from dispatchqp.core.modelling.audit import Audit
from dispatchqp.core.modelling.equations import Variable
from dispatchqp.core.modelling.expression import Expression, Relation
from dispatchqp.core.modelling.fleet import Fleet
from dispatchqp.core.modelling.formulation import Formulation, constraint
from dispatchqp.core.modelling.ledger import Firmness, Limit
from dispatchqp.core.modelling.model import Model
from dispatchqp.core.modelling.pools import Pool
from dispatchqp.core.modelling.prospect import Prospect
from dispatchqp.core.modelling.window import Context
from dispatchqp.core.solving.backend import Backend, Goal, Options, Solution, Solver, Start, Status
from dispatchqp.core.solving.options import checked_options
from dispatchqp.core.solving.quiet import silenced
from dispatchqp.core.solving.split import SplitQP, Splitter
from dispatchqp.core.solving.verify import is_optimal
from dispatchqp.core.trees import Fan, History, ScenarioSettings, ScenarioSource

__all__ = [
    "API_VERSION",
    "QP",
    "SYSTEM",
    "Audit",
    "Backend",
    "Block",
    "BoundRows",
    "Context",
    "DispatchError",
    "Document",
    "Expression",
    "Fan",
    "Firmness",
    "Fleet",
    "Floats",
    "Formulation",
    "Goal",
    "History",
    "Indices",
    "InputError",
    "Limit",
    "Mask",
    "Model",
    "Options",
    "PluginError",
    "Pool",
    "Prospect",
    "Reader",
    "Relation",
    "ScenarioSettings",
    "ScenarioSource",
    "Series",
    "Sheet",
    "Solution",
    "Solver",
    "SplitQP",
    "Splitter",
    "Start",
    "Status",
    "TableFormat",
    "TidyTable",
    "Units",
    "Variable",
    "checked_options",
    "constraint",
    "hookimpl",
    "is_optimal",
    "keys",
    "silenced",
    "suggest",
]
