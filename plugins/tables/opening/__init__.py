"""From a file to grids of text, one per sheet."""
