"""From the time columns of a table to an interval for each row."""
