"""Sets of paths that outlive every single shared risk."""

from planner.survival.choices import Goal, Method, Objective
from planner.survival.exposure import Exposure
from planner.survival.planning import survive_risks
from planner.survival.problem import FatalRiskError
from planner.survival.solve import PathSet, survive

__all__ = [
    "Exposure",
    "FatalRiskError",
    "Goal",
    "Method",
    "Objective",
    "PathSet",
    "survive",
    "survive_risks",
]
