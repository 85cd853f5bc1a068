"""Flow thinning: tunnels, rates and formulas that keep promises through fades, at least cost."""

from planner.optimisation.result import Progress
from planner.optimisation.stop import Ending, Stop
from planner.thinning.comparison import Entry, compare
from planner.thinning.explanation import find_limits
from planner.thinning.limits import Limit
from planner.thinning.planning import optimise, plan
from planner.thinning.result import Planning
from planner.thinning.rules import Rules

__all__ = [
    "Ending",
    "Entry",
    "Limit",
    "Planning",
    "Progress",
    "Rules",
    "Stop",
    "compare",
    "find_limits",
    "optimise",
    "plan",
]
