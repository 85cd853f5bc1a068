"""The ways in which emulated radios tell the controller their capacity."""

import math
import socket
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress

from controller.api.client import Client
from controller.core.reports import Report
from controller.telemetry import ethbn
from controller.telemetry.settings import GnmiLink, GnmiTarget
from planner.model.plan import Plan
from testbed.gnmi_server import GnmiServer
from testbed.network import EmulatedNetwork
from testbed.options import Reporting
from testbed.sandbox import RUN

_ETH_BN_PERIOD = 1


class Radios(ABC):
    gnmi_targets: tuple[GnmiTarget, ...] = ()
    """What the controller must subscribe to."""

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
                # What leaves one end arrives at the other's port, and tells what that one can send.
                ratios = self._plan.link(link).back_ratio, 1.0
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
                self._socket.sendto(frame, (end.interface, ethbn.ETHERTYPE))


class _GnmiRadios(Radios):
    """Serves one leaf for each link."""

    def __init__(self, plan: Plan, server: GnmiServer, address: str) -> None:
        self._plan, self._server = plan, server
        leaves = tuple(GnmiLink(link=link.id, path=self._path(link.id)) for link in plan.links)
        self.gnmi_targets = (GnmiTarget(address=address, links=leaves),)
        self.report(dict.fromkeys(plan.link_index, 1.0))

    def report(self, shares: Mapping[str, float]) -> None:
        for link, share in shares.items():
            self._server.set(self._path(link), share * self._plan.link(link).capacity)

    def _path(self, link: str) -> str:
        return f"/interfaces/interface[name=radio{self._plan.link_index[link]}]/state/capacity"


@contextmanager
def run_radios(reporting: Reporting, network: EmulatedNetwork, client: Client) -> Iterator[Radios]:
    if reporting == Reporting.GRPC:
        yield _GrpcRadios(client)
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
