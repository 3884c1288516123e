"""This module has moved."""

from dispatchqp.plugins.tables.timing.readings import read_time as read_time
