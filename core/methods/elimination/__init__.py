"""Elimination of the free variables that equalities define, such as the angles and flows of a network."""
