"""Judging a finished plan, without the code that made it."""
