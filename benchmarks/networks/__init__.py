"""Speed and memory on the PGLib networks, beside a hand-written loop and PyPSA."""
