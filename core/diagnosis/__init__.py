"""Infeasibility: elastic problems, the least violation, recovery and shortfalls."""
