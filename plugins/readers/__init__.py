"""The built-in readers of case files: TOML, JSON and MATPOWER."""
