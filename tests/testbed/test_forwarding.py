"""The controller's pipeline, on real switches."""

import socket
import time

import pytest

from testbed.emulation import open_emulation
from testbed.layout import FRAME_BYTES, Layout
from testbed.options import Datapath, Reporting, Transport
from testbed.requirements import EmulationError
from testbed.traffic import Stream
from testbed.traffic_generator import TCP_HEADERS
from tests.testbed.plans import ON_SWITCHES, one_way, two_ways
from tests.testbed.waiting import assert_delivers

pytestmark = ON_SWITCHES


def ping(network, source, address, *options):
    """Succeeds as soon as one answer has come."""
    return network.run(source, "ping", "-c", "1", "-i", "0.2", "-w", "5", *options, address)


@pytest.fixture(scope="module")
def emulation(machine):
    with open_emulation(one_way(), scale=0.2, transport=Transport.TCP) as running:
        yield running


@pytest.mark.parametrize(("family", "payload"), [("address", "1472"), ("address6", "1452")])
def test_full_size_packets_pass(emulation, family, payload):
    address = getattr(emulation.network.layout.station("D"), family)
    assert "1 received" in ping(emulation.network, "A", address, "-M", "do", "-s", payload)


def test_sites_without_a_demand_cannot_talk(emulation):
    with pytest.raises(EmulationError, match=" 0 received"):
        emulation.network.run(
            "A", "ping", "-c1", "-W0.3", emulation.network.layout.station("B").address
        )


@pytest.mark.heavy
def test_one_tcp_transfer_reaches_85_percent_of_its_tunnel(emulation):
    traffic = emulation.network.send([Stream("A", "D", 100, Transport.TCP, flows=1)])
    # Offloaded segments first get the meter lowered, which leaves its bucket shallow for a while.
    time.sleep(3 if emulation.network.switches.datapath is Datapath.KERNEL else 1.5)
    payload = traffic.delivered(5)[0] * (FRAME_BYTES - TCP_HEADERS) / FRAME_BYTES
    traffic.stop()
    assert 0.85 * 50 <= payload <= 1.05 * 50


@pytest.mark.parametrize("family", [socket.AF_INET, socket.AF_INET6])
def test_a_silent_site_is_found_without_its_mac_in_the_inventory(family):
    plan = one_way()
    with open_emulation(plan, inventory=Layout(plan).inventory(learn_macs=True)) as emulation:
        network, target = emulation.network, emulation.network.layout.station("D")
        assert target.mac not in str(network.switches.tables("D"))
        address = target.address if family == socket.AF_INET else target.address6
        assert "received" in ping(network, "A", address)
        assert target.mac in str(network.switches.tables("D"))


@pytest.mark.parametrize("reporting", Reporting)
def test_a_fade_thins_its_tunnel_however_it_is_reported(reporting):
    with open_emulation(two_ways(), scale=0.05, reporting=reporting) as emulation:
        traffic = emulation.network.send([Stream("A", "D", 240)])
        for fade, upper in ((0.5, 40), (1, 0), (0, 80)):
            emulation.fade("bd", fade)
            status = emulation.settle()
            assert [tunnel.rate for tunnel in status.tunnels] == pytest.approx([upper, 80])
            assert {way.source for way in status.links[1].directions} == {reporting}
            assert_delivers(traffic, upper + 80)
