"""From a grid to a table: its header, its sections, and which columns hold the time and the values."""
