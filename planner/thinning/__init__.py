"""Flow thinning: tunnels, rates and formulas that keep promises through fades, at least cost."""

from planner.thinning.comparison import Entry, compare
from planner.thinning.planning import Planning, optimise, plan
from planner.thinning.progress import Ending, Progress, Stop
from planner.thinning.rules import Rules

__all__ = [
    "Ending",
    "Entry",
    "Planning",
    "Progress",
    "Rules",
    "Stop",
    "compare",
    "optimise",
    "plan",
]
