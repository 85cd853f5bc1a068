"""Meters and labels under the large segments that offloads make. Rates are not scaled."""

import socket
import time

import pytest

from controller.core.reports import Report
from testbed.emulation import open_emulation
from testbed.options import Transport
from tests.kernel.transfers import goodput
from tests.testbed.plans import ON_SWITCHES, square, tunnel

pytestmark = ON_SWITCHES

PAYLOAD = 1448 / 1522
"""The share of a full frame with two labels that TCP delivers."""
UDP_SEGMENT = 103


@pytest.fixture(scope="module")
def running(machine):
    backups = [{"link": "bd", "links": ["ab", "ac", "cd"]}]
    plan = square([tunnel("only", ["ab", "bd"], 20, 20)], 50, 20, backups=backups)
    with open_emulation(plan, scale=1, transport=Transport.TCP, refine=False) as emulation:
        yield emulation


@pytest.fixture
def emulation(running):
    yield running
    offload(running.network, at_host="on", at_switch="off")


def offload(network, at_host, at_switch):
    """A host that does not offload stands for a cable, from which the switch merges segments."""
    at = network.layout.station("A")
    segmenting = "tso", at_host, "tx-udp-segmentation", at_host
    network.run("A", "ethtool", "-K", f"{at.host}-eth0", *segmenting)
    network.sandbox.run(["ethtool", "-K", f"{at.switch}-eth1", "gro", at_switch])


def thin_to(emulation, mbps):
    """The link stays fast, so that only the meter limits what arrives."""
    emulation.controller.client.report([Report("ab", share=mbps / 20)])
    emulation.controller.wait_until(lambda now: now.settled)


@pytest.mark.parametrize(
    ("mbps", "at_host", "at_switch"),
    [
        (20, "on", "off"),
        (20, "off", "on"),
        (20, "off", "off"),
        (1, "on", "off"),
        (0.3, "on", "off"),
    ],
)
def test_a_download_fills_its_tunnel_and_no_more(emulation, mbps, at_host, at_switch):
    offload(emulation.network, at_host, at_switch)
    thin_to(emulation, mbps)
    share = goodput(emulation.network, "A", "D", 8, warm_up=3) / (mbps * PAYLOAD)
    assert 0.85 <= share <= 1.025  # a full bucket adds 3%, and is seldom full


def test_a_burst_larger_than_a_slow_tunnel_s_bucket_passes_in_part_only_unmerged(emulation):
    network, address = emulation.network, emulation.network.layout.station("D").address
    thin_to(emulation, 1)
    with (
        network.in_host("D", lambda: socket.socket(type=socket.SOCK_DGRAM)) as receiver,
        network.in_host("A", lambda: socket.socket(type=socket.SOCK_DGRAM)) as sender,
    ):
        receiver.bind((address, 0))
        receiver.settimeout(0.3)
        sender.setsockopt(socket.SOL_UDP, UDP_SEGMENT, 1400)

        def frames_of_a_burst():
            time.sleep(3)  # until the meter has its full bucket
            for _ in range(3):  # a segment that the flow cache misses is split for the daemon
                sender.sendto(b"warm", receiver.getsockname())
                time.sleep(0.02)
            sender.sendto(bytes(40 * 1400), receiver.getsockname())
            frames = 0
            try:
                while True:
                    frames += len(receiver.recv(2000)) == 1400
            except TimeoutError:
                return frames

        assert frames_of_a_burst() == 0
        offload(network, at_host="off", at_switch="off")
        assert frames_of_a_burst() == pytest.approx(250_000 / 8 / 1442, abs=3)


@pytest.mark.parametrize("failure", ["cut", "blackhole"])
def test_large_segments_and_full_frames_take_a_link_backup(emulation, failure):
    network = emulation.network
    thin_to(emulation, 20)
    getattr(emulation, failure)("bd")
    assert emulation.settle().tunnels[0].on_backup
    full_size = "-M", "do", "-s", "1452", network.layout.station("D").address6
    assert "1 received" in network.run("A", "ping", "-c1", "-i0.2", "-w5", *full_size)
    assert goodput(network, "A", "D", 3, warm_up=3) >= 0.85 * 20 * PAYLOAD
    emulation.restore("bd")
    assert not emulation.settle().tunnels[0].on_backup
