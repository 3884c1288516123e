"""Scenarios and scenario trees: the contract of a source, reduction, and forward construction."""

from dispatchqp.core.case.scenario_settings import ScenarioSettings
from dispatchqp.core.trees.construction import ScenarioTree, build_tree
from dispatchqp.core.trees.outlook import look_ahead, look_ahead_on
from dispatchqp.core.trees.reduction import Reduction, reduce_fan
from dispatchqp.core.trees.source import Fan, History, ScenarioSource
from dispatchqp.core.trees.terminal import recent_value

__all__ = [
    "Fan",
    "History",
    "Reduction",
    "ScenarioSettings",
    "ScenarioSource",
    "ScenarioTree",
    "build_tree",
    "look_ahead",
    "look_ahead_on",
    "recent_value",
    "reduce_fan",
]
