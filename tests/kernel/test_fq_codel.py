"""The agent's queues on a kernel that has fq_codel, under TCP with large segments."""

import json
import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from testbed.emulation import open_emulation
from testbed.options import Control
from tests.kernel.transfers import goodput
from tests.testbed.plans import ON_SWITCHES, one_way

pytestmark = ON_SWITCHES

PAYLOAD = 1448 / 1518


@pytest.fixture(scope="module")
def emulation(machine):
    with open_emulation(one_way(), scale=0.1, enforce=Control.QUEUES, refine=False) as running:
        yield running


def test_the_queues_are_fq_codel(emulation):
    port = emulation.network.layout.ends["ab"][0].interface
    listed = json.loads(emulation.network.sandbox.run(["tc", "-j", "qdisc", "show", "dev", port]))
    assert {qdisc["kind"] for qdisc in listed} == {"htb", "fq_codel"}
    assert {p.discipline for agent in emulation.status().agents for p in agent.ports} == {
        "fq_codel"
    }


@pytest.mark.parametrize("mbps", [10, 1])
def test_a_download_fills_the_link_and_does_not_delay_its_neighbour(emulation, mbps):
    network = emulation.network
    emulation.fade("bd", 1 - mbps / 10)
    emulation.settle()
    with ThreadPoolExecutor(1) as thread:
        download = thread.submit(goodput, network, "A", "D", 5)
        pings = network.run("A", "ping", "-c30", "-i0.2", network.layout.station("D").address)
    delays = sorted(map(float, re.findall(r"time=([\d.]+)", pings)))
    assert 0.85 * mbps * PAYLOAD <= download.result() <= 1.02 * mbps * PAYLOAD
    assert len(delays) >= 29
    frame_ms = 12 / mbps
    assert delays[len(delays) // 2] < 5 + 3 * frame_ms
    assert not any(q.dropped for both in network.links.counters().values() for q in both)
