"""Lazy rows: those that seldom bind are left out, or not even written down, until a point breaks them."""
