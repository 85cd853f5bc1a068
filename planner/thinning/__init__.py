"""Flow thinning: tunnels, rates and formulas that keep promises through fades, at least cost."""

from planner.optimisation.result import Progress
from planner.optimisation.stop import Ending, Stop
from planner.thinning.comparison import Entry, compare
from planner.thinning.planning import Planning, optimise, plan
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
