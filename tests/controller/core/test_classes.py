"""Demands between the same sites, told apart by DSCP; and demands that are one flow."""

import pytest

from controller.core.rates import Allocator
from controller.refinement import refine, refiner_for
from planner.model.plan import Plan
from tests.controller.model_network import two_roads
from tests.controller.simulation import Simulation

DIRECT, ROUND = ("L1",), ("L2", "L3")


def classes(*demands):
    """Each demand is its fields, and then the links and the rate of each of its tunnels."""
    listed, tunnels = [], []
    for name, (fields, *routes) in enumerate(demands):
        listed.append({"id": f"D{name}", "source": "A", "target": "B", "volume": 10} | fields)
        for links, rate in routes:
            route = {"links": links, "nominal": rate}
            tunnels.append({"id": f"T{len(tunnels)}", "demand": f"D{name}", **route})
    return Plan(links=two_roads().links, demands=listed, tunnels=tunnels, formula="bottleneck")


VOICE = {"dscp": [46, 40], "priority": 0}, (DIRECT, 10)
BULK = {"priority": 5}, (DIRECT, 30), (ROUND, 50)


def ways(simulation, dscp, source="A", address="10.0.2.1"):
    journeys = simulation.network.journeys(source, address, dscp)
    return {(tuple(link for link, _ in j.arcs), round(j.mbps)) for j in journeys if j.delivered_to}


def test_each_class_takes_its_own_tunnels():
    simulation = Simulation.running(classes(VOICE, BULK))
    assert ways(simulation, 46) == ways(simulation, 40) == {(DIRECT, 10)}
    assert ways(simulation, 0) == ways(simulation, 10) == {(DIRECT, 30), (ROUND, 50)}
    assert ways(simulation, 46, "B", "fd00:1::1") == {(DIRECT, 10)}


def test_packets_of_no_class_are_discarded():
    simulation = Simulation.running(classes(VOICE))
    assert (ways(simulation, 46), ways(simulation, 0)) == ({(DIRECT, 10)}, set())


def test_priority_is_marked_only_where_there_are_several():
    def marks(plan):
        switch = Simulation.running(plan).network.switches["A"]
        actions = (action for flow in switch.flows.values() for action in flow.actions)
        return {action.value for action in actions if getattr(action, "key", "") == "mpls_tc"}

    assert (marks(classes(VOICE, BULK)), marks(classes(BULK))) == ({7, 2}, set())


def test_classes_come_and_go_with_a_new_plan():
    simulation = Simulation.running(classes(BULK))
    for plan, voice in ((classes(VOICE, BULK), {(DIRECT, 10)}), (classes(BULK), None)):
        simulation.deploy(plan)
        simulation.settle()
        assert ways(simulation, 46) == (voice or ways(simulation, 0))
        simulation.idle()
        fresh = Simulation.running(plan, bank=simulation.core.scheduler.active.pipeline.bank)
        assert simulation.network.contents() == fresh.network.contents()


ONE_FLOW = {"split": False, "volume": 40}, (DIRECT, 50), (ROUND, 40)


def test_one_flow_is_steered_to_the_tunnel_that_can_carry_it():
    simulation = Simulation.running(classes(ONE_FLOW))
    for share, way in ((0.5, (ROUND, 40)), (0.9, (DIRECT, 45)), (0, (ROUND, 40))):
        simulation.report("L1", share=share)
        simulation.settle()
        assert ways(simulation, 0) == {way}
        assert simulation.status().demands[0].rate == pytest.approx(way[1])


def test_refinement_raises_only_the_tunnel_that_one_flow_uses():
    allocator = Allocator(classes(ONE_FLOW))
    allocation = allocator.allocate(allocator.lanes.planned * 0 + 0.5)
    rates = refine(allocator, refiner_for(allocator), allocation)
    assert rates.tolist() == pytest.approx([40, 40, 20, 20])
