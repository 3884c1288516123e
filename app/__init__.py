"""Power-system dispatch as one sparse QP."""
