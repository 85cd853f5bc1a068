"""Classes, single flows, quick reports and the diagnosis of losses, on real switches."""

import time

from planner.model.plan import Plan
from testbed.emulation import open_emulation
from testbed.traffic import Stream
from tests.testbed.plans import ON_SWITCHES, one_way, two_ways
from tests.testbed.waiting import assert_delivers, eventually

pytestmark = ON_SWITCHES

UPPER, LOWER = ["ab", "bd"], ["ac", "cd"]


def test_a_single_flow_of_its_own_class_keeps_its_promise_beside_a_flood():
    ends = {"source": "A", "target": "D"}
    plan = Plan(
        formula="bottleneck",
        links=one_way().links,
        demands=[
            {"id": "ipsec", "volume": 40, "dscp": [46], "split": False} | ends,
            {"id": "bulk", "volume": 60, "priority": 5} | ends,
        ],
        tunnels=[
            {"id": "T1", "demand": "ipsec", "links": UPPER, "nominal": 40},
            {"id": "T2", "demand": "ipsec", "links": LOWER, "nominal": 40},
            {"id": "T3", "demand": "bulk", "links": LOWER, "nominal": 60},
        ],
    )
    with open_emulation(plan, scale=0.05, refine=False) as emulation:
        network = emulation.network
        traffic = network.send([Stream("A", "D", 38, flows=1, dscp=46), Stream("A", "D", 150)])
        assert_delivers(traffic, 38, 60)
        emulation.fade("ab", 0.9)
        emulation.settle()
        assert_delivers(traffic, 38, 60)
        datapath = network.sandbox.run(["ovs-appctl", "dpctl/dump-flows"])
        assert "tc=7" in datapath
        assert "tc=2" in datapath


def test_ten_reports_a_second_send_no_more_than_the_link_can_carry():
    plan = two_ways()
    with open_emulation(plan, scale=0.1, refine=False) as emulation:
        network, client = emulation.network, emulation.controller.client
        traffic = network.send([Stream("A", "D", 400)])
        eventually(lambda: all(tunnel.dropped_packets for tunnel in client.status().tunnels))

        def offered():
            queue = network.links.counters()["ab"][0]
            return time.monotonic(), queue.passed + queue.dropped

        start, before = offered()
        for number in range(25):
            emulation.fade("ab", 0.01 * (1 - number % 2))
            time.sleep(0.1)
        end, after = offered()
        mbps = (after - before) * traffic.frame_mbits[0] / (end - start)
        assert 0.6 * 80 < mbps < 1.05 * 80


def test_the_status_says_why_a_demand_loses_traffic_within_its_promise():
    with open_emulation(two_ways(), scale=0.05) as emulation:

        def loses(words, least):
            demand = emulation.controller.client.status().demands[0]
            return words in demand.loss_cause and demand.lost > least

        traffic = emulation.network.send([Stream("A", "D", 114, flows=1)])
        eventually(lambda: loses("too few flows", 0.25))
        traffic.stop()

        emulation.network.send([Stream("A", "D", 100)])
        eventually(lambda: loses("", -1) and not loses("", 0))
        emulation.set_thinning(False)
        emulation.fade("bd", 0.9)
        eventually(lambda: loses("tunnel upper vanish on the way", 0.25))
