"""The built-in formulations, one file per section of the case."""
