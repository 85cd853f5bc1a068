"""Sectors, two rates and a core without a switch, on model switches."""

import random
from collections import Counter
from ipaddress import ip_network

import pytest

from controller.core.admission import Admission
from controller.core.rollout import Rollout
from controller.drafting import draft_inventory
from controller.inventory import Inventory
from controller.refinement import refiner_for
from planner.errors import InputError
from planner.formats import write_plan
from planner.model.network import Network
from planner.model.states import States
from planner.thinning import plan
from tests.controller.model_network import inventory_for
from tests.controller.simulation import Simulation
from tests.planner.real_networks.plain import air_rate, random_network, ratio


def fullest(planned, loads, share):
    """The largest share of a link's capacity or of a sector's time that `loads` take."""
    use = Counter()
    for (name, sender), load in loads.items():
        link, left = planned.link(name), share.get(name, 1.0)
        use[name, sender] = load / (left * link.capacity * ratio(link, sender))
        if link.sector:
            use[sender == "G"] += load / (left * air_rate(planned, link, sender))
    return max(use.values(), default=0.0)


@pytest.mark.parametrize("seed", range(0, 8, 2))
def test_no_weather_overfills_a_direction_or_a_sector(seed):
    planned, draw = plan(random_network(seed), States.uniform(0.5)), random.Random(seed)
    simulation, share = Simulation.running(planned, refine=True), {}
    for _ in range(6):
        before = dict(share)
        link = draw.choice([link.id for link in planned.links if link.fades])
        share[link] = draw.choice([0.1, 0.3, 0.6, 1.0])
        simulation.report(link, share=share[link])
        # While the update lands, the loads fit the better of the two states.
        better = {name: max(left, before.get(name, 1.0)) for name, left in share.items()}
        while busy := [node for node, inbox in simulation.inboxes.items() if inbox]:
            simulation.land(draw.choice(busy))
            assert fullest(planned, simulation.network.loads(), better) <= 1 + 1e-6
        rollout = simulation.core.scheduler.active
        first = rollout.allocation
        refined = refiner_for(rollout.allocator).refine(*first.limits(), first.rates)
        simulation.core.refined(first, refined, simulation.now)
        simulation.step()
        simulation.settle()
        assert fullest(planned, simulation.network.loads(), share) <= 1 + 1e-6


def line(**more):
    links = [("r1", "West", "A"), ("r2", "A", "B"), ("r3", "B", "East")]
    network = Network(
        gateways=["West", "East"],
        links=[{"id": e, "a": a, "b": b, "capacity": 400, **more} for e, a, b in links],
        demands=[{"id": s, "source": "core", "target": s, "volume": 100} for s in "AB"],
    )
    return plan(network, States.uniform(0.5))


def without_core_switch(planned, prefixes=("0.0.0.0/0",)):
    inventory = inventory_for(planned)
    switches = {
        node: switch.replace(
            ports={e: p for e, p in switch.ports.items() if e not in planned.core_links}
        )
        for node, switch in inventory.switches.items()
        if node != "core"
    }
    return inventory.replace(switches=switches, core=prefixes and {"prefixes": prefixes})


def test_a_figure_for_a_link_with_two_rates_is_that_from_a_to_b():
    simulation = Simulation.running(line(capacity_back=100))
    simulation.report("r1", capacity=200)
    simulation.report("r2", capacity=25, sender="B")
    simulation.settle()
    first, second, *_ = simulation.status().links
    assert [way.capacity for way in first.directions] == [200, 50]
    assert (second.planned, second.capacity, second.fade) == (100, 25, 0.75)


def test_without_a_switch_at_the_core_tunnels_begin_and_end_at_the_gateways():
    planned = line()
    simulation = Simulation.running(planned, without_core_switch(planned))
    assert simulation.status().ready
    simulation.report("r1", share=0.5)
    simulation.settle()
    site_a = str(simulation.inventory.switches["A"].site.prefixes[0][1])
    journeys = simulation.network.journeys
    up = {journey.delivered_to: journey.mbps for journey in journeys("A", "192.0.2.7")}
    down = {gate: j.mbps for gate in ("West", "East") for j in journeys(gate, site_a)}
    assert up == pytest.approx(down)
    assert sum(up.values()) == pytest.approx(300, rel=1e-3)
    assert not list(journeys("A", site_a)), "a site's own addresses do not go to the core"


def test_the_core_needs_prefixes_or_a_switch():
    planned = line()
    with pytest.raises(InputError, match=r"ends at the core; add `core: \{prefixes"):
        Rollout(planned, without_core_switch(planned, None))
    via_west = next(t for t in planned.tunnels if t.links == ("core:West", "r1"))
    backup = {"tunnel": via_west.id, "links": ["core:East", "r3", "r2"]}
    with pytest.raises(InputError, match="another gateway"):
        Rollout(planned.replace(backups=[backup]), without_core_switch(planned))


@pytest.mark.parametrize("seed", range(30))
def test_admission_sends_each_address_where_its_longest_prefix_belongs(seed):
    draw, whole = random.Random(seed), ip_network("10.0.0.0/27")
    every = [prefix for length in range(27, 32) for prefix in whole.subnets(new_prefix=length)]
    owner = {prefix: f"S{n}" for n, prefix in enumerate(draw.sample(every, draw.randint(2, 20)))}
    site = {"port": 1, "mac": "02:00:00:00:00:01"}
    switches = {
        node: {"dpid": number, "site": site | {"prefixes": [prefix]}}
        for number, (prefix, node) in enumerate(owner.items())
    }
    groups = {
        node: number for number, node in enumerate(switches) if number and draw.random() < 0.4
    }
    plain = Network(links=[{"id": "L", "a": "S0", "b": "S1"}])
    entries = Admission(plain, Inventory(switches=switches)).destinations("S0", groups)

    def longest(prefixes, address):
        return max((p for p in prefixes if address in p), key=lambda p: p.prefixlen, default=None)

    for address in whole:
        expected = groups.get(owner.get(longest(owner, address)))
        assert entries.get(longest(entries, address)) == expected


def test_a_site_holds_entries_for_its_own_demands_only():
    def entries_at_a_leaf(leaves):
        links = [{"id": n, "a": "Hub", "b": f"S{n}", "capacity": 10} for n in range(leaves)]
        demands = [
            {"id": n, "source": "Hub", "target": f"S{n}", "volume": 1} for n in range(leaves)
        ]
        planned = plan(Network(links=links, demands=demands), States())
        return len(list(Rollout(planned, inventory_for(planned)).pipeline.edge_entries("S1", None)))

    assert entries_at_a_leaf(3) == entries_at_a_leaf(30)


def test_a_drafted_inventory_needs_no_switch_at_the_core_and_the_check_says_what_it_does(
    cli, tmp_path
):
    write_plan(line(), planned := tmp_path / "plan.json")
    (inventory := tmp_path / "inventory.yaml").write_text(draft_inventory(line()).text)
    ran = cli("run", planned, "--inventory", inventory, "--check")
    assert (ran.status, "on 4 switches" in ran.out) == (0, True)
    assert "2 sites (A, B)" in " ".join(ran.err.split())
