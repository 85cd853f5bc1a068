"""Telemetry through real Open vSwitch."""

import socket

from controller.telemetry.ethbn import ETHERTYPE, Notification, encode
from testbed.emulation import open_emulation
from testbed.options import Reporting
from testbed.traffic import Stream
from tests.controller.model_network import two_roads
from tests.testbed.plans import ON_SWITCHES, one_way
from tests.testbed.waiting import assert_delivers

pytestmark = ON_SWITCHES
TAGS_BY_RATE = {
    50: "81000064",
    40: "88a80064 81000007",
    30: "81000064 81000007",
    20: "91000064",
    0: "",
}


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
            for current, tags in TAGS_BY_RATE.items():
                frame = encode(Notification(100, current))
                frame = frame[:12] + bytes.fromhex(tags) + frame[12:]
                radio.sendto(frame, (far_end.interface, ETHERTYPE))
                controller.wait_until(lambda status, c=current: directions(status)[0][0] == c)
        controller.wait_until(lambda status: directions(status)[0][2])
        status = controller.client.status()
    assert directions(status) == [(0, "eth-bn", True), plan_value]
    assert [tunnel.rates for tunnel in status.tunnels] == [(0, 60), (40, 40)]


def test_an_absurd_reading_does_not_strangle_a_link_until_it_comes_true():
    with open_emulation(one_way(), scale=0.05, reporting=Reporting.SNMP) as emulation:
        traffic = emulation.network.send([Stream("A", "D", 50)])
        assert_delivers(traffic, 50)
        emulation.radios.report({"ab": 0.01})
        emulation.controller.wait_until(lambda status: status.errors.get("absurd_reading", 0) > 5)
        assert directions(emulation.controller.client.status())[0] == (100, "snmp", True)
        assert_delivers(traffic, 50)
        emulation.fade("ab", 0.99)
        emulation.controller.wait_until(lambda status: directions(status)[0] == (1, "snmp", False))
