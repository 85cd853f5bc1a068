"""A private Open vSwitch, with Mininet's switches and hosts on it."""

import json
import logging
import re
import signal
import socket
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from testbed import linux
from testbed.layout import SITE_PORT, Layout
from testbed.options import Datapath
from testbed.requirements import EmulationError, chosen_datapath
from testbed.sandbox import RUN, Sandbox, Service, python_module

_BFD_INTERVAL_MS = 100
_BRISK_MISSES, _PATIENT_MISSES = 3, 20
"""Silent intervals until a link counts as dead. A busy machine may stall for more than three."""

_SMALL_CACHE = ("other_config:flow-limit=2000", "other_config:max-idle=500")
"""All switches share one cache of flows, and a failover waits until all of it is revalidated."""
_CORE_MTU = 1500 + 2 * 4
"""Room for a tunnel's label and a bypass label."""
_RECONNECT_MS = 1000
"""The least that Open vSwitch accepts."""

_log = logging.getLogger(__name__)


class Switches:
    def __init__(self, sandbox: Sandbox, layout: Layout, brisk_bfd: bool) -> None:
        self._sandbox, self._layout = sandbox, layout
        self.datapath = chosen_datapath()
        self._start_database()
        self._daemon = self._start_daemon()
        self.host_pids = self._start_mininet()
        """By the host's name. They are process ids inside the sandbox."""
        self._configure_link_ports(_BRISK_MISSES if brisk_bfd else _PATIENT_MISSES)

    @property
    def pid(self) -> int:
        """Of the process that forwards for all switches, outside the sandbox."""
        return self._daemon.process.pid

    def vsctl(self, *arguments: str) -> str:
        return self._sandbox.run(["ovs-vsctl", *arguments])

    def ofctl(self, command: str, node: str, *arguments: str) -> str:
        """Run `ovs-ofctl` on the switch of `node`."""
        switch = self._layout.station(node).switch
        return self._sandbox.run(["ovs-ofctl", "-O", "OpenFlow15", command, switch, *arguments])

    def replace_flows(self, node: str, flows: Iterable[str]) -> None:
        """Leave the switch of `node` with just these, written as `ovs-ofctl` reads them."""
        switch = self._layout.station(node).switch
        self._sandbox.run(["ovs-ofctl", "replace-flows", switch, "-"], feed="\n".join(flows) + "\n")

    def tables(self, node: str) -> list[str]:
        """The flows, groups and meters of a switch, without counters and in a fixed order."""
        flows = self.ofctl("dump-flows", node, "--no-stats")
        groups = self.ofctl("dump-groups", node)
        meters = self.ofctl("dump-meters", node).replace("bands=\n", "bands=")
        lines = map(str.strip, (flows + groups + meters).splitlines())
        return sorted(line for line in lines if line and not line.startswith("OFPST_"))

    def connect(self, *targets: str) -> None:
        """Point every switch at the controllers `targets`, such as `unix:PATH`."""

        def commands(switch: str) -> str:
            ids = [f"@{switch}-{number}" for number in range(len(targets))]
            creations = (
                f"--id={id_} create Controller target={json.dumps(target)} "
                f"connection_mode=out-of-band max_backoff={_RECONNECT_MS}"
                for id_, target in zip(ids, targets, strict=True)
            )
            return " -- ".join([*creations, f"set Bridge {switch} controller={','.join(ids)}"])

        self.wait_until_live()
        self._transact(commands(at.switch) for at in self._layout.stations.values())

    def wait_until_live(self) -> None:
        """Wait until BFD is up on every link, and has left the slow timers of its start."""

        def all_are_up() -> bool:
            sessions = self._bfd_sessions()
            marks = ("Forwarding: true", f"RX Interval: Approx {_BFD_INTERVAL_MS}ms")
            return all(sessions.count(mark) == 2 * len(self._layout.ends) for mark in marks)

        self._daemon.wait_until(all_are_up)

    def prompt(self) -> None:
        """Give the terminal to Mininet's prompt until the user leaves it."""
        previous = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            self._ask_mininet("")
        finally:
            signal.signal(signal.SIGINT, previous)

    @contextmanager
    def stopped(self) -> Iterator[None]:
        """End the daemon, and start another afterwards, whose switches have empty tables."""
        self._daemon.stop()
        yield
        self._daemon = self._start_daemon()
        self._daemon.wait_until(lambda: self._sandbox.file("ovs-vswitchd.pid").exists())
        self.vsctl("init")  # which waits until it has read its configuration

    def check(self) -> None:
        self._daemon.check()

    def close(self) -> None:
        self._channel.close()

    def _start_database(self) -> None:
        sandbox = self._sandbox
        # The switches' own kernel must stay silent on the links.
        sandbox.run(["sh", "-c", "echo 1 > /proc/sys/net/ipv6/conf/default/disable_ipv6 || true"])
        sandbox.run(["ovsdb-tool", "create"])
        database = Service(sandbox, "database", ["ovsdb-server", f"--remote=punix:{RUN}/db.sock"])
        database.wait_until(sandbox.file("db.sock").exists)
        self.vsctl("--retry", "--no-wait", "init", "--", "set", "Open_vSwitch", ".", *_SMALL_CACHE)

    def _start_daemon(self) -> Service:
        command = ["ovs-vswitchd", "--pidfile", "-vsyslog:off", "-vconsole:warn"]
        if self.datapath is Datapath.USER:
            command.append("--disable-system")
        return Service(self._sandbox, "switch", command)

    def _start_mininet(self) -> dict[str, int]:
        self._channel, theirs = socket.socketpair()
        with theirs:
            self._mininet = Service(
                self._sandbox,
                "mininet",
                python_module("testbed.mininet_process", str(theirs.fileno())),
                pass_fds=[theirs.fileno()],
                # It shares our terminal, for its prompt.
                stdin=None,
                stdout=None,
                start_new_session=False,
            )
        blueprint = _blueprint(self._layout) | {"datapath": self.datapath}
        return dict(json.loads(self._ask_mininet(json.dumps(blueprint))))

    def _ask_mininet(self, request: str) -> str:
        self._channel.sendall(request.encode() + b"\n")
        with self._channel.makefile() as answers:
            if answer := answers.readline():
                return answer
        raise EmulationError(f"Mininet has failed: {self._mininet.log().strip()[-300:]}")

    def _configure_link_ports(self, bfd_misses: int) -> None:
        interfaces = [end.interface for ends in self._layout.ends.values() for end in ends]
        self._transact(
            [
                "--id=@ours create QoS type=linux-noop",  # or Open vSwitch removes our queues
                *(
                    f"set Port {name} qos=@ours -- set Interface {name} mtu_request={_CORE_MTU} "
                    f"bfd:enable=true bfd:mult={bfd_misses} "
                    f"bfd:min_tx={_BFD_INTERVAL_MS} bfd:min_rx={_BFD_INTERVAL_MS}"
                    for name in interfaces
                ),
            ]
        )

    def _bfd_sessions(self) -> str:
        return self._sandbox.run(["ovs-appctl", "bfd/show"])

    def deepen_buffers(self) -> None:
        """The daemon sends to all ports through one socket, which is charged for all that waits in
        their queues. At its default size, one congested link would drop packets on every other.
        """
        if self.datapath is Datapath.KERNEL:
            return
        # It opens that socket for its first packet.
        self._daemon.wait_until(lambda: re.search("Remote Discr.*0x[^0]", self._bfd_sessions()))
        try:
            for sock in linux.packet_sockets_of(self._daemon.process.pid):
                linux.deepen_buffers(sock)
        except OSError as error:
            _log.warning("the switches keep small buffers, so expect stray losses: %s", error)

    def _transact(self, commands: Iterable[str]) -> None:
        self.vsctl(*(word for command in commands for word in ("--", *command.split())))


def _blueprint(layout: Layout) -> dict[str, object]:
    stations = [
        {
            "switch": station.switch,
            "host": station.host,
            "mac": station.mac,
            "address": station.address,
            "address6": station.address6,
            "gateway": str(station.site().gateway),
            "gateway6": str(station.site().gateway6),
        }
        for station in layout.stations.values()
    ]
    links = [[(end.switch, end.port) for end in ends] for ends in layout.ends.values()]
    return {"stations": stations, "links": links, "site_port": SITE_PORT}
