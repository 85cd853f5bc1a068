"""The baseline: the same network with shortest-path routing, and no control at all."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import networkx as nx

from planner.model.plan import Plan
from testbed.emulation import BaseEmulation
from testbed.layout import SITE_PORT
from testbed.links import Condition
from testbed.load import fitting_scale
from testbed.network import EmulatedNetwork, open_network
from testbed.options import Control, Transport

_GATEWAY_MAC = "02:00:00:00:00:fe"


class PlainRouting(BaseEmulation):
    """Routes IPv4 as OSPF does by default: a link costs the inverse of its planned capacity.

    Fades change nothing. After a failure, new routes are set at once.
    """

    enforce = Control.NONE

    def __init__(self, network: EmulatedNetwork) -> None:
        super().__init__(network)
        self.thinning = False
        for node, station in network.layout.stations.items():
            gateway, interface = str(station.site().gateway), f"{station.host}-eth0"
            network.run(
                node, "ip", "neigh", "replace", gateway, "lladdr", _GATEWAY_MAC, "dev", interface
            )
        self._route()

    def _react(self, before: Mapping[str, Condition]) -> None:
        now = self.network.links.conditions
        if any(now[link].fault != condition.fault for link, condition in before.items()):
            self._route()

    def _route(self) -> None:
        layout, graph = self.network.layout, self._graph()
        flows: dict[str, list[str]] = {node: [] for node in layout.stations}
        for target, station in layout.stations.items():
            match = f"ip,nw_dst={station.address}/24"
            flows[target].append(f"{match},actions=mod_dl_dst:{station.mac},output:{SITE_PORT}")
            for node, path in nx.single_source_dijkstra_path(graph, target).items():
                if node != target:
                    link = graph.edges[node, path[-2]]["link"]
                    (port,) = (end.port for end in layout.ends[link] if end.node == node)
                    flows[node].append(f"{match},actions=output:{port}")
        for node, entries in flows.items():
            self.network.switches.replace_flows(node, entries)

    def _graph(self) -> nx.Graph:
        graph, conditions = nx.Graph(), self.network.links.conditions
        graph.add_nodes_from(self.network.layout.stations)
        # Of parallel links, the fastest comes last and stays.
        for link in sorted(self.plan.links, key=lambda link: link.capacity):
            if link.capacity and link.id in conditions and not conditions[link.id].fault:
                graph.add_edge(link.a, link.b, weight=1 / link.capacity, link=link.id)
        return graph


@contextmanager
def open_plain_routing(
    plan: Plan, *, scale: float | None = None, transport: Transport = Transport.UDP
) -> Iterator[PlainRouting]:
    """The links of `plan`, without its tunnels. Nothing of it outlives the block."""
    with open_network(plan, fitting_scale(plan, transport, scale)) as network:
        yield PlainRouting(network)
