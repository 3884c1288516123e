"""Formats that are known by their shape, and unfolded to a row per value."""
