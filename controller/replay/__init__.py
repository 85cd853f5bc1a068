"""A history of capacities, run through the controller's core and through its alternatives."""

from controller.replay.results import Outcome, Provision, Replay, Service, Timeline
from controller.replay.run import replay

__all__ = ["Outcome", "Provision", "Replay", "Service", "Timeline", "replay"]
