"""What plugins are written against. Everything that `__all__` does not list is private."""

from dispatchqp.core import keys
from dispatchqp.core.arrays import Floats
from dispatchqp.core.audit import Audit
from dispatchqp.core.backend import Backend, Options, Solution, Solver, Start
from dispatchqp.core.errors import DispatchError, InputError, PluginError, suggest
from dispatchqp.core.expression import SYSTEM, Expression, Relation
from dispatchqp.core.fleet import Fleet
from dispatchqp.core.formulation import Formulation, constraint
from dispatchqp.core.hookimpl import hookimpl
from dispatchqp.core.hooks import API_VERSION
from dispatchqp.core.ledger import Firmness, Limit
from dispatchqp.core.model import Model, Variable
from dispatchqp.core.qp import QP, Block
from dispatchqp.core.reader import Document, Reader
from dispatchqp.core.series import Series
from dispatchqp.core.solving.options import checked_options
from dispatchqp.core.solving.split import SplitQP, Splitter
from dispatchqp.core.trees import Fan, History, ScenarioSettings, ScenarioSource
from dispatchqp.core.window import Context

__all__ = [
    "API_VERSION", "QP", "SYSTEM", "Audit", "Backend", "Block", "Context", "DispatchError", "Document", "Expression",
    "Fan", "Firmness", "Fleet", "Floats", "Formulation", "History", "InputError", "Limit", "Model", "Options",
    "PluginError", "Reader", "Relation", "ScenarioSettings", "ScenarioSource", "Series", "Solution", "Solver",
    "SplitQP", "Splitter", "Start", "Variable", "checked_options", "constraint", "hookimpl", "keys", "suggest",
]  # fmt: skip
