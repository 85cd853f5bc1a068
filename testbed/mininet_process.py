"""The process that holds the Mininet network inside the sandbox, and gives its prompt.

Its argument is a socket, on which it reads the blueprint as a line of JSON and answers with the
hosts' process ids. Each further line asks for a prompt, and is answered when the user leaves it.
It stops nothing: the end of the sandbox does.
"""

import json
import os
import signal
import socket
import sys
from typing import Any

from mininet.cli import CLI
from mininet.link import Link
from mininet.log import setLogLevel
from mininet.net import Mininet
from mininet.node import OVSSwitch

from testbed import linux
from testbed.options import Datapath

_NO_OFFLOAD = "ethtool -K {} rx off tx off tso off gso off gro off"
"""The userspace datapath neither completes checksums nor splits oversized segments."""
_NO_LABELLED_SEGMENTS = "ethtool -K {} tso off tx-udp-segmentation off"
"""Unlike a veth, few network cards can split a labelled segment, so the kernel has to."""
_RADIO_MTU = 2000


class _RadioLink(Link):  # type: ignore[misc]
    """Each port is cabled to a radio of its own, whose name ends in r. `Links` joins the radios."""

    @classmethod
    def makeIntfPair(cls, *ends: Any, **_options: object) -> None:  # noqa: N802
        first, second, _, _, switch, _ = ends
        for port in (first, second):
            switch.cmd(f"ip link add {port}r up mtu {_RADIO_MTU} type veth peer name {port}")


def _build(blueprint: dict[str, Any]) -> Any:
    Mininet.inited = True  # or it would raise the sysctls of the whole machine
    net, datapath = Mininet(controller=None), blueprint["datapath"]
    for station in blueprint["stations"]:
        switch = net.addSwitch(
            station["switch"], OVSSwitch, datapath=datapath, failMode="secure", batch=True
        )
        host = net.addHost(station["host"], ip=f"{station['address']}/24", mac=station["mac"])
        net.addLink(host, switch, port2=blueprint["site_port"], addr1=station["mac"])
    for (switch_a, port_a), (switch_b, port_b) in blueprint["links"]:
        net.addLink(switch_a, switch_b, port_a, port_b, cls=_RadioLink)
    for link in net.links:
        for interface in (link.intf1, link.intf2):
            if datapath == Datapath.USER:
                interface.cmd(_NO_OFFLOAD.format(interface.name))
            elif isinstance(link, _RadioLink):
                interface.cmd(_NO_LABELLED_SEGMENTS.format(interface.name))
    net.build()
    for station in blueprint["stations"]:
        net[station["host"]].cmd(
            f"ip route add default via {station['gateway']};"
            f"ip address add {station['address6']}/64 dev {station['host']}-eth0 nodad;"
            f"ip route add default via {station['gateway6']}"
        )
    net.start()
    return net


def _prompt(net: Any) -> None:
    os.dup2(sys.stdout.fileno(), sys.stderr.fileno())  # Mininet answers on standard error
    quiet = signal.signal(signal.SIGINT, signal.default_int_handler)
    CLI.readlineInited = True  # or it would leave a history file in the user's home
    CLI(net)
    signal.signal(signal.SIGINT, quiet)


def main() -> None:
    # Not SIG_IGN: the hosts' commands would inherit it, and ignore Ctrl-C too.
    signal.signal(signal.SIGINT, lambda *_: None)
    linux.allow_many_files()
    setLogLevel("output")
    owner = socket.socket(fileno=int(sys.argv[1]))
    owner.set_inheritable(False)
    requests = owner.makefile()
    net = _build(json.loads(requests.readline()))
    owner.sendall(json.dumps({host.name: host.pid for host in net.hosts}).encode() + b"\n")
    for _ in requests:
        _prompt(net)
        owner.sendall(b"\n")


if __name__ == "__main__":
    main()
