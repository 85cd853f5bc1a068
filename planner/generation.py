"""The released path of `planner.optimisation.generation`."""

from planner.optimisation.generation import converge

__all__ = ["converge"]
