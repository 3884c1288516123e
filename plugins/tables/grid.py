"""This module has moved."""

from dispatchqp.plugins.tables.cells.vocabulary import plain as plain
from dispatchqp.plugins.tables.opening.grid import Column as Column
