"""Measurements of speed and accuracy, beside peers."""
