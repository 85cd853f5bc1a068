"""Modules, limits, and the reasons for which there may be no plan."""

from itertools import product

import pytest

from benchmarks.thinning_plain import plain_optimum
from planner.errors import InfeasibleError, InputError
from planner.evaluate import verify
from planner.model.formula import Formula
from planner.model.network import Module
from planner.model.states import Polytope, State, States
from planner.thinning import Rules, optimise, plan
from tests.planner.thinning.networks import DL, SL, network_of, random_network, random_states

PRICED = {"unit_cost": 1}
MODULES = Module(capacity=40, cost=50), Module(capacity=100, cost=90)
TRIANGLE = {"AB": PRICED, "BC": PRICED, "AC": PRICED}
CUT = States.uniform(1.0)


def test_modules_are_the_cheapest_that_carry_the_traffic():
    network = network_of({name: {"modules": MODULES} for name in TRIANGLE}, {"AB": 70, "BC": 30})
    offers = {0: 0, 40: 50, 80: 100, 100: 90, 140: 140, 180: 190, 200: 180}

    def carries(sizes):
        links = zip(network.links, sizes, strict=True)
        fixed = [link.replace(capacity=size, modules=()) for link, size in links]
        return plain_optimum(network.replace(links=fixed), SL) >= 1 - 1e-9

    by_cost = sorted(product(offers, repeat=3), key=lambda sizes: sum(map(offers.get, sizes)))
    cheapest = sum(map(offers.get, next(filter(carries, by_cost))))
    found = optimise(network, SL, rules=Rules(modular=True))
    assert found.plan.cost == cheapest
    assert found.plan.lower_bound == pytest.approx(found.unruled)
    assert found.gap > found.gap_among_paths == pytest.approx(0, abs=1e-4)
    assert verify(found.plan).ok


def test_modules_go_on_top_of_what_is_installed_and_under_the_limit():
    link = {"capacity": 110, "modules": MODULES}
    planned = plan(network_of({"AB": link}, {"AB": 90}), SL, rules=Rules(modular=True))
    assert (planned.links[0].bought, planned.links[0].capacity, planned.cost) == ((0, 1), 210, 90)
    planned = plan(network_of({"AB": link}, {"AB": 90}), SL, rules=Rules(True, max_capacity=200))
    assert (planned.links[0].bought, planned.links[0].capacity, planned.cost) == ((2, 0), 190, 100)
    with pytest.raises(InfeasibleError, match="none with whole modules"):
        plan(network_of({"AB": link}, {"AB": 90}), SL, rules=Rules(True, max_capacity=185))


def test_one_tunnel_each_costs_what_shortest_paths_cost():
    network = random_network(1)
    found = optimise(network, SL, rules=Rules(max_tunnels=1))
    assert found.value == pytest.approx(plan(network, States()).cost / 0.5)
    assert found.unruled == pytest.approx(plan(network, SL).cost)
    assert found.unruled < found.value


def test_two_tunnels_take_the_best_two_of_three_links():
    links = {"AB": {"unit_cost": 1}, "BA": {"unit_cost": 1.1}, "AB2": {"unit_cost": 1.2}}
    network = network_of(links, {"AB": 100})
    assert len(plan(network, CUT).tunnels) == 3
    assert plan(network, CUT, rules=Rules(max_tunnels=2)).cost == pytest.approx(210)
    with pytest.raises(InfeasibleError, match="none with at most 1 tunnel"):
        plan(network, CUT, rules=Rules(max_tunnels=1))


@pytest.mark.parametrize(
    ("seed", "use", "kind", "name"),
    [
        (1, "buy", "uniform", "affine/simple/path"),
        (2, "installed", "uniform", "affine/simple/path"),
        (3, "buy", "list", "quadratic/simple/path"),
        (4, "buy", "polytope", "affine/general/incident"),
    ],
)
def test_all_rules_hold_together(seed, use, kind, name):
    network = random_network(seed, use)
    if use == "buy":
        ring = [link.replace(modules=MODULES) for link in network.links[:5]]
        network = network.replace(links=[*ring, *network.links[5:]])
    rules = Rules(modular=use == "buy", max_capacity=900, max_hops=4, max_tunnels=2)
    planned = plan(network, random_states(seed, kind), Formula.parse(name), rules=rules)
    assert verify(planned).ok
    assert all(sum(t.demand == d.id for t in planned.tunnels) <= 2 for d in network.demands)
    assert all(len(tunnel.links) <= 4 for tunnel in planned.tunnels)


