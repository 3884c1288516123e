"""Presolve from a warm start: fix the variables that stay at a bound, and leave out the rows that stay slack."""
