"""The choice among equal optima."""
