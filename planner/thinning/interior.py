"""The released path of `planner.optimisation.interior`, with its released names."""

from planner.optimisation.interior import Labels, solve_in_blocks
from planner.optimisation.interior import Termination as Goal
from planner.optimisation.interior import WarmStart as Start

__all__ = ["Goal", "Labels", "Start", "solve_in_blocks"]
