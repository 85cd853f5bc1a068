"""Telemetry through real Open vSwitch."""

import socket

import pytest

from controller.telemetry.ethbn import ETHERTYPE, Notification, encode
from testbed.choices import Reporting
from testbed.emulation import open_emulation
from tests.controller.model_network import two_roads

pytestmark = [pytest.mark.switch, pytest.mark.usefixtures("machine")]


def raw_socket():
    return socket.socket(socket.AF_PACKET, socket.SOCK_RAW)


def directions(status):
    return [(d.capacity, d.source, d.stale) for d in status.links[0].directions]


@pytest.mark.parametrize("reporting", [Reporting.ETH_BN, Reporting.GNMI])
def test_the_radios_thin_a_tunnel_and_open_it_again(reporting):
    with open_emulation(two_roads(), reporting=reporting, refine=False) as emulation:
        for fade, rate in ((0.5, 30), (0, 60)):
            emulation.fade("L1", fade)
            expected = [(100 * (1 - fade), reporting.value, False)] * 2
            emulation.controller.wait_until(lambda status, e=expected: directions(status) == e)
            assert emulation.settle().tunnels[0].rate == pytest.approx(rate)


def test_tagged_frames_zero_and_silence_count_on_link_ports_only():
    with open_emulation(two_roads(), refine=False) as emulation:
        bed, controller = emulation.bed, emulation.controller
        far_end, plan_value = bed.layout.ends["L1"][1], (100, "plan", False)
        with bed.in_host("B", raw_socket) as site:
            interface = f"{bed.layout.station('B').host}-eth0"
            site.sendto(encode(Notification(100, 1)), (interface, ETHERTYPE))
        with bed.sandbox.inside(raw_socket) as radio:
            for current, vlan in ((50, 100), (0, 0)):
                frame = encode(Notification(100, current, vlan=vlan))
                radio.sendto(frame, (far_end.interface, ETHERTYPE))
                controller.wait_until(lambda status, c=current: directions(status)[0][0] == c)
        controller.wait_until(lambda status: directions(status)[0][2])
        status = controller.client.status()
    assert directions(status) == [(0, "eth-bn", True), plan_value]
    assert [tunnel.rates for tunnel in status.tunnels] == [(0, 60), (40, 40)]
