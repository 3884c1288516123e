"""This module has moved."""

from dispatchqp.plugins.tables.timing.instants import Stamped as Stamped
