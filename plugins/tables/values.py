"""This module has moved."""

from dispatchqp.plugins.tables.layout.values import decimal_mark as decimal_mark
from dispatchqp.plugins.tables.layout.values import read_numbers as read_numbers
