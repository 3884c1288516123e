"""This module has moved."""

from dispatchqp.plugins.tables.cells.wall_clock import offset_of as offset_of
from dispatchqp.plugins.tables.cells.wall_clock import offsets_at as offsets_at
from dispatchqp.plugins.tables.cells.wall_clock import wall_seconds as wall_seconds
