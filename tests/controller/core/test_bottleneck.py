"""Bottleneck plans in the core, and backups in states that also fade."""

import random

import numpy as np
import pytest

from controller.api import metrics
from controller.api.messages import decode_status, encode_status
from controller.core.rates import Allocator
from planner import thinning
from planner.evaluate import verify
from planner.model.formula import Formula
from planner.model.network import Network
from planner.model.states import States
from planner.protection import protect_plan
from tests.controller.model_network import two_roads
from tests.controller.simulation import Simulation
from tests.planner.evaluate.capped import capped_rate, random_capped_plan


def capped_roads(**changes):
    """L1 carries 60 of 100, and L2 and L3 the other 40. Both keep most of it down to 50%."""
    plan = two_roads()
    direct, detour = (tunnel.replace(terms=()) for tunnel in plan.tunnels)
    tunnels = [direct.replace(caps={"L1": [(0.5, 50)]}), detour.replace(caps={"L2": [(0.4, 40)]})]
    return plan.replace(tunnels=tunnels, formula="bottleneck", **changes)


@pytest.mark.parametrize("seed", range(20))
def test_caps_alone_overload_no_link_in_any_state(seed):
    plan = random_capped_plan(random.Random(seed), {})
    allocator, rng = Allocator(plan), np.random.default_rng(seed)
    shares = np.where(
        rng.random((50, 12)) < 0.3, rng.integers(0, 2, (50, 12)), rng.random((50, 12))
    )
    allocation = allocator.allocate(shares)
    unguarded = (allocation.routing.usage @ allocation.formula.T).T
    assert (unguarded <= allocation.capacity + 1e-9).all()
    for lane, route in enumerate(allocator.lanes.routes):
        tunnel = plan.tunnels[lane // allocator.lanes.ways]
        for share, rates in zip(shares[:5], allocation.rates, strict=False):
            fade = {plan.links[arc // 2].id: 1 - share[arc] for arc in route}
            assert rates[lane] == pytest.approx(capped_rate(tunnel, fade))


def test_the_status_names_the_link_that_holds_a_tunnel_down():
    simulation = Simulation.running(capped_roads())
    simulation.report("L2", share=0.3)
    simulation.report("L3", share=0.5, sender="B")
    simulation.settle()
    status = decode_status(encode_status(simulation.status()))
    assert [(t.rates, t.held_by) for t in status.tunnels] == [
        ((60, 60), ""),
        (pytest.approx((30, 20)), "L3"),
    ]
    assert simulation.network.delivered()["B", "A"] == pytest.approx(80, abs=0.03)
    held = 'flowthin_tunnel_held_by{demand="D1",link="L3",tunnel="T2"} 1.0'
    assert held in metrics.render(status).decode()


@pytest.mark.parametrize(
    ("backup", "rate"),
    [({"tunnel": "T2", "links": ["L1"]}, 40), ({"link": "L2", "links": ["L4"]}, 20)],
)
def test_a_rescued_tunnel_heeds_only_the_links_that_it_still_crosses(backup, rate):
    links = [*two_roads().links, {"id": "L4", "a": "A", "b": "C", "capacity": 40}]
    allocator = Allocator(capped_roads(backups=[backup], links=links))
    allocation = allocator.allocate(np.repeat([1, 0, 0.5, 1], 2), frozenset(["L2"]))
    assert allocation.rates.tolist() == pytest.approx([60, 60, rate, rate])


@pytest.mark.parametrize("scheme", ["link", "path", "dependent"])
def test_a_bottleneck_plan_can_be_protected(scheme):
    plan = capped_roads(states={"tiers": [{"links": 1, "fade": 0.5, "keep": 0.8}]})
    plan = plan.replace(links=[e.replace(installed=100, unit_cost=1) for e in plan.links])
    protected = protect_plan(plan, scheme)
    assert (protected.tunnels, verify(protected).ok) == (plan.tunnels, True)
    allocator = Allocator(protected)
    for link in plan.link_index:
        rates = allocator.allocate(np.ones(6), frozenset([link])).rates
        assert allocator.demand_rates(rates) == pytest.approx([100])


TRIANGLE = Network(
    links=[{"id": ends, "a": ends[0], "b": ends[1], "unit_cost": 1} for ends in ("AB", "AC", "CB")],
    demands=[
        {"id": "D1", "source": "A", "target": "B", "volume": 100},
        {"id": "D2", "source": "A", "target": "C", "volume": 100},
    ],
)


@pytest.mark.parametrize("scheme", ["link", "path"])
@pytest.mark.parametrize("depth", [0.5, 0.8])
@pytest.mark.parametrize("formula", ["affine/simple/path", "quadratic/general/all"])
def test_backups_never_take_the_promise_of_a_planned_state(scheme, depth, formula):
    states = States(list=[{"fade": {"AB": 1, "AC": depth}, "keep": 0.5}])
    plan = protect_plan(thinning.plan(TRIANGLE, states, Formula.parse(formula)), scheme)
    allocator = Allocator(plan)
    allocation = allocator.allocate(np.repeat([0, 1 - depth, 1], 2), frozenset(["AB"]))
    assert (allocator.demand_rates(allocation.rates) >= 50 - 1e-6).all()
    assert (allocation.load <= allocation.capacity + 1e-6).all()
    assert allocator.promise(allocation).inside_plan
