"""The pipeline for one window, and the schedule that it gives."""
