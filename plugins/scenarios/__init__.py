"""The built-in scenario sources, one a file."""
