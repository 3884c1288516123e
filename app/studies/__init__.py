"""Studies: many solves or runs of one case, on one machine or a cluster."""
