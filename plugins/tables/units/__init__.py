"""The units that a file names: advice on the `scale` of a series, and factors for a fleet."""
