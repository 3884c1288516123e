"""The largest inputs that are accepted. Past them a case is refused before anything is allocated."""

MOST_FILE_BYTES = 2**30
MOST_STEPS = 5_000_000
MOST_NODES = 5_000_000
MOST_VARIABLES = 50_000_000
MOST_SERIES_VALUES = 250_000_000
"""Steps times assets, of one key."""
