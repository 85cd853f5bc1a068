"""Enforcement with queues, on model switches and model agents. Loads come from walking packets."""

import io
import math
import random
from collections import Counter, deque

import pytest
from rich.console import Console

from controller.agent.shaping import shaping_for
from controller.api import metrics
from controller.api.messages import decode_status, encode_status
from controller.core.agent_messages import AgentReport, PortReport, QueueCount
from controller.core.agents import GRACE, Interface
from controller.core.counters import MeterCount
from controller.core.effects import Configure
from controller.core.pipeline import OPEN_KBPS
from controller.core.switch import SLOW_AFTER
from flowthin.cli.live import render
from planner.errors import InputError
from tests.controller.model_network import FRAME_BYTES, inventory_for, random_plan, two_roads
from tests.controller.simulation import Simulation

OPEN = OPEN_KBPS / 1000


class WithAgents(Simulation):
    """An agent's queues are those of the last config that it has taken, also once it has gone."""

    def __init__(self, plan, inventory=None, **options):
        queues = {"frame_bytes": FRAME_BYTES, "enforce": "queues"}
        super().__init__(plan, inventory or inventory_for(plan, dataplane=queues), **options)
        self.mail, self.in_force, self.port_faults = {}, {}, {}

    def connect(self, node):
        ports = self.inventory.switches[node].ports
        interfaces = {number: Interface(link, "mac") for link, number in ports.items()}
        self.core.agents.see_interfaces(node, interfaces)
        super().connect(node)

    def restart(self, remembering=True):
        super().restart(remembering)
        self.mail = {}

    def attach(self, *nodes, generation=0):
        for node in nodes or self.network.switches.keys() - self.mail.keys():
            self.mail[node] = deque()
            self.core.agent_attached(AgentReport(node, generation), self.now)
            self.step()
        return self

    def detach(self, node):
        if self.mail.pop(node, None) is not None:
            self.core.agent_detached(node, "it is gone")
            self.step()

    def carry_out(self, effect):
        if isinstance(effect, Configure):
            self.mail[effect.node].append(effect.config)
        super().carry_out(effect)

    def answer(self, node, counts=()):
        """Take the next config, if there is one, and report."""
        if self.mail[node]:
            self.in_force[node] = self.mail[node].popleft()
        config = self.in_force[node]
        ports = tuple(
            PortReport(p.link, p.capacity, "fifo", self.port_faults.get((p.link, node), ""), counts)
            for p in config.ports
        )
        self.core.agent_reported(AgentReport(node, 0, config.revision, ports), self.now)
        self.step()

    def settle(self, land=None, hung=()):
        super().settle(land, hung)
        while waiting := [node for node, mail in self.mail.items() if mail and node not in hung]:
            self.answer(waiting[0])
            super().settle(land, hung)
        return self

    def port(self, link, node):
        config = self.in_force.get(node)
        return next((p for p in config.ports if p.link == link), None) if config else None

    def floors(self, link, node):
        return {q.tunnel: q.floor and round(q.floor, 2) for q in self.port(link, node).queues}

    def meters(self):
        """Of the tunnels from A, by their first link."""
        journeys = [j for source, _, j in self.network.all_journeys() if source == "A" and j.arcs]
        return {journey.arcs[0][0]: round(journey.mbps, 1) for journey in journeys}


def running(plan=None):
    return WithAgents.running(plan or two_roads()).attach().settle()


def test_a_meter_opens_only_once_every_port_on_its_route_is_shaped():
    simulation = WithAgents.running(two_roads())
    assert simulation.meters() == {"L1": 60, "L2": 40}
    assert simulation.attach("A").settle(hung="A").meters() == {"L1": 60, "L2": 40}
    assert simulation.settle().meters() == {"L1": OPEN, "L2": 40}
    assert simulation.attach("C").settle().meters() == {"L1": OPEN, "L2": OPEN}
    status = simulation.status()
    assert [tunnel.borrows for tunnel in status.tunnels] == [False, False]  # not on the way back
    assert status.agents[1].explanation == "it has not connected yet; meters stand in on L1, L3"


