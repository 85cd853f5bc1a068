"""Other tunnels make up for a switch that cannot be reached. Loads are found by walking packets."""

import random
from collections import Counter

import pytest

from controller.core.state_machine import STARTUP_WAIT
from controller.core.switch import SLOW_AFTER
from planner.model.plan import Plan
from tests.controller.core.test_any_history import any_plan
from tests.controller.model_network import random_plan, two_roads
from tests.controller.simulation import Simulation

SLACK = 0.02


def shared_link():
    """A sends 60 to B and C sends 40, both over L3, and both shed in proportion as it fades."""
    return two_roads().replace(
        directed=True,
        demands=[{"id": n, "source": n, "target": "B", "volume": 40} for n in "AC"],
        tunnels=[
            {"id": f"T{node}", "demand": node, "links": links, "nominal": rate, "base": rate}
            | {"terms": [{"links": ["L3"], "coefficient": -rate}]}
            for node, links, rate in (("A", ["L2", "L3"], 60), ("C", ["L3"], 40))
        ],
    )


def rates_after(simulation, capacity, hung=()):
    simulation.report("L3", capacity=capacity)
    simulation.settle(hung=hung)
    delivered = simulation.network.delivered()
    return pytest.approx([delivered["A", "B"], delivered["C", "B"]], abs=SLACK)


def test_the_others_yield_say_so_and_rise_again():
    simulation = Simulation.running(shared_link())
    simulation.disconnect("A")
    assert rates_after(simulation, 80) == [60, 20]
    status = simulation.status()
    assert status.switches[0].detail.endswith("thinned to make up for it on L3 from C")
    assert [tunnel.guarded for tunnel in status.tunnels] == [False, True]
    assert rates_after(simulation, 50) == [60, 0]
    assert "may overload L3 from C" in simulation.status().switches[0].detail
    assert "may overload L3 from C" in simulation.decisions[-1].detail
    simulation.connect("A")
    assert rates_after(simulation, 50) == [30, 20]
    status = simulation.status()
    assert (status.switches[0].detail, status.tunnels[1].guarded) == ("", False)


def test_a_switch_that_hangs_is_made_up_for_before_it_is_dropped():
    simulation = Simulation.running(shared_link())
    assert rates_after(simulation, 80, hung="A") == [60, 32]
    simulation.wait(SLOW_AFTER)
    assert rates_after(simulation, 80, hung="A") == [60, 20]
    assert rates_after(simulation, 80) == [48, 32]


def test_after_a_restart_a_switch_has_time_to_connect():
    simulation = Simulation.running(shared_link())
    assert rates_after(simulation, 80) == [48, 32]
    simulation.restart()
    simulation.writes.clear()
    simulation.connect("C")
    simulation.settle()
    assert simulation.writes == []
    assert simulation.core.next_deadline(simulation.now) == simulation.now + STARTUP_WAIT
    simulation.wait(STARTUP_WAIT)
    simulation.settle()
    assert simulation.network.delivered()["C", "B"] == pytest.approx(20, abs=SLACK)
    assert simulation.decisions[-1].cause == "some switches have not connected"


def test_the_others_of_a_sector_yield_air_time():
    plan = Plan(
        sectors=[{"id": "north", "capacity": 100}],
        links=[{"id": n, "a": n, "b": "M", "capacity": 100, "sector": "north"} for n in "AC"],
        demands=[{"id": n, "source": n, "target": "M", "volume": 40} for n in "AC"],
        tunnels=[{"id": n, "demand": n, "links": [n], "nominal": 40, "base": 40} for n in "AC"],
        directed=True,
    )
    simulation = Simulation.running(plan)
    simulation.disconnect("A")
    simulation.report("A", share=0.5)  # its 40 of 50 take 80% of the time
    simulation.settle()
    assert simulation.network.delivered()["C", "M"] == pytest.approx(20, abs=SLACK)
    assert "make up for it" in simulation.status().switches[0].detail


def meters(simulation):
    """Each meter's switch, Mbit/s and arcs."""
    journeys = simulation.network.all_journeys()
    return {j.meter: (source, j.mbps, j.arcs) for source, _, j in journeys if j.meter}


def load_from(simulation, nodes):
    loads = Counter()
    for source, mbps, arcs in meters(simulation).values():
        loads.update(dict.fromkeys(arcs, mbps * (source in nodes)))
    return loads


def lose_a_head(simulation, chance):
    lost = {chance.choice(simulation.plan.demands).source, chance.choice("ABCDE")}
    for node in sorted(lost):
        simulation.disconnect(node)
    return lost


def storm(plan, chance, *simulations):
    """Fades links one by one, and yields all capacities after each."""
    capacities = {link.id: link.capacity for link in plan.links}
    for _ in range(4):
        link = chance.choice(chance.choice(plan.tunnels).links)
        capacities[link] = plan.link(link).capacity * chance.uniform(0.3, 1)
        for simulation in simulations:
            simulation.report(link, capacity=capacities[link])
            simulation.settle()
        yield capacities


@pytest.mark.parametrize("seed", range(12))
def test_each_tunnel_yields_its_share_and_no_more(seed):
    plan, chance = random_plan(seed, protected=False), random.Random(seed)
    simulation, undisturbed = Simulation.running(plan), Simulation.running(plan)
    lost = lose_a_head(simulation, chance)
    stuck, reachable = load_from(simulation, lost), set("ABCDE") - lost
    for capacities in storm(plan, chance, simulation, undisturbed):
        asked, found = load_from(undisturbed, reachable), meters(simulation)
        for meter, (source, mbps, arcs) in meters(undisturbed).items():
            if source in reachable:
                share = min(max(capacities[a[0]] - stuck[a], 0) / asked[a] for a in arcs)
                rate = found[meter][1] if meter in found else 0
                assert rate == pytest.approx(mbps * min(share, 1), abs=SLACK)
        beyond_help = any(mbps > capacities[link] for (link, _), mbps in stuck.items())
        said = any("may overload" in switch.detail for switch in simulation.status().switches)
        assert said == beyond_help


@pytest.mark.parametrize("seed", range(9))
def test_with_backups_and_swaps_only_the_lost_switches_own_tunnels_overload_a_link(seed):
    chance, simulation = random.Random(seed), Simulation.running(any_plan(seed))
    plan = simulation.plan
    for link in plan.links:
        simulation.report(link.id, capacity=link.capacity)
    if seed % 3 == 1:
        simulation.set_link(chance.choice(plan.tunnels).links[0], up=False)
    simulation.settle()
    if seed % 3 == 2:
        simulation.deploy(any_plan(seed + 100))
        for _ in range(chance.randrange(250)):
            if busy := [node for node, inbox in simulation.inboxes.items() if inbox]:
                simulation.land(chance.choice(busy))
    lost = lose_a_head(simulation, chance)
    for capacities in storm(plan, chance, simulation):
        others = load_from(simulation, set("ABCDE") - lost)
        for arc, load in simulation.network.loads().items():
            assert load <= capacities[arc[0]] + SLACK or not others[arc], arc
