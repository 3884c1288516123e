"""This module has moved."""

from dispatchqp.plugins.tables.layout.table import Table as Table