def test_a_fade_lowers_the_floor_and_the_port_and_leaves_the_meter_open():
    simulation = running()
    simulation.report("L1", share=0.5)
    assert not simulation.settle(hung="A").status().settled
    simulation.settle()
    assert (simulation.port("L1", "A").capacity, simulation.floors("L1", "A")) == (50, {"T1": 30})
    assert simulation.meters()["L1"] == OPEN
    assert simulation.status().tunnels[0].rate == 30


def test_an_agent_that_restarts_costs_no_write_to_any_switch():
    simulation = running()
    simulation.writes.clear()
    simulation.detach("A")
    simulation.wait(GRACE / 2)
    simulation.attach("A").settle()
    assert simulation.writes == []


def test_a_controller_that_restarts_leaves_the_meters_open():
    simulation = running()
    simulation.writes.clear()
    simulation.restart()
    simulation.connect_all()
    simulation.settle().attach().settle()
    assert simulation.writes == []
    assert simulation.floors("L1", "A") == {"T1": 60}


def outlasted(simulation, seconds):
    simulation.now += seconds
    for node in simulation.mail:
        simulation.answer(node)
    return simulation.settle()


def test_meters_take_over_from_an_agent_that_stays_away():
    simulation = running()
    simulation.detach("C")
    outlasted(simulation, GRACE / 2)
    assert outlasted(simulation, GRACE / 2).meters() == {"L1": OPEN, "L2": 40}


def test_meters_take_over_at_once_when_the_link_of_an_absent_agent_fades():
    simulation = running()
    simulation.detach("A")
    simulation.report("L1", share=0.5)
    assert simulation.settle().meters() == {"L1": 30, "L2": OPEN}


def test_the_status_says_when_an_absent_agent_has_left_its_port_too_slow():
    simulation = running()
    simulation.report("L1", share=0.5)
    simulation.settle().detach("A")
    simulation.report("L1", share=1.0)
    explanation = simulation.settle().status().agents[0].explanation
    assert explanation == "it is gone; L1: its queues may still hold it to 50 Mbit/s"


def test_the_status_says_that_agents_and_demands_wait_for_their_switch():
    status = WithAgents(two_roads()).attach("A").status()
    assert status.agents[0].detail == "it waits for its switch"
    Console(file=(shown := io.StringIO()), width=120).print(render(status))
    assert "NO SWITCH" in shown.getvalue()
    assert "SHORT" not in shown.getvalue()


def test_agents_show_in_the_api_the_metrics_and_the_tables():
    simulation = running()
    simulation.port_faults["L3", "C"] = "eth3: gone"
    simulation.answer("C")
    status = simulation.settle().status()
    assert decode_status(encode_status(status)) == status
    scraped = metrics.render(status).decode()
    assert 'flowthin_port_shaped{link="L3",sender="C"} 0.0' in scraped
    assert 'flowthin_tunnel_borrows{demand="D1",tunnel="T1"} 1.0' in scraped
    Console(file=(shown := io.StringIO()), width=120).print(render(status))
    assert "5/6 ports shaped" in shown.getvalue()
    assert "L3: eth3: gone; meters stand in on L3" in shown.getvalue()


def test_meters_take_over_from_an_agent_that_is_slow_to_follow_a_fade():
    simulation = running()
    simulation.report("L1", share=0.5)
    mail = simulation.mail.pop("A")
    simulation.settle()
    simulation.mail["A"] = mail
    simulation.wait(SLOW_AFTER)
    Simulation.settle(simulation)
    assert simulation.meters()["L1"] == 30
    assert simulation.settle().meters()["L1"] == OPEN


def test_meters_take_over_from_a_faulty_port():
    simulation = running()
    simulation.port_faults["L3", "C"] = "eth3: no such interface"
    simulation.answer("C")
    assert simulation.settle().meters() == {"L1": OPEN, "L2": 40}
    assert [fault.kind for fault in simulation.faults] == ["port_not_shaped"]


def test_no_floor_rises_before_every_agent_has_confirmed_its_decreases():
    plan = two_roads()
    moving = [{"links": ["L1"], "coefficient": 60}]
    detour = plan.tunnels[1].replace(nominal=100, terms=moving)
    simulation = running(plan.replace(tunnels=[plan.tunnels[0], detour]))
    simulation.report("L1", share=0.5)
    for node in "AC":
        while simulation.mail[node]:
            simulation.answer(node)
        Simulation.settle(simulation)
    assert simulation.mail["B"]
    assert simulation.floors("L3", "C") == {"T2": 40}
    assert simulation.settle().floors("L3", "C") == {"T2": 70}


