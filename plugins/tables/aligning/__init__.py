"""From the intervals of each series to the steps of one run."""
