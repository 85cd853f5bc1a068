"""Model switches wired as a plan and its inventory say, and random plans to try them with."""

import math
import random
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import combinations

import networkx as nx

from controller.inventory import Inventory
from planner.model.plan import Plan
from tests.controller.model_switch import ModelSwitch, Packet

SITE_PORT = 100
FRAME_BYTES = 65_535
"""So large that the room for labels is lost in the tests' tolerance."""


def inventory_for(plan, **settings):
    switches = {
        node.id: {
            "dpid": number,
            "ports": {
                link.id: port
                for port, link in enumerate(plan.links, 1)
                if node.id in (link.a, link.b)
            },
            "site": {
                "port": SITE_PORT,
                "prefixes": [f"10.0.{number}.0/24", *([f"fd00:{number}::/64"] * (number % 2))],
                "gateway": f"10.0.{number}.254",
                "mac": f"02:00:00:00:01:{number:02x}",
            },
        }
        for number, node in enumerate(plan.nodes, 1)
    }
    defaults = {
        "dataplane": {"frame_bytes": FRAME_BYTES},
        "telemetry": {"damping": {"wait_to_restore": 0, "wait_after_cut": 0}},
    }
    return Inventory(switches=switches, **defaults | settings)


@dataclass(frozen=True)
class Journey:
    meter: tuple | None
    """(dpid, meter id)"""
    mbps: float
    arcs: tuple
    """(link id, sender) of each link crossed."""
    delivered_to: str | None
    stacks: tuple = ()
    """The labels on each of `arcs`, innermost first."""


class ModelNetwork:
    def __init__(self, plan, inventory):
        self.plan, self.inventory = plan, inventory
        self.switches = {
            node: ModelSwitch(switch.dpid, dict.fromkeys([*switch.ports.values(), SITE_PORT], True))
            for node, switch in inventory.switches.items()
        }
        self._addresses = {
            str(prefix[1]): node
            for node, switch in inventory.switches.items()
            for prefix in switch.site.prefixes
        }

    def set_link(self, link_id, up):
        """Returns the (node, port) of both ends."""
        link = self.plan.link(link_id)
        ends = [(node, self.inventory.switches[node].ports[link_id]) for node in (link.a, link.b)]
        for node, port in ends:
            self.switches[node].live[port] = up
        return ends

    def journeys(self, source, address, dscp=0):
        """Every way that a packet from the site `source` to `address` can go."""
        version = 6 if ":" in address else 4
        fields = {"eth_type": {4: 0x0800, 6: 0x86DD}[version], f"ipv{version}_dst": address}
        fields["ip_dscp"] = dscp
        yield from self._travel(source, Packet(fields | {"in_port": SITE_PORT}), (), fields)

    def all_journeys(self):
        for source in self.switches:
            for address, target in self._addresses.items():
                for journey in self.journeys(source, address):
                    assert journey.delivered_to in (target, None)
                    yield source, target, journey

    def loads(self):
        """Mbit/s on each (link id, sender) if every meter that can be reached is saturated."""
        crossings = defaultdict(Counter)
        for _, _, journey in self.all_journeys():
            crossings[journey.meter, journey.mbps] |= Counter(journey.arcs)
        loads = Counter()
        for (_, mbps), arcs in crossings.items():
            loads.update({arc: mbps * count for arc, count in arcs.items()})
        return loads

    def delivered(self):
        """Mbit/s that can get from each site to each other."""
        meters = {(s, t, j.meter, j.mbps) for s, t, j in self.all_journeys() if j.delivered_to}
        rates = Counter()
        for source, target, _, mbps in meters:
            rates[source, target] += mbps
        return rates

    def contents(self):
        return {node: switch.contents() for node, switch in self.switches.items()}

    def _travel(self, node, packet, arcs, original, stacks=()):
        assert len(arcs) < 40, "a loop"
        switch, wiring = self.switches[node], self.inventory.switches[node]
        ways_out = [way for way in switch.forward(packet) if switch.live.get(way[0])]
        if arcs and not ways_out:
            yield self._journey(packet, arcs, None, stacks)
        for port, leaving in ways_out:
            if port == SITE_PORT:
                assert not leaving.labels
                assert leaving.fields.items() >= (original | {"eth_dst": wiring.site.mac}).items()
                yield self._journey(leaving, arcs, node, stacks)
                continue
            (link_id,) = (link for link, number in wiring.ports.items() if number == port)
            onward = self.plan.link(link_id).far_end(node)
            arriving = leaving.with_fields(
                in_port=self.inventory.switches[onward].ports[link_id], metadata=0
            )
            yield from self._travel(
                onward, arriving, (*arcs, (link_id, node)), original, (*stacks, leaving.labels)
            )

    def _journey(self, packet, arcs, delivered_to, stacks):
        if not packet.meters:
            return Journey(None, math.inf, arcs, delivered_to, stacks)
        ((switch, meter),) = packet.meters
        return Journey((switch.dpid, meter), switch.kbps(meter) / 1000, arcs, delivered_to, stacks)


