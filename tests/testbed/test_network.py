"""The network alone, with flows written by hand."""

import pytest

from planner.model.plan import Plan
from testbed.links import Condition, Fault
from testbed.network import open_network
from testbed.options import Transport
from testbed.traffic import Stream
from tests.testbed.plans import ON_SWITCHES
from tests.testbed.waiting import assert_delivers, eventually

pytestmark = ON_SWITCHES

WEST, EAST = "Sant'Agata / $(false)", "東 with a name too long for an interface"
FAR_WEST, FAR_EAST = "-x", "lo"
PLAN = Plan(
    links=[
        {"id": "near; link", "a": WEST, "b": EAST, "capacity": 100},
        {"id": "far", "a": FAR_WEST, "b": FAR_EAST, "capacity": 100},
    ]
)
LINK = "near; link"


@pytest.fixture(scope="module")
def wired(machine):
    with open_network(PLAN, scale=0.1) as network:
        for node, station in network.layout.stations.items():
            gateway = str(station.site().gateway)
            neighbour = f"{gateway} lladdr 02:00:00:00:00:09 dev {station.host}-eth0"
            network.run(node, "ip", "neighbour", "add", *neighbour.split())
            deliver = f"pop_mpls:0x800,set_field:{station.mac}->eth_dst,output:1"
            network.switches.ofctl(
                "add-flow", node, "in_port=1,ip,actions=push_mpls:0x8847,output:2"
            )
            network.switches.ofctl("add-flow", node, f"in_port=2,mpls,actions={deliver}")
        network.switches.wait_until_live()
        yield network


@pytest.fixture
def network(wired):
    yield wired
    wired.links.change({LINK: Condition()})


def dropped(network, link=LINK):
    return sum(queue.dropped for queue in network.links.counters()[link])


def state_of(network, column):
    ends = network.layout.ends[LINK]
    return {
        network.switches.vsctl("get", "Interface", end.interface, column).strip() for end in ends
    }


def test_a_link_passes_its_capacity_and_counts_every_other_frame(network):
    before, flaps = dropped(network), state_of(network, "bfd_status:flap_count")
    traffic = network.send([Stream(WEST, EAST, 150), Stream(FAR_WEST, FAR_EAST, 50)])
    for share in (1, 0.4, 0, 0.7):
        network.links.change({LINK: Condition(share)})
        assert_delivers(traffic, 100 * share)
    assert network.links.counters()[LINK][0].delay > 0.1
    tally = traffic.stop()
    assert tally.sent[0] - tally.received[0] == dropped(network) - before
    assert tally.sent[1] == tally.received[1] > 0, "congestion must stay on its own link"
    assert state_of(network, "bfd_status:flap_count") == flaps, "a congested link is still alive"


def test_tcp_streams_arrive_whole(network):
    traffic = network.send([Stream(WEST, EAST, 40, Transport.TCP)])
    assert_delivers(traffic, 40)
    tally = traffic.stop()
    assert tally.sent == tally.received


@pytest.mark.parametrize(("fault", "carrier"), [(Fault.CUT, "down"), (Fault.BLACKHOLE, "up")])
def test_faults_stop_traffic_until_restored(network, fault, carrier):
    traffic = network.send([Stream(WEST, EAST, 20), Stream(EAST, WEST, 20)])
    network.links.change({LINK: Condition(fault=fault)})
    eventually(lambda: state_of(network, "bfd_status:forwarding") == {'"false"'})
    assert state_of(network, "link_state") == {carrier}
    assert not traffic.delivered(0.3).any()
    network.links.change({LINK: Condition()})
    eventually(lambda: state_of(network, "bfd_status:forwarding") == {'"true"'})
    assert_delivers(traffic, 20, 20)
    traffic.stop()