def test_an_agent_that_knows_a_newer_leader_is_not_relied_on():
    simulation = WithAgents.running(two_roads())
    simulation.core.agents.generation = 6
    simulation.attach("A", generation=7).settle()
    assert simulation.meters()["L1"] == 60
    assert "generation 7" in simulation.status().agents[0].detail


def test_a_single_controller_takes_over_the_agents_of_an_elected_one():
    simulation = WithAgents.running(two_roads()).attach("A", generation=7)
    assert simulation.mail["A"][0].generation == 7


def test_an_agent_for_an_unknown_node_is_refused():
    with pytest.raises(InputError, match="unknown switch 'Z'"):
        running().attach("Z")


@pytest.mark.parametrize(("split", "ceilings"), [(True, [90, 60]), (False, [150, 150])])
def test_a_peak_is_shared_as_the_traffic_is(split, ceilings):
    plan = two_roads()
    simulation = running(plan.replace(demands=[plan.demands[0].replace(peak=150, split=split)]))
    found = [simulation.port(link, "A").queues[0].ceiling for link in ("L1", "L2")]
    assert found == pytest.approx(ceilings, rel=1e-3)


def test_the_measured_rate_is_what_left_the_queues():
    simulation = running()
    meter = simulation.core.scheduler.active.pipeline.meter_ids[0]
    for second in (1, 2):
        simulation.now += 1
        for node in "AB":
            simulation.core.counted(node, {meter: MeterCount(second * 10**8, 0)}, 0, simulation.now)
            simulation.answer(node, (QueueCount(0, second * 10**7, 5 * second),))
    tunnel = simulation.status().tunnels[0]
    assert (tunnel.measured, tunnel.queue_dropped_packets) == (pytest.approx(80), 20)


def check_at_rest(simulation, capacities):
    """Each link is kept within its capacity by its port or by meters, and no floor is missing."""
    for arc, load in simulation.network.loads().items():
        port = simulation.port(*arc)
        assert min(load, port.capacity if port else math.inf) <= capacities[arc[0]] + 1e-6
    if len(simulation.mail) < len(simulation.network.switches):
        return
    crossings = {
        (j.meter, j.arcs): j.mbps for _, _, j in simulation.network.all_journeys() if j.arcs
    }
    assert set(crossings.values()) <= {OPEN}
    stated = Counter()
    for link in simulation.status().links:
        stated.update({(link.id, way.sender): way.load for way in link.directions})
    for node, config in simulation.in_force.items():
        for port in config.ports:
            floors = sum(queue.floor or 0 for queue in port.queues)
            if port.link not in simulation.core.scheduler.active.monitor.cut:
                assert floors == pytest.approx(stated[port.link, node], abs=0.02)
    for _, _, journey in simulation.network.all_journeys():
        for (link, node), labels in zip(journey.arcs, journey.stacks, strict=True):
            port = simulation.port(link, node)
            matches = shaping_for(simulation.in_force[node], port, port.capacity).matches
            (queue,) = (q for q in port.queues if q.number == matches[labels[0], len(labels) - 1])
            assert queue.floor


@pytest.mark.parametrize("seed", range(12))
def test_no_history_leaves_a_link_unguarded_or_a_label_without_its_queue(seed):
    chance, simulation = random.Random(seed), running(random_plan(seed))
    capacities, cuts = dict.fromkeys(simulation.plan.link_index, 200), set()
    for link in capacities:
        simulation.report(link, capacity=200)
    for _ in range(14):
        link, node = chance.choice(list(capacities)), chance.choice("ABCDE")
        match chance.choice(["fade", "fade", "cut", "detach", "attach", "swap", "restart"]):
            case "fade":
                capacities[link] = chance.choice([0, 5, 20, 45, 200])
                simulation.report(link, capacity=capacities[link])
            case "cut":
                cuts ^= {link}
                simulation.set_link(link, up=link not in cuts)
            case "detach":
                simulation.detach(node)
            case "attach":
                simulation.attach()
            case "swap":
                simulation.deploy(random_plan(chance.randrange(1000)))
            case "restart":
                simulation.restart()
                simulation.connect_all()
                simulation.settle().attach()
        check_at_rest(simulation.settle(), capacities)
