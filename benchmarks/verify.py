"""The time of a proof, beside that of replaying its states one by one.

The plans are constructed, so that they exist at any size: each demand has two tunnels that shed
what their links lose, and every link is full.

    python -m benchmarks.verify
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations

from benchmarks.common import print_table, timed
from planner.evaluate import verify
from planner.evaluate.fades import state_violations
from planner.evaluate.traffic import Traffic
from planner.formats import read_network
from planner.model.network import Demand, Network
from planner.model.plan import Plan, PlannedDemand, PlannedLink, Term, Tunnel
from planner.model.states import Polytope, State, States
from planner.routing import Graph, both_ways

REPLAYED = 100


def gateway_network() -> Network:
    """200 nodes and 396 links, with a demand from every other node to each of two gateways."""
    network = read_network("topohub:gabriel/200/0")
    names = [node.id for node in network.nodes]
    pairs = ((node, gateway) for node in names[2:] for gateway in names[:2])
    demands = [Demand(id=f"{a}-{b}", source=a, target=b, volume=1) for a, b in pairs]
    return network.replace(demands=demands)


def tunnels(network: Network, quadratic: bool) -> Iterator[Tunnel]:
    graph = Graph(network)
    for demand, ends in zip(network.demands, graph.ends, strict=True):
        links: tuple[str, ...] = ()
        for name in (f"{demand.id}/1", f"{demand.id}/2"):
            weights = both_ways(1000 if link.id in links else 1 for link in network.links)
            links = graph.link_ids(graph.shortest(*ends, weights) or ())
            terms = [Term(links=(link,), coefficient=-1) for link in links]
            terms += [Term(links=two, coefficient=1) for two in combinations(links, 2) if quadratic]
            yield Tunnel(id=name, demand=demand.id, links=links, nominal=1, base=1, terms=(*terms,))


def full_plan(network: Network, states: States, quadratic: bool, volume: float) -> Plan:
    routed = tuple(tunnels(network, quadratic))
    load = Counter(link for tunnel in routed for link in tunnel.links)
    return Plan(
        links=tuple(PlannedLink(id=e.id, a=e.a, b=e.b, capacity=load[e.id]) for e in network.links),
        demands=tuple(
            PlannedDemand(**d.field_values() | {"volume": volume}) for d in network.demands
        ),
        tunnels=routed,
        states=states,
    )


def state_count(plan: Plan) -> int:
    links = len(plan.links)
    if not plan.states.polytope:
        return 1 + sum(math.comb(links, tier.links) for tier in plan.states.tiers)
    ways = Counter({0: 1})
    for most in plan.states.polytope.counts[1:]:
        for typed, count in list(ways.items()):
            ways.update(
                {typed + n: count * math.comb(links - typed, n) for n in range(1, most + 1)}
            )
    return sum(ways.values())


def row(name: str, plan: Plan) -> Sequence[object]:
    verdict, seconds = timed(lambda: verify(plan))
    traffic, count = Traffic(plan), state_count(plan)
    states = [State(fade={link.id: 0.3}) for link in plan.links[:REPLAYED]]
    _, replay = timed(lambda: [list(state_violations(traffic, state)) for state in states])
    listing = replay / len(states) * count
    return name, f"{count:.1e}", verdict.ok, f"{seconds:.1f} s", f"{listing:.1e} s"


def main() -> None:
    network = gateway_network()
    polytope = Polytope(counts=(396, 2, 3), availability=(1, 0.95, 0.9), reduction=(0, 0, 0.05))
    cases = {
        "affine, up to 3 links": (States.uniform(0.3, [1, 1, 1]), False, 0.2),
        "affine, up to 3 links, clamp reached": (States.uniform(0.4, [1, 1, 1]), False, 0.2),
        "quadratic, up to 3 links": (States.uniform(0.3, [1, 1, 1]), True, 0.7),
        "affine, polytope of 5 links": (States(polytope=polytope), False, 1.2),
    }
    print_table(
        ["plan", "states", "holds", "proof", "listing (extrapolated)"],
        (row(name, full_plan(network, *case)) for name, case in cases.items()),
    )


if __name__ == "__main__":
    main()
