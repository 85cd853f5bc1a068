"""Judging a finished plan, without the code that made it."""

from planner.evaluate.proof import verify
from planner.evaluate.verdict import Verdict, Violation

__all__ = ["Verdict", "Violation", "verify"]