MESH = ["AB", "BC", "CD", "DA", "AC", "AB", "DE", "EB"]


def random_plan(seed, protected=True):
    """Arbitrary tunnels, formulas and backups on one mesh. Only the nominal state must fit."""
    chance = random.Random(seed)
    ends = {f"L{number}": pair for number, pair in enumerate(MESH, 1)}
    graph = nx.MultiGraph([(a, b, name, {}) for name, (a, b) in ends.items()])

    def routes(source, target, without=()):
        found = [[hop[2] for hop in p] for p in nx.all_simple_edge_paths(graph, source, target, 3)]
        found = [route for route in found if not set(route) & set(without)]
        return chance.sample(found, min(len(found), chance.randint(1, 2)))

    directed, wild = chance.random() < 0.3, chance.random() < 0.5
    demands, tunnels, backups = [], [], []
    for number, (source, target) in enumerate(chance.sample([*combinations("ABCDE", 2)], 3)):
        demands.append({"id": f"D{number}", "source": source, "target": target, "volume": 10})
        for route in routes(source, target):
            name, nominal = f"T{len(tunnels)}", chance.randint(10, 60)
            read = [[link] for link in route]
            read += [chance.sample([*ends], size) for size in (1, 2) if wild]
            terms = [
                {"links": links, "coefficient": nominal * chance.uniform(-1.5, 0.5 * wild)}
                for links in read
            ]
            rates = {"nominal": nominal, "base": nominal, "terms": terms}
            tunnels.append({"id": name, "demand": f"D{number}", "links": route, **rates})
            if protected and chance.random() < 0.4:
                backups += [{"tunnel": name, "links": r} for r in routes(source, target, route)]
    for name, (a, b) in ends.items():
        if protected and chance.random() < 0.4:
            backups += [{"link": name, "links": route} for route in routes(a, b, [name])]
    links = []
    for name, (a, b) in ends.items():
        load = sum(tunnel["nominal"] for tunnel in tunnels if name in tunnel["links"])
        links.append({"id": name, "a": a, "b": b, "capacity": load + chance.choice([1, 1, 50])})
    return Plan(links=links, demands=demands, tunnels=tunnels, backups=backups, directed=directed)


def two_roads(capacity=100, via_first=60):
    """One demand of 100 over a direct link and a detour. It sheds on the direct link alone."""
    links = {"L1": "AB", "L2": "AC", "L3": "CB"}
    return Plan(
        links=[{"id": n, "a": a, "b": b, "capacity": capacity} for n, (a, b) in links.items()],
        demands=[{"id": "D1", "source": "A", "target": "B", "volume": 100}],
        tunnels=[
            {"id": "T1", "demand": "D1", "links": ["L1"], "nominal": via_first, "base": via_first}
            | {"terms": [{"links": ["L1"], "coefficient": -via_first}]},
            {"id": "T2", "demand": "D1", "links": ["L2", "L3"]}
            | {"nominal": 100 - via_first, "base": 100 - via_first},
        ],
    )
