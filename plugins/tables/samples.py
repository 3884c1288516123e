"""This module has moved."""

from dispatchqp.plugins.tables.timing.samples import Samples as Samples
