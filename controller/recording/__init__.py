"""Keeps the capacities in force as a trace, in the form of `planner.formats.recordings`."""
