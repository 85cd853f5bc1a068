"""Agents and their queues on real switches. Links carry 100, and the one demand is promised 50."""

import signal

import pytest

from testbed.agents import AGENTS_SOCKET
from testbed.emulation import open_emulation
from testbed.layout import Layout
from testbed.options import Control, Load, Reporting
from testbed.plain_routing import open_plain_routing
from testbed.playback import play
from testbed.sandbox import Service, python_module
from testbed.scenario import Event, Scenario
from testbed.traffic import Stream
from tests.testbed.plans import ON_SWITCHES, one_way, turning_back
from tests.testbed.waiting import assert_delivers, eventually

pytestmark = ON_SWITCHES

FLOOD = [Stream("A", "D", 150)]


def with_queues(plan, **options):
    return open_emulation(plan, scale=0.1, enforce=Control.QUEUES, **options)


def radio_drops(emulation):
    return sum(q.dropped for both in emulation.network.links.counters().values() for q in both)


def test_a_site_borrows_follows_a_backup_and_falls_back_to_meters():
    with with_queues(turning_back(), refine=False) as emulation:
        traffic = emulation.network.send(FLOOD)
        assert_delivers(traffic, 98)
        emulation.controller.wait_until(lambda now: now.tunnels[0].queue_dropped_packets > 0)

        emulation.cut("bd")
        emulation.fade("cd", 0.2)
        assert_delivers(traffic, 78)
        backup = emulation.network.layout.ends["cd"][0].interface
        others = emulation.network.sandbox.run(
            ["tc", "-s", "class", "show", "dev", backup, "classid", "f2:f"]
        )
        assert "Sent 0 bytes" in others

        emulation.agents.signal("C", signal.SIGKILL)
        emulation.fade("cd", 0.7)
        assert not emulation.settle().tunnels[0].borrows
        assert_delivers(traffic, 30)
        emulation.agents.start("C")
        emulation.fade("cd", 0)
        assert emulation.settle().tunnels[0].borrows
        assert_delivers(traffic, 98)
        assert radio_drops(emulation) == 0


@pytest.mark.heavy
def test_restarts_and_a_plan_swap_lose_none_of_the_borrowed_traffic():
    """The queues are long, to take what the sender makes up for after a stall of the machine."""
    upper, lower = one_way(["ab", "bd"]), one_way(["ac", "cd"])
    inventory = Layout(upper).inventory()
    inventory = inventory.replace(dataplane=inventory.dataplane.replace(queue_ms=1000))
    with with_queues(upper, inventory=inventory) as emulation:
        controller, sandbox = emulation.controller, emulation.network.sandbox
        traffic = emulation.network.send([Stream("A", "D", 80), Stream("D", "A", 80)])

        emulation.agents.signal("B", signal.SIGKILL)
        command = python_module("flowthin", "agent", "--node", "B", "--grpc", AGENTS_SOCKET)
        by_command = Service(sandbox, "agent", command)
        by_command.wait_until(lambda: '"attached"' in by_command.log())
        controller.kill()
        controller.restart()
        controller.wait_until(lambda now: all(agent.state == "ready" for agent in now.agents))
        controller.client.deploy(lower)
        eventually(lambda: emulation.network.links.counters()["cd"][0].passed > 100, seconds=1)

        tally = traffic.stop()
        assert tally.received.tolist() == tally.sent.tolist()
        assert by_command.stop() == 0


def test_without_the_controller_an_agent_thins_also_after_its_own_restart():
    with with_queues(one_way(), reporting=Reporting.ETH_BN) as emulation:
        traffic = emulation.network.send(FLOOD)
        emulation.controller.kill()
        emulation.fade("bd", 0.6)
        assert_delivers(traffic, 39)
        emulation.agents.signal("B", signal.SIGTERM)
        emulation.agents.start("B")
        emulation.fade("bd", 0.2)
        assert_delivers(traffic, 78)

        port = emulation.network.layout.ends["bd"][0].interface
        assert radio_drops(emulation) == 0
        emulation.network.sandbox.run(["tc", "qdisc", "del", "dev", port, "root"])
        eventually(
            lambda: "f2:" in emulation.network.sandbox.run(["tc", "qdisc", "show", "dev", port])
        )


def test_plain_routing_overloads_a_faded_link_and_routes_round_a_cut():
    rain = Scenario(events=[Event(at=0, link=link, fade=0.5) for link in ("ab", "ac")], duration=4)
    with open_plain_routing(one_way(), scale=0.1) as plain:
        (state,) = play(plain, rain, Load(voice=True)).states
        assert max(link.peak_offered for link in state.links) == pytest.approx(75 / 50, rel=0.1)
        voice, data = state.classes
        assert (voice.name, data.name) == ("voice", "best effort")
        assert voice.median_delay_ms > 100
        plain.cut(max(state.links, key=lambda link: link.passed).id)
        assert_delivers(plain.network.send([Stream("A", "D", 30)]), 30)
