"""The names, ports and addresses that a network gets in the testbed.

All follow from positions in the network's lists, so any node or link name will do.
"""

from dataclasses import dataclass
from typing import NamedTuple

from controller.core.damping import Damping
from controller.inventory import Dataplane, Inventory, Site, Switch
from controller.telemetry.settings import Telemetry
from planner.errors import InputError, unknown
from planner.model.network import Network
from testbed.options import Transport

MOST_NODES, MOST_LINKS = 250, 1000
SITE_PORT = 1
FRAME_BYTES = 1514
"""Test traffic is full-size."""
BURST_MS = {Transport.UDP: 80, Transport.TCP: 250}
"""The depth of the meters' buckets. TCP needs deep ones, but what they admit then fills queues."""


@dataclass(frozen=True)
class Station:
    """A node: one switch, and one host that stands for its site."""

    number: int

    @property
    def switch(self) -> str:
        return f"s{self.number}"

    @property
    def host(self) -> str:
        return f"h{self.number}"

    @property
    def mac(self) -> str:
        return f"02:00:00:00:{self.number:02x}:01"

    @property
    def address(self) -> str:
        return f"10.0.{self.number}.1"

    @property
    def address6(self) -> str:
        return f"fd00:{self.number}::1"

    def site(self, learn_mac: bool = False) -> Site:
        return Site.model_validate(
            {
                "port": SITE_PORT,
                "prefixes": [f"10.0.{self.number}.0/24", f"fd00:{self.number}::/64"],
                "gateway": f"10.0.{self.number}.254",
                "gateway6": f"fd00:{self.number}::fe",
                "mac": None if learn_mac else self.mac,
            }
        )


class End(NamedTuple):
    """Where a link is plugged into a switch."""

    node: str
    switch: str
    port: int

    @property
    def interface(self) -> str:
        return f"{self.switch}-eth{self.port}"

    @property
    def radio(self) -> str:
        """The interface at the other end of the port's cable."""
        return f"{self.interface}r"


class Layout:
    def __init__(self, network: Network) -> None:
        if len(network.nodes) > MOST_NODES or len(network.links) > MOST_LINKS:
            raise InputError(
                f"the testbed holds at most {MOST_NODES} nodes and {MOST_LINKS} links",
                remedy="use `flowthin replay`, which needs no packets",
            )
        self.stations = {node.id: Station(number) for number, node in enumerate(network.nodes, 1)}
        self._ports: dict[str, dict[str, int]] = {node: {} for node in self.stations}
        self.ends = {
            link.id: (self._plug(link.id, link.a), self._plug(link.id, link.b))
            for link in network.links
        }

    def station(self, node: str) -> Station:
        if node not in self.stations:
            raise InputError(unknown("node", node, self.stations))
        return self.stations[node]

    def inventory(
        self, transport: Transport = Transport.TCP, learn_macs: bool = False
    ) -> Inventory:
        switches = {
            node: Switch(dpid=at.number, ports=self._ports[node], site=at.site(learn_macs))
            for node, at in self.stations.items()
        }
        dataplane = Dataplane(burst_ms=BURST_MS[transport], frame_bytes=FRAME_BYTES)
        # Scenarios pack hours of weather into seconds, which damping would take for flapping.
        damping = Damping.model_validate(
            {"wait_to_restore": 0, "wait_after_cut": 0.5, "flap_window": 0}
        )
        return Inventory(
            switches=switches, dataplane=dataplane, telemetry=Telemetry(damping=damping)
        )

    def _plug(self, link: str, node: str) -> End:
        ports = self._ports[node]
        ports[link] = SITE_PORT + 1 + len(ports)
        return End(node, self.stations[node].switch, ports[link])
