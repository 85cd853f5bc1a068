"""The ways in which emulated radios tell the controller their capacity."""

import math
import secrets
import socket
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress

from controller.api.client import Client
from controller.core.reports import Report
from controller.telemetry import ethbn
from controller.telemetry.settings import GnmiLink, GnmiTarget, Telemetry
from controller.telemetry.snmp.profiles import read_profiles
from controller.telemetry.snmp.settings import Snmp, SnmpRadio
from planner.model.plan import Plan
from testbed.gnmi_server import GnmiServer
from testbed.network import EmulatedNetwork
from testbed.options import Reporting
from testbed.sandbox import RUN, Service
from testbed.snmp_agent import SnmpAgent

_ETH_BN_PERIOD = 1
_SNMP_PROFILE = "siae-sm-os"
"""Its table has a row for each link, so one agent can stand for all radios."""
_SNMP_INTERVAL, _MOST_POLLS_PER_SECOND = 0.2, 200


class Radios(ABC):
    def added_to(self, telemetry: Telemetry) -> Telemetry:
        """`telemetry`, with what the controller needs to know to hear these radios."""
        return telemetry

    def achievable(self, link: str, share: float) -> float:
        """The share at which `link` runs when `share` is asked for."""
        return share

    @abstractmethod
    def report(self, shares: Mapping[str, float]) -> None:
        """Tell the controller what share of its planned capacity each of these links has."""


class _GrpcRadios(Radios):
    """Calls the controller, as a management system would."""

    def __init__(self, client: Client) -> None:
        self._client = client

    def report(self, shares: Mapping[str, float]) -> None:
        self._client.report([Report(link, share=share) for link, share in shares.items()])


class _EthBnRadios(Radios):
    """Sends frames into both switch ports of a link, and repeats them. They count whole Mbit/s."""

    def __init__(self, network: EmulatedNetwork, sock: socket.socket) -> None:
        self._plan, self._ends, self._socket = network.plan, network.layout.ends, sock
        self._frames: dict[str, list[bytes]] = {}
        self._lock = threading.Lock()

    def achievable(self, link: str, share: float) -> float:
        planned = self._plan.link(link).capacity
        return min(1.0, self._whole_mbits(link, share) / planned) if planned else share

    def report(self, shares: Mapping[str, float]) -> None:
        with self._lock:
            for link, share in shares.items():
                ratios = 1.0, self._plan.link(link).back_ratio
                self._frames[link] = [self._frame(link, share, ratio) for ratio in ratios]
                self._send(link)

    def repeat_until(self, stopped: threading.Event) -> None:
        while not stopped.wait(_ETH_BN_PERIOD):
            with self._lock:
                for link in self._frames:
                    self._send(link)

    def _frame(self, link: str, share: float, ratio: float) -> bytes:
        nominal, current = self._whole_mbits(link, ratio), self._whole_mbits(link, share * ratio)
        return ethbn.encode(ethbn.Notification(nominal, current, _ETH_BN_PERIOD))

    def _whole_mbits(self, link: str, share: float) -> int:
        return min(math.ceil(round(share * self._plan.link(link).capacity, 6)), 2**32 - 1)

    def _send(self, link: str) -> None:
        for end, frame in zip(self._ends[link], self._frames[link], strict=True):
            with suppress(OSError):  # the link is down
                self._socket.sendto(frame, (end.radio, ethbn.ETHERTYPE))


class _GnmiRadios(Radios):
    """Serves one leaf for each link."""

    def __init__(self, plan: Plan, server: GnmiServer, address: str) -> None:
        self._plan, self._server = plan, server
        leaves = tuple(GnmiLink(link=link.id, path=self._path(link.id)) for link in plan.links)
        self._target = GnmiTarget(address=address, links=leaves)
        self.report(dict.fromkeys(plan.link_index, 1.0))

    def added_to(self, telemetry: Telemetry) -> Telemetry:
        return telemetry.replace(gnmi=(*telemetry.gnmi, self._target))

    def report(self, shares: Mapping[str, float]) -> None:
        for link, share in shares.items():
            self._server.set(self._path(link), share * self._plan.link(link).capacity)

    def _path(self, link: str) -> str:
        return f"/interfaces/interface[name=radio{self._plan.link_index[link]}]/state/capacity"


class _SnmpRadios(Radios):
    """A real agent, with a radio at the first end of each link. They count whole kbit/s."""

    def __init__(self, network: EmulatedNetwork) -> None:
        plan = self._plan = network.plan
        self._links = [e for e in plan.links if e.capacity and e.id not in plan.core_links]
        self._profile = read_profiles()[_SNMP_PROFILE]
        (folder := network.sandbox.file("snmp")).mkdir()
        # Like the controller, it is on the machine's own loopback, which other users can reach.
        (folder / "community").write_text(community := secrets.token_hex(16))
        self.agent = SnmpAgent(folder, [f"rocommunity {community}"], seen_as=RUN / "snmp")
        self.report({link.id: 1.0 for link in self._links})
        service = Service(network.sandbox, "snmpd", self.agent.command, net=None)
        service.wait_until(self.agent.is_listening)

    def added_to(self, telemetry: Telemetry) -> Telemetry:
        radios = tuple(
            SnmpRadio(
                address=self.agent.address,
                link=link.id,
                sender=link.a,
                profile=_SNMP_PROFILE,
                rows=(self._row(link.id),),
            )
            for link in self._links
        )
        interval = max(_SNMP_INTERVAL, len(radios) / _MOST_POLLS_PER_SECOND)
        snmp = Snmp(community_file=RUN / "snmp" / "community", interval=interval, radios=radios)
        return telemetry.replace(snmp=snmp)

    def achievable(self, link: str, share: float) -> float:
        planned = self._plan.link(link).capacity
        return min(1.0, self._kbps(share * planned) / 1000 / planned) if planned else share

    def report(self, shares: Mapping[str, float]) -> None:
        (tx,), (rx,) = self._profile.tx, self._profile.rx
        self.agent.set(
            {
                f"{column}.{self._row(link.id)}": self._kbps(shares[link.id] * link.capacity * way)
                for link in self._links
                if link.id in shares
                for column, way in ((tx, 1.0), (rx, link.back_ratio))
            }
        )

    def _row(self, link: str) -> str:
        return f"{self._plan.link_index[link] + 1}.1"

    @staticmethod
    def _kbps(mbps: float) -> int:
        return math.ceil(round(1000 * mbps, 3))


@contextmanager
def run_radios(reporting: Reporting, network: EmulatedNetwork, client: Client) -> Iterator[Radios]:
    if reporting == Reporting.GRPC:
        yield _GrpcRadios(client)
    elif reporting == Reporting.SNMP:
        yield _SnmpRadios(network)
    elif reporting == Reporting.GNMI:
        with GnmiServer(f"unix:{network.sandbox.file('gnmi.sock')}") as server:
            yield _GnmiRadios(network.plan, server, f"unix:{RUN}/gnmi.sock")
    else:
        with network.sandbox.inside(
            lambda: socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
        ) as sock:
            radios, stopped = _EthBnRadios(network, sock), threading.Event()
            threading.Thread(target=radios.repeat_until, args=[stopped], daemon=True).start()
            try:
                yield radios
            finally:
                stopped.set()
