"""The released path of `planner.layers.options`, where `Brief` is called `LayerOptions`."""

from planner.layers.options import LayerOptions as Brief
from planner.layers.options import Method, Scheme

__all__ = ["Brief", "Method", "Scheme"]
