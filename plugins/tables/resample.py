"""This module has moved."""

from dispatchqp.plugins.tables.aligning.resample import resample as resample
