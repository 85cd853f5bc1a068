"""Telemetry through real Open vSwitch."""

import socket

from controller.telemetry.ethbn import ETHERTYPE, Notification, encode
from testbed.emulation import open_emulation
from tests.controller.model_network import two_roads
from tests.testbed.plans import ON_SWITCHES

pytestmark = ON_SWITCHES


def raw_socket():
    return socket.socket(socket.AF_PACKET, socket.SOCK_RAW)


def directions(status):
    return [(d.capacity, d.source, d.stale) for d in status.links[0].directions]


def test_tagged_frames_zero_and_silence_count_on_link_ports_only():
    with open_emulation(two_roads(), refine=False) as emulation:
        network, controller = emulation.network, emulation.controller
        far_end, plan_value = network.layout.ends["L1"][1], (100, "plan", False)
        with network.in_host("B", raw_socket) as site:
            interface = f"{network.layout.station('B').host}-eth0"
            site.sendto(encode(Notification(100, 1)), (interface, ETHERTYPE))
        with network.sandbox.inside(raw_socket) as radio:
            for current, vlan in ((50, 100), (0, 0)):
                frame = encode(Notification(100, current, vlan=vlan))
                radio.sendto(frame, (far_end.interface, ETHERTYPE))
                controller.wait_until(lambda status, c=current: directions(status)[0][0] == c)
        controller.wait_until(lambda status: directions(status)[0][2])
        status = controller.client.status()
    assert directions(status) == [(0, "eth-bn", True), plan_value]
    assert [tunnel.rates for tunnel in status.tunnels] == [(0, 60), (40, 40)]
