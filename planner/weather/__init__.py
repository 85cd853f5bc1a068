"""Weather as the links feel it: traces of capacity, and the states that cover them."""

from planner.weather.cover import Cover, cover
from planner.weather.trace import Trace

__all__ = ["Cover", "Trace", "cover"]
