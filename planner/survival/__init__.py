"""Sets of paths that outlive every single shared risk."""

from planner.survival.planning import survive_risks
from planner.survival.problem import FatalRiskError
from planner.survival.solve import PathSet, survive

__all__ = ["FatalRiskError", "PathSet", "survive", "survive_risks"]
