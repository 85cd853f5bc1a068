"""2,000 meters. All emulated switches share one datapath, so it holds them all."""

import pytest

from testbed.emulation import open_emulation
from testbed.traffic import Stream
from tests.testbed.plans import ON_SWITCHES, square, tunnel
from tests.testbed.waiting import assert_delivers

pytestmark = ON_SWITCHES

ROUTES = {"AC": ["ac"], "CD": ["cd"], "BD": ["bd"], "BC": ["bd", "cd"]}


def crowded_square():
    """A thousand tunnels, each with a meter at either end, beside one from A to D."""
    plan = square([tunnel("watched", ["ab", "bd"], 20, 20)], 520, 20)
    demands = [{"id": ends, "source": ends[0], "target": ends[1], "volume": 250} for ends in ROUTES]
    tunnels = [
        tunnel(f"{ends}{number}", links, 1, 1) | {"demand": ends}
        for ends, links in ROUTES.items()
        for number in range(250)
    ]
    return plan.replace(demands=[*plan.demands, *demands], tunnels=[*plan.tunnels, *tunnels])


@pytest.fixture(scope="module")
def emulation(machine):
    with open_emulation(crowded_square(), scale=0.1, refine=False) as running:
        yield running


def meters(emulation):
    switches = emulation.network.switches
    return sum(switches.ofctl("dump-meters", node).count("meter=") for node in "ABCD")


def assert_watched_tunnel_gets(emulation, rate):
    traffic = emulation.network.send([Stream("A", "D", 30)])
    assert_delivers(traffic, rate)
    traffic.stop()


def test_a_fade_thins_a_thousand_of_them(emulation):
    assert meters(emulation) > 2000
    emulation.fade("bd", 0.5)
    status = emulation.settle()
    assert (status.errors, status.decisions[-1].tunnels_changed) == ({}, 501)
    assert_watched_tunnel_gets(emulation, 10)


def test_a_restart_of_the_daemon_keeps_them_working_if_it_gets_a_new_datapath(emulation):
    emulation.fade("bd", 0.5)
    network = emulation.network
    with network.switches.stopped():
        pass
    emulation.controller.wait_until(
        lambda now: all(s.connections == 2 and s.state in ("ready", "faulty") for s in now.switches)
    )
    for switch in emulation.status().switches:  # newer versions of Open vSwitch are not affected
        assert switch.state == "ready" or "ovs-dpctl del-dp" in switch.detail
    with network.switches.stopped():
        network.sandbox.run(["ovs-dpctl", "del-dp", "ovs-system"])
    emulation.controller.wait_until(lambda now: all(s.connections == 3 for s in now.switches))
    emulation.settle()
    assert meters(emulation) > 2000
    assert_watched_tunnel_gets(emulation, 10)
