"""Planning for an availability: which of a trace's states to give up, and what that is worth."""

from planner.thinning.availability.fitting import fit, fit_without_control
from planner.thinning.availability.results import Availability, Fitting, Margin, NoControl
from planner.thinning.availability.targets import Target
from planner.weather.cuts import Shortfall

__all__ = [
    "Availability",
    "Fitting",
    "Margin",
    "NoControl",
    "Shortfall",
    "Target",
    "fit",
    "fit_without_control",
]
