"""The units in which devices give rates."""

from functools import cache
from typing import Literal

from planner.model.quantities import parse_rate

Unit = Literal["bit/s", "kbit/s", "Mbit/s", "Gbit/s", "bps", "kbps", "Mbps", "Gbps"]


@cache
def mbps_per(unit: Unit) -> float:
    return parse_rate(f"1 {unit}")
