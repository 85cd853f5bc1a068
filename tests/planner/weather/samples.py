import numpy as np

from planner.model.network import Demand, Link, Network
from planner.weather import Trace

TRIANGLE = Network(
    links=[Link(id=a + b, a=a, b=b, unit_cost=1) for a, b in ("AB", "AC", "CB")],
    demands=[Demand(id="D", source="A", target="B", volume=100)],
)


def trace_of(shares, network=TRIANGLE):
    """A step a minute."""
    steps = len(shares)
    times, seconds = 60.0 * np.arange(steps), np.full(steps, 60.0)
    return Trace(times, seconds, tuple(network.link_index), np.array(shares, np.float32))
