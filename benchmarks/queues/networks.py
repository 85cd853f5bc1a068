"""The plans of the benchmarks, and how they are started."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from benchmarks.common import DATA
from flowthin import Equipment, Gauge, Radio, Target, Trace, fit, read_network, trace_from_rain
from planner.model.formula import BOTTLENECK
from planner.model.network import Network
from planner.model.plan import Plan
from planner.model.states import States
from planner.thinning import plan as compute_plan
from testbed.emulation import BaseEmulation, open_emulation
from testbed.options import Control, Reporting, Transport
from testbed.plain_routing import open_plain_routing

RING_FADE = 0.6
HOP_FADE = 0.6


@cache
def ring(split: bool = True) -> Plan:
    """Four sites. Any link may lose 60%, and each demand keeps all of its 10 Mbit/s."""
    sites = ["Hub", "North", "East", "South"]
    pairs = [("Hub", "North"), ("Hub", "East"), ("Hub", "South"), ("North", "South")]
    network = Network.model_validate(
        {
            "links": [
                {"id": f"{a}-{b}", "a": a, "b": b, "unit_cost": 1}
                for a, b in zip(sites, [*sites[1:], sites[0]], strict=True)
            ],
            "demands": [
                {"id": f"{a}-{b}", "source": a, "target": b, "volume": 10, "split": split}
                for a, b in pairs
            ],
        }
    )
    return compute_plan(network, States.uniform(RING_FADE), BOTTLENECK)


@cache
def one_hop() -> Plan:
    """A radio of 100 Mbit/s that a site and its neighbour fill. It may fade to 40, as they do."""
    network = Network.model_validate(
        {
            "links": [
                {"id": "radio", "a": "Hub", "b": "Site", "capacity": 100},
                {"id": "onward", "a": "Site", "b": "Neighbour", "capacity": 300},
            ],
            "demands": [
                {"id": "voice", "source": "Hub", "target": "Site", "volume": 5, "dscp": "EF"},
                {"id": "data", "source": "Hub", "target": "Site", "volume": 45, "priority": 4},
                {"id": "far", "source": "Hub", "target": "Neighbour", "volume": 50, "priority": 4},
            ],
        }
    )
    return compute_plan(network, States.uniform(HOP_FADE, [1 - HOP_FADE]), BOTTLENECK)


@cache
def gothenburg() -> tuple[Plan, Trace]:
    """24 sites under eight days of radar rain, and their plan for 99.9% of that time."""
    network = read_network(DATA / "gothenburg" / "mesh-24.yaml")
    rain = Gauge(DATA / "gothenburg" / "mesh-24-rain.csv")
    trace = trace_from_rain(rain, network, Equipment(usual=Radio(80)))
    return fit(network, trace, Target(0.999), hold_out_days=False).plan, trace


@contextmanager
def started(
    plan: Plan, control: Control, scale: float = 1.0, reporting: Reporting = Reporting.GRPC
) -> Iterator[BaseEmulation]:
    """Meters have the deep buckets that TCP needs, as they have by default."""
    if control is Control.NONE:
        with open_plain_routing(plan, scale=scale) as plain:
            yield plain
    else:
        with open_emulation(
            plan, scale=scale, transport=Transport.TCP, reporting=reporting, enforce=control
        ) as emulation:
            yield emulation