def test_a_limit_on_capacity_forces_a_dearer_route():
    network = network_of(TRIANGLE, {"AB": 100})
    assert plan(network, States(), rules=Rules(max_capacity=70)).cost == pytest.approx(130)


@pytest.mark.parametrize(
    ("links", "states", "rules", "message"),
    [
        ({"AC": PRICED, "BD": PRICED}, SL, Rules(), "has no route"),
        ({"AC": PRICED, "CB": {}}, SL, Rules(), "cut off by link 'CB', with no capacity"),
        ({"AC": PRICED, "CB": PRICED}, SL, Rules(max_hops=1), "needs 2 hops, but may take 1"),
        ({"AC": PRICED, "CA": PRICED, "CB": PRICED}, CUT, Rules(), "a total fade of link 'CB'"),
        (TRIANGLE, States.uniform(1.0, (1, 0.5)), Rules(), "a total fade of links 'AB', '.C'"),
        (
            TRIANGLE,
            States(list=[State(name="storm", fade={"AB": 1, "AC": 1})]),
            Rules(),
            "cut off in state 'storm' by links 'AB', 'AC'",
        ),
        ({"AB": PRICED}, SL, Rules(max_capacity=120), "only 60% .* link 'AB' cannot be given more"),
        (TRIANGLE, CUT, Rules(max_hops=1), "only 0% .* can clear link 'AB'"),
    ],
)
def test_an_infeasible_input_names_the_demand_and_the_links(links, states, rules, message):
    with pytest.raises(InfeasibleError, match=f"demand 'AB' .*{message}"):
        plan(network_of(links, {"AB": 100}), states, rules=rules)


@pytest.mark.parametrize(
    ("link", "volume", "rules", "message"),
    [
        (PRICED, 0, Rules(), "no traffic"),
        ({}, 1, Rules(), "no link has capacity"),
        (PRICED, 1, Rules(modular=True), "no link is sold in modules"),
        ({"capacity": 9, "max_capacity": 5}, 1, Rules(), "9 Mbit/s are installed"),
    ],
)
def test_a_question_without_sense_is_refused(link, volume, rules, message):
    with pytest.raises(InputError, match=message):
        plan(network_of({"AB": link}, {"AB": volume}), DL, rules=rules)


def test_a_polytope_of_too_many_types_is_refused_at_once():
    many = Polytope(counts=(7,) * 9, availability=[1 - k / 10 for k in range(9)], reduction=[0] * 9)
    with pytest.raises(InputError, match="combine in more than"):
        plan(random_network(1), States(polytope=many))


def test_a_limit_at_the_installed_capacity_does_not_change_the_aim():
    network = network_of({"AB": {"capacity": 100, "unit_cost": 1}}, {"AB": 500})
    with pytest.raises(InfeasibleError, match="only 10%"):
        plan(network, SL, rules=Rules(max_capacity=100))


def test_the_limit_on_capacity_is_written_into_the_plan():
    planned = plan(network_of(TRIANGLE, {"AB": 10}), SL, rules=Rules(max_capacity=70))
    assert [link.max_capacity for link in planned.links] == [70] * 3


@pytest.mark.parametrize(("most", "promise"), [(9, 2499.5), (2, 1499.5)])
def test_a_limit_on_tunnels_leaves_the_shares_fair(most, promise):
    links = {name: {"capacity": 1000} for name in ("AB", "AB2", "AB3")} | {"BC": {"capacity": 1}}
    planned = plan(network_of(links, {"AB": 50, "AC": 50}), SL, rules=Rules(max_tunnels=most))
    assert planned.promises == pytest.approx((promise, 0.5), rel=1e-3)


def test_one_tunnel_may_need_a_path_that_several_did_not():
    limited = {"unit_cost": 1, "max_capacity": 120}
    links = {"AB": limited, "BA": limited, "AC": {"unit_cost": 5}, "CB": {"unit_cost": 5}}
    assert plan(network_of(links, {"AB": 70}), SL, rules=Rules(max_tunnels=1)).cost == 1400
