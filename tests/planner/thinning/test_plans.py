"""What a plan is like, besides cheap."""

import random

import pytest

from benchmarks.thinning_plain import every_state
from planner.errors import InputError
from planner.evaluate import verify
from planner.formats import dump_plan, read_network
from planner.model.formula import Formula
from planner.model.states import State, States
from planner.thinning import plan
from tests.planner.thinning.networks import DL, SL, network_of, random_network

PRICED = {"unit_cost": 1}


def raw_rate(tunnel, fade):
    """Without the clamp, which the planner must never need."""
    rate = tunnel.base
    for term in tunnel.terms:
        first, second = (*(fade.get(link, 0.0) for link in term.links), 1.0)[:2]
        rate += term.coefficient * first * second
    return rate


def test_two_parallel_links_share_the_risk():
    # Each carries 2/3 when whole; when one is halved, 1/3 + 2/3 make the promise.
    planned = plan(network_of({"AB": PRICED, "BA": PRICED}, {"AB": 90}), SL)
    assert [link.capacity for link in planned.links] == [60, 60]
    for tunnel in planned.tunnels:
        assert (tunnel.nominal, tunnel.base) == (60, 60)
        assert [(term.links, term.coefficient) for term in tunnel.terms] == [(tunnel.links, -60)]


def test_only_what_is_added_is_paid_for():
    planned = plan(network_of({"AB": {"capacity": 150, "unit_cost": 3}}, {"AB": 100}), SL)
    assert (planned.links[0].installed, planned.links[0].capacity) == (150, 200)
    assert planned.cost == planned.lower_bound == 150


def test_each_direction_is_loaded_on_its_own():
    both_ways = network_of({"AB": PRICED}, {"AB": 100, "BA": 70})
    assert plan(both_ways, SL).cost == 200
    assert plan(both_ways.replace(directed=False), SL).cost == 340


def test_with_capacity_to_spare_tunnels_are_short_and_never_thinned():
    plenty = {"capacity": 1000, "unit_cost": 1}
    network = network_of({"AB": plenty, "BC": plenty, "AC": plenty}, {"AB": 100, "AC": 50})
    for formula in map(Formula.parse, ("affine/simple/path", "quadratic/general/all")):
        planned = plan(network, DL, formula)
        assert planned.cost == 0
        found = [(t.links, t.nominal, t.base, t.terms) for t in planned.tunnels]
        assert found == [(("AB",), 100, 100, ()), (("AC",), 50, 50, ())]


def test_installed_capacity_is_shared_max_min_fairly():
    links = {"AB": {"capacity": 100}, "BC": {"capacity": 600}, "CD": {"capacity": 1000}}
    planned = plan(network_of(links, {"AC": 100, "BC": 100, "CD": 100, "BD": 100}), SL)
    assert (planned.scale, planned.cost, planned.lower_bound) == (0.5, 0, 0)
    assert planned.promises == pytest.approx((50, 125, 375, 125))
    assert planned.demands[0].scale is None
    assert verify(planned).ok


def test_a_demand_without_volume_gets_no_tunnel():
    planned = plan(network_of({"AB": PRICED, "CD": PRICED}, {"AB": 10, "AD": 0}), SL)
    assert [tunnel.demand for tunnel in planned.tunnels] == ["AB"]


def test_a_share_per_demand_is_kept():
    network = network_of({"AB": PRICED, "BC": PRICED}, {"AB": 100, "AC": 100})
    states = States(list=[State(fade={"AB": 0.75}, keep=0.5, shares={"AC": 0.25})])
    assert [link.capacity for link in plan(network, states).links] == [300, 100]


def test_a_total_fade_needs_a_whole_second_route():
    triangle = network_of({"AB": PRICED, "BC": PRICED, "AC": PRICED}, {"AB": 10})
    planned = plan(triangle, States.uniform(1.0))
    assert planned.cost == 30
    assert verify(planned).ok


@pytest.mark.parametrize(("seed", "formula"), list(enumerate(Formula.variants())))
def test_shallower_fades_of_the_same_links_are_survived(seed, formula):
    network, draw = random_network(seed), random.Random(seed)
    planned = plan(network, DL, formula)
    states = [
        state.model_copy(
            update={"fade": {e: fade * draw.random() for e, fade in state.fade.items()}}
        )
        for state in every_state(network, DL) * 3
    ]
    assert verify(planned.replace(states=States(list=states))).ok
    for tunnel in planned.tunnels:
        rates = [raw_rate(tunnel, state.fade) for state in states]
        assert -1e-5 <= min(rates) <= max(rates) <= tunnel.nominal + 1e-5


def test_the_same_input_gives_the_same_bytes_and_no_dust(data):
    network = read_network(data / "sndlib" / "nobel-us.txt")
    first, second = plan(network, DL), plan(network, DL)
    assert dump_plan(first) == dump_plan(second)
    assert min(t.nominal / network.demand(t.demand).volume for t in first.tunnels) >= 1e-3


@pytest.mark.parametrize("factor", [1e-4, 1e7])
def test_units_do_not_matter(factor):
    network = random_network(1)
    scaled = network.replace(demands=[d.replace(volume=d.volume * factor) for d in network.demands])
    planned = plan(scaled, DL)
    assert planned.cost == pytest.approx(plan(network, DL).cost * factor)
    assert verify(planned).ok


def test_a_plan_can_be_planned_again_as_installed_capacity():
    first = plan(random_network(1), DL)
    assert plan(first, DL).cost == 0


def test_seeds_are_checked_and_do_not_bind():
    triangle = network_of({"AB": PRICED, "BC": PRICED, "AC": PRICED}, {"AB": 10})
    assert plan(triangle, States(), seeds={"AB": [("AC", "BC")]}).cost == 10
    with pytest.raises(InputError, match="a seed of demand 'AB': it ends at 'C'"):
        plan(triangle, SL, seeds={"AB": [("AC",)]})
    with pytest.raises(InputError, match="unknown demand 'XY'"):
        plan(triangle, SL, seeds={"XY": []})
