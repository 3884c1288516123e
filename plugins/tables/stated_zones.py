"""This module has moved."""

from dispatchqp.plugins.tables.timing.stated_zones import zones_of as zones_of
