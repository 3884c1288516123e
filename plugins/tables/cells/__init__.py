"""What the text of one cell or header means: a word, a number, a stamp or a zone."""
